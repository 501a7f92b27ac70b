"""The ledger's memory: an instance, what follows from it, and the decisions made so far."""

from typing import NamedTuple

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import view_kernel
from mec_env.core.records import record

LOCAL, OFFLOAD, REJECT, UNDECIDED = range(4)  # a request's mode
NOWHERE = -1  # in place of a server
UNLIMITED = -1  # in place of a resource
FAR = 255  # in ``hops``: further than any chain can walk

TOTALS = record(
    count=int,  # requests to decide
    known=int,  # requests in the table: one more, if an arrival follows the horizon
    theta_tx=float,
    reject_penalty=float,  # the instance's; each request has its own ``penalty``
    speeds=int,  # how many resources give stages their speeds: the servers, and the shared uplinks
    online=bool,  # requests arrive over time
    final_speeds=bool,  # speeds are final as they are booked, and no slave problem follows
    cost=float,  # of the decisions so far
    charged=float,  # the part of that which is for server clocks
    rejected=int,
    unsettled=bool,  # the slave did not converge
)
SERVER = record(
    has_all=bool,  # its library has every function
    first_link=int,  # the links that leave it are these rows of ``link_to``,
    last_link=int,  # up to but not including this one
    in_degree=int,
    region=int,  # its connected part of the backhaul, numbered from 0
    price=float,  # exp(-eta) * price_per_cycle * 1e9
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
    load=float,  # GHz: the sum of ``device_load`` over its local requests
    equal_load=float,  # GHz: that of ``local_equal``
    cost=float,  # of its local requests
)
REQUEST = record(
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
    planned_share=float,  # of a channel: what is reserved for it if it is offloaded
    share=float,  # what it has
    work=float,  # gigacycles: the sum of w over the chain
    roots=float,  # the sum of sqrt(w)
    compute_s=float,  # the deadline less the uplink's time at the planned share
    transmit_cost=float,
    money_weight=float,  # turns money into cost
    energy_weight=float,  # turns w * f**2 into cost
    local_cost=float,  # on an idle device, where equal clocks are the cheapest
    local_equal=float,  # GHz: the total of those equal clocks
    local_least=float,  # GHz: the least total that meets the deadline on a device
    device_load=float,  # GHz that it takes of its device if local: the least, unless its clocks are final
    offload_cost=float,  # at the cheapest equal clocks, with no hops, at home's price; infinite if it cannot leave
    need=float,  # GHz: the least total that meets the deadline with no hops; infinite likewise
)
FUNCTION = record(
    kind=int,  # a column of ``library``
    server=int,  # or NOWHERE
    cycles_per_bit=float,
    data_ratio=float,
    memory_bytes=float,
    work=float,  # gigacycles: the paper's w
    root=float,  # sqrt(w), to which the least clocks are proportional
    clock=float,  # GHz
)


class Ledger(NamedTuple):
    """One episode. In a batch, the tables above the network's have one more leading axis."""

    totals: Array  # (1,)
    users: Array
    requests: Array
    functions: Array
    library: Array  # (servers, function names)
    free: Array  # of each resource; see ``resources``
    # The network, which the episodes of a batch share.
    capacity: Array  # of each resource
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
            self.free[index],
            self.capacity,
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
