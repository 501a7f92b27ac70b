"""What one of many agents sees: the plain observation, less all that it could not know.

It knows its own requests and devices, and the servers that the chain at hand could walk to.
"""

import math

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import Episode
from mec_env.core.ledger import Ledger, chain_of
from mec_env.core.records import row
from mec_env.core.walks import hosts
from mec_env.observations.layout import ObservationLayout, block, names_of
from mec_env.observations.plain.blocks import (
    REQUEST_BLOCK,
    SHARED_WIDTH,
    WORK_SHARES,
    server_names,
    write_free_clock,
    write_request,
    write_servers,
)
from mec_env.observations.plain.static import NEXT_CLOCKS, NEXT_COSTS, overflow_of, write_next_requests
from mec_env.observations.scales import TYPICAL_COST, contrast, soft, spread

TYPICAL_HOLD_S = 30.0
TYPICAL_WAITING = 4.0  # requests
OWN_BLOCK = block("idle", "hold", "waiting", "device_spare", "clock_to_come", "overflow_to_come", "local_cost_to_come")
_NEXT_CLOCKS = SHARED_WIDTH + len(names_of(OWN_BLOCK))
_GLOBAL_NAMES = names_of(REQUEST_BLOCK, WORK_SHARES, OWN_BLOCK, NEXT_CLOCKS, NEXT_COSTS)
_SERVERS = len(_GLOBAL_NAMES)


def local_layout(ledger: Ledger) -> ObservationLayout:
    return ObservationLayout(_GLOBAL_NAMES, server_names(ledger), len(ledger.servers))


@kernel
def _in_reach(ledger: Ledger, request: Record, server: int) -> bool:
    return bool(ledger.hops[request.home, server] <= request.length)


@kernel
def _hosted_in_reach(ledger: Ledger, request: Record) -> bool:
    hosted = True
    for function in chain_of(ledger, request):
        somewhere = False
        for server in range(len(ledger.servers)):
            somewhere |= _in_reach(ledger, request, server) and hosts(ledger, server, function)
        hosted &= somewhere
    return hosted


@kernel
def _write_own(ledger: Ledger, request: Record, later: Array, free: float, out: Array) -> float:
    """Write what the agent still has to decide. Return the GHz that it would need on servers."""
    need = overflow = local_cost = 0.0
    user = request.user
    for index in later:
        other = ledger.requests[index]
        need += other.roots**2 / other.compute_s if other.compute_s > 0 else 0.0
        local_cost += min(other.local_cost, other.penalty)
        if other.user != user:
            user = other.user
            overflow += overflow_of(ledger, ledger.users[user])
    room, entry = write_next_requests(ledger, request, later, out[_NEXT_CLOCKS:]), out[SHARED_WIDTH:_NEXT_CLOCKS]
    own = entry.view(OWN_BLOCK)[0]
    own.hold = spread(request.hold_s, TYPICAL_HOLD_S)
    own.waiting = soft(float(len(later)), TYPICAL_WAITING)
    own.device_spare = soft(room, ledger.users[request.device].capacity / 2)
    own.clock_to_come = contrast(need, free)
    own.overflow_to_come = contrast(overflow, free)
    own.local_cost_to_come = spread(local_cost, TYPICAL_COST)
    return need


@kernel
def write_local(episodes: Episode, queue: Array, later: Array, home_need: Array, rows: Array) -> None:
    """For a batch of one. The agent's later requests are ``queue[later[0] : later[1]]``; ``home_need`` is zeros."""
    episode, out = row(episodes, 0), rows[0]
    ledger = episode.ledger
    request, free, capacity = ledger.requests[episode.question[0].request], 0.0, 0.0
    for server in range(len(ledger.servers)):
        if _in_reach(ledger, request, server):
            free += max(ledger.free[server], 0.0)
            capacity += ledger.capacity[server]
    for entry in range(len(out)):
        out[entry] = 0.0

    true_need = request.need  # which tells whether any server at all has the functions
    request.need = true_need if _hosted_in_reach(ledger, request) else math.inf
    write_request(episode, out)
    write_free_clock(request, free, capacity, out)
    home_need[request.home] = _write_own(ledger, request, queue[later[0] : later[1]], free, out)
    write_servers(episode, home_need, out)
    request.need, home_need[request.home] = true_need, 0.0

    width = (len(out) - _SERVERS) // len(ledger.servers)
    for entry in range(_SERVERS, len(out)):
        if not _in_reach(ledger, request, (entry - _SERVERS) // width):
            out[entry] = 0.0
