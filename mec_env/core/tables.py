"""The ledger's memory: an instance, what follows from it, and the decisions made so far."""

from typing import NamedTuple

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import view_kernel
from mec_env.core.records import record

LOCAL, OFFLOAD, REJECT, UNDECIDED = range(4)  # a request's mode
MEMORY, LINK, CLOCK, UPLINK, DEVICE = range(5)  # a resource's kind
KIND_NAMES = {  # of the shared ones, in a result and in a sentence
    CLOCK: ("clock", "clock"),
    UPLINK: ("uplink", "uplink channels"),
    MEMORY: ("memory", "memory"),
    LINK: ("bandwidth", "link bandwidth"),
}
GIGA = 1e9
NOWHERE = -1  # in place of a server
UNLIMITED = -1  # in place of a resource
FAR = 255  # in ``hops``: further than any chain can walk

TOTALS = record(
    count=int,  # requests to decide
    known=int,  # requests in the table: one more, if an arrival follows the horizon
    theta_tx=float,
    reject_penalty=float,  # the instance's; each request has its own ``penalty``
    shared=int,  # how many resources all users share: every row before the devices'
    speeds=int,  # how many of those give stages their speeds
    mean_capacity=float,  # GHz, of a server
    online=bool,  # requests arrive over time
    final_speeds=bool,  # speeds are final as they are booked, and no slave problem follows
    cost=float,  # of the decisions so far
    charged=float,  # the part of that which is for server clocks
    rejected=int,
    unsettled=bool,  # the slave did not converge
)
RESOURCE = record(
    kind=int,
    server=int,  # where it is; for a link, the source
    target=int,  # of a link
    unit=float,  # how many SI units make one of the ledger's
    most=float,  # the speed that no one stage may pass, however much is free
    price=float,  # of a server's clock: exp(-eta) * price_per_cycle * 1e9
)
SERVER = record(
    has_all=bool,  # its library has every function
    first_link=int,  # the links that leave it are these rows of ``link_to``,
    last_link=int,  # up to but not including this one
    in_degree=int,
    region=int,  # its connected part of the backhaul, numbered from 0
    uplink=int,  # the resource of its channels, or UNLIMITED
    memory=int,  # likewise
    memory_bytes=float,
    x_m=float,
    y_m=float,
)
BANDWIDTH = record(
    resource=int,  # or UNLIMITED
    bps=float,
)
USER = record(
    server=int,  # its home
    first=int,  # its rows of ``requests``,
    last=int,  # up to but not including this one
    rate_bps=float,
    capacity_hz=float,
    kappa=float,
    tx_power_w=float,
    deadline_s=float,
    energy_budget_j=float,
    cost_budget=float,
    x_m=float,
    y_m=float,
    capacity=float,  # GHz
    resource=int,  # its device's
    equal_load=float,  # GHz: the sum of ``local_equal`` over its local requests
    cost=float,  # of its local requests
)
REQUEST = record(
    number=int,  # its own row
    user=int,
    device=int,  # the row of ``users`` whose load it adds to: its user's, or online that of its device
    home=int,
    first=int,  # its first row of ``functions``
    length=int,
    mode=int,
    data_bits=float,
    rate_bps=float,
    arrival_s=float,  # 0 in a static instance
    hold_s=float,  # infinite in a static instance
    x_m=float,  # where it was sent from, if online
    y_m=float,
    deadline_s=float,
    penalty=float,  # the cost of rejecting it
    delay_cost=float,  # for each second, if it is served
    uplink=int,  # the resource that it sends on, or UNLIMITED if sending is no stage
    planned_share=float,  # of a channel: what is reserved for it if it is offloaded
    work=float,  # gigacycles: the sum of w over the chain
    roots=float,  # the sum of sqrt(w)
    time_s=float,  # if it is offloaded, what its stages and hops may take together
    compute_s=float,  # the part of that for its functions and hops, at the planned share
    least_other_s=float,  # the least that its other stages can take
    transmit_cost=float,
    money_weight=float,  # turns money into cost
    energy_weight=float,  # turns w * f**2 into cost
    local_cost=float,  # on an idle device, where equal clocks are the cheapest
    local_equal=float,  # GHz: the total of those equal clocks
    local_least=float,  # GHz: the least total that meets the deadline on a device
    offload_cost=float,  # at the cheapest equal clocks, with no hops, at home's price; infinite if it cannot leave
    need=float,  # GHz: the least total that meets the deadline with no hops; infinite likewise
)
FUNCTION = record(
    kind=int,  # a column of ``library``
    cycles_per_bit=float,
    data_ratio=float,
    memory_bytes=float,
    work=float,  # gigacycles: the paper's w
    root=float,  # sqrt(w), to which the least clocks are proportional
)
# The two parts of an option; see ``options``.
OPTION = record(
    mode=int,
    stages=int,  # how many of its uses are stages,
    uses=int,  # and how many it has in all
    time_s=float,  # that its stages may take
    cost=float,  # infinite if it is not on offer
    priced=float,  # that, with its uses paid for at a solver's latest prices
    pace=float,  # the square root of what a second is worth to it at those prices
)
USE = record(
    resource=int,
    amount=float,  # for a stage, its speed
    work=float,  # this and the rest are a stage's
    root=float,  # sqrt(work)
    rate=float,  # the square root of what a unit of speed costs it at a solver's latest prices
)


class Ledger(NamedTuple):
    """One episode. In a batch, the tables above the network's have one more leading axis."""

    totals: Array  # (1,)
    users: Array
    requests: Array
    functions: Array
    library: Array  # (servers, function names)
    heads: Array  # of the option that each request holds,
    uses: Array  # and its uses
    capacity: Array  # of each resource
    free: Array
    # The network, which the episodes of a batch share.
    resources: Array
    servers: Array
    link_to: Array  # each link's target
    delay: Array  # (servers, servers): seconds; 0 for staying put, infinite without a link
    hops: Array  # (servers, servers): the fewest links from one to the other
    bandwidth: Array  # (servers, servers), or empty if no link has a limit

    def row(self, index: int) -> "Ledger":
        return Ledger(
            self.totals[index],
            self.users[index],
            self.requests[index],
            self.functions[index],
            self.library[index],
            self.heads[index],
            self.uses[index],
            self.capacity[index],
            self.free[index],
            self.resources,
            self.servers,
            self.link_to,
            self.delay,
            self.hops,
            self.bandwidth,
        )


@view_kernel
def chain_of(ledger: Ledger, request: Record) -> Array:
    return ledger.functions[request.first : request.first + request.length]


@view_kernel
def requests_of(ledger: Ledger, user: Record) -> Array:
    return ledger.requests[user.first : user.last]
