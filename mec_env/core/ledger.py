"""The ledger: an instance, what follows from it, the decisions made so far, and what they leave of each resource.

A resource is a row of ``ledger.resources``, ``ledger.capacity`` and ``ledger.free``. Row ``m`` is the clock of server
``m``, in GHz. The other shared resources that give stages their speeds follow. Then come the memories and the links
that have a limit, each counted in shares of its whole, so that their prices are of like size whatever the units.
The devices are last.
"""

from typing import Any, NamedTuple

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import formula, kernel, view_kernel
from mec_env.core.records import record
from mec_env.core.tolerances import ROUNDING

LOCAL, OFFLOAD, REJECT, UNDECIDED = range(4)  # a request's mode
MEMORY, LINK, CLOCK, UPLINK, DEVICE = range(5)  # a resource's kind
STEP_USES = (MEMORY, LINK)  # what a step of a walk takes beside its clock
SERVER_USES = (MEMORY,)  # those of them that it takes on its server, wherever the walk came from
FASTEST = 500.0  # GHz for one chain on one server; the price of more would overflow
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
    bandwidth_hz=float,  # 0 or infinite if it has no power control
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
    efficiency=float,  # nats a second for each hertz, at full power; 0 if it has no power to choose
    air_weight=float,  # the cost of a second on the air, at full power
    least_air_s=float,  # its time on the air at full power,
    planned_air_s=float,  # and at the power that it is offloaded with until a solver chooses another
    work=float,  # gigacycles: the sum of w over the chain
    roots=float,  # the sum of sqrt(w)
    time_s=float,  # if it is offloaded, what its stages and hops may take together
    compute_s=float,  # the part of that for its functions and hops, at the planned share
    least_other_s=float,  # the least that its other stages can take
    transmit_cost=float,  # that every offload of it pays; 0 if it has a power to choose
    planned_transmit_cost=float,  # all that its sending costs, at the planned power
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
    time_s=float,  # that its stages may take, if it sends at full power
    extra_air_s=float,  # how much longer it is on the air, at the power that it does send at
    lost_s=float,  # what that takes from ``time_s``; 0 on a shared uplink, where it adds to a stage's work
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


@formula
def least_clock(root: Any, roots: Any, compute_s: Any) -> Any:
    """A function's clock, when its chain takes the least total that finishes in ``compute_s``."""
    return root * roots / compute_s


@formula
def equal_load(length: Any, work: Any, deadline_s: Any) -> Any:
    """What a request takes of its device at the equal clocks that just meet its deadline."""
    return length * (work / deadline_s)


@formula
def bits_into(data_bits: Any, data_ratio: Any) -> Any:
    """The data that reaches a function."""
    return data_bits * data_ratio


@formula
def traffic_bps(data_bits: Any, data_ratio: Any, deadline_s: Any) -> Any:
    """What a function's data takes of the link over which it arrives."""
    return bits_into(data_bits, data_ratio) / deadline_s


@kernel
def has_other_resources(ledger: Ledger) -> bool:
    """Whether users share any resource but the servers' clocks."""
    return bool(ledger.totals[0].shared > len(ledger.servers))


@kernel
def has_limits(ledger: Ledger) -> bool:
    """Whether any memory or link has a limit."""
    return bool(ledger.totals[0].shared > ledger.totals[0].speeds)


def shared_count(ledgers: Ledger) -> int:
    """How many resources all users share, in a ledger or a batch. Solvers put a price on each."""
    return int(ledgers.totals["shared"].flat[0])


def speed_count(ledgers: Ledger) -> int:
    """How many of the shared resources give stages their speeds."""
    return int(ledgers.totals["speeds"].flat[0])


def is_limited(ledgers: Ledger) -> bool:
    """``has_limits``, for Python and for a batch."""
    return shared_count(ledgers) > speed_count(ledgers)


def shared_capacity(ledger: Ledger) -> Array:
    return ledger.capacity[: shared_count(ledger)]


@kernel
def use_of(ledger: Ledger, request: Record, depth: int, at: int, to: int, use: int) -> tuple[int, float]:
    """The resource and the amount that function ``depth`` takes, when the walk goes from ``at`` to run it on ``to``."""
    function = ledger.functions[request.first + depth]
    resource, amount = UNLIMITED, 0.0
    if use == MEMORY and function.memory_bytes:
        resource, amount = ledger.servers[to].memory, function.memory_bytes / ledger.servers[to].memory_bytes
    elif use == LINK and len(ledger.bandwidth):
        traffic = traffic_bps(request.data_bits, function.data_ratio, request.deadline_s)
        resource, amount = ledger.bandwidth[at, to].resource, traffic / ledger.bandwidth[at, to].bps
    return resource, amount


@kernel
def room(ledger: Ledger, resource: int) -> float:
    """The most that fits."""
    return float(ledger.free[resource] + ROUNDING * ledger.capacity[resource])


@kernel
def most_speed(ledger: Ledger, resource: int) -> float:
    """That one request can still have of a resource. It may be 0 or less."""
    return float(min(room(ledger, resource), ledger.resources[resource].most, FASTEST))


@kernel
def top_speed(ledger: Ledger, resource: int) -> float:
    """That a stage could have of an idle resource."""
    return float(min(ledger.capacity[resource], ledger.resources[resource].most))


@kernel
def device_free(ledger: Ledger, request: Record) -> float:
    """GHz on the request's device. In a static episode, each local request counts at its least clocks."""
    return float(ledger.free[ledger.users[request.device].resource])


@kernel
def device_load(ledger: Ledger, request: Record) -> float:
    return float(ledger.users[request.device].capacity - device_free(ledger, request))


@kernel
def fits_on_device(ledger: Ledger, request: Record) -> bool:
    """At its least clocks."""
    return fits(ledger, ledger.users[request.device].resource, request.local_least)


@kernel
def can_leave(ledger: Ledger, request: Record) -> bool:
    """Whether there is room for what every walk of the request reserves."""
    return request.uplink == UNLIMITED or fits(ledger, request.uplink, request.planned_share)


@kernel
def free_clock(ledger: Ledger) -> tuple[float, float]:
    """Of all servers together, and their capacity."""
    free = capacity = 0.0
    for server in range(len(ledger.servers)):
        free += max(ledger.free[server], 0.0)
        capacity += ledger.capacity[server]
    return free, capacity


@kernel
def fits(ledger: Ledger, resource: int, amount: float) -> bool:
    return amount <= room(ledger, resource)


@kernel
def book(ledger: Ledger, resource: int, amount: float) -> None:
    """A negative amount is released."""
    ledger.free[resource] -= amount


@kernel
def release_all(ledger: Ledger) -> None:
    for resource in range(len(ledger.free)):
        ledger.free[resource] = ledger.capacity[resource]
    for user in ledger.users:
        user.equal_load = 0.0
