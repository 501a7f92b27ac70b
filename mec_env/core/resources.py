"""What offloaded requests compete for. All of it goes through ``fits``, ``book`` and ``release``.

A resource is a row of ``ledger.capacity`` and ``ledger.free``. Row ``m`` is the clock of server ``m``, in GHz.
Then come the stations that share their uplinks, in channels. Those two kinds give stages their speeds.
Last come the memories that have a limit, and then the links that have one. Each of those counts in shares of its
whole, so that their prices are of like size whatever the units.
"""

from typing import Any

from mec_env.aliases import Record
from mec_env.compiled.jit import formula, inline_kernel, kernel
from mec_env.core.tables import UNLIMITED, Ledger
from mec_env.core.tolerances import ROUNDING

MEMORY, LINK = USES = 0, 1  # what a function takes beside its clock
SERVER_USES = (MEMORY,)  # those of them that it takes on its server, wherever the walk came from
# In a walk's burden, what a share of each counts for beside a share of a clock. Chosen on validation seeds.
USE_WEIGHTS = (3.0, 0.3)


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


@inline_kernel
def has_other_resources(ledger: Ledger) -> bool:
    """Whether there is any resource but the clocks."""
    return len(ledger.capacity) > len(ledger.servers)


@inline_kernel
def has_limits(ledger: Ledger) -> bool:
    """Whether any memory or link has a limit."""
    return bool(has_other_resources(ledger) and len(ledger.capacity) > ledger.totals[0].speeds)


def speed_count(ledgers: Ledger) -> int:
    """How many resources give stages their speeds, in a ledger or a batch."""
    return int(ledgers.totals["speeds"].flat[0])


def is_limited(ledgers: Ledger) -> bool:
    """``has_limits``, for Python and for a batch."""
    return len(ledgers.capacity) > speed_count(ledgers)


@inline_kernel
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


@inline_kernel
def placed_use(ledger: Ledger, request: Record, depth: int, use: int) -> tuple[int, float]:
    """``use_of``, for the walk in the request's functions."""
    at = ledger.functions[request.first + depth - 1].server if depth else request.home
    return use_of(ledger, request, depth, at, ledger.functions[request.first + depth].server, use)


@inline_kernel
def room(ledger: Ledger, resource: int) -> float:
    """The most that fits."""
    return float(ledger.free[resource] + ROUNDING * ledger.capacity[resource])


@inline_kernel
def free_clock(ledger: Ledger) -> tuple[float, float]:
    """Of all servers together, and their capacity."""
    free = capacity = 0.0
    for server in range(len(ledger.servers)):
        free += max(ledger.free[server], 0.0)
        capacity += ledger.capacity[server]
    return free, capacity


@inline_kernel
def fits(ledger: Ledger, resource: int, amount: float) -> bool:
    return amount <= room(ledger, resource)


@inline_kernel
def book(ledger: Ledger, resource: int, amount: float) -> None:
    ledger.free[resource] -= amount


@inline_kernel
def release(ledger: Ledger, resource: int, amount: float) -> None:
    ledger.free[resource] += amount


@inline_kernel
def release_all(ledger: Ledger) -> None:
    for resource in range(len(ledger.free)):
        ledger.free[resource] = ledger.capacity[resource]


@kernel
def book_along(ledger: Ledger, request: Record, use: int, sign: float) -> bool:
    """Book a placed request's memory or links, or with a ``sign`` of -1 release them. Return whether they had room."""
    room_enough = True
    for depth in range(request.length):
        resource, amount = placed_use(ledger, request, depth, use)
        if resource != UNLIMITED:
            room_enough &= fits(ledger, resource, sign * amount)
            book(ledger, resource, sign * amount)
    return room_enough
