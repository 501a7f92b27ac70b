"""What requests compete for. All of it goes through ``fits`` and ``book``.

A resource is a row of ``ledger.resources``, ``ledger.capacity`` and ``ledger.free``. Row ``m`` is the clock of server
``m``, in GHz. The other shared resources that give stages their speeds follow. Then come the memories and the links
that have a limit, each counted in shares of its whole, so that their prices are of like size whatever the units.
The devices are last.
"""

from typing import Any

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import formula, kernel
from mec_env.core.tables import LINK, MEMORY, UNLIMITED, Ledger
from mec_env.core.tolerances import ROUNDING

STEP_USES = (MEMORY, LINK)  # what a step of a walk takes beside its clock
SERVER_USES = (MEMORY,)  # those of them that it takes on its server, wherever the walk came from
FASTEST = 500.0  # GHz for one chain on one server; the price of more would overflow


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
