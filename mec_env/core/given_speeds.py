"""Speeds that an agent sets. Its entries, from -1 to 1, scale the default speeds, which are on time and fit.

The result is raised until it meets the deadline, and then moved back towards the default until it fits. The delay is
convex in the speeds, so every point on that way meets the deadline too.
"""

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.costs import device_cost
from mec_env.core.ledger import offload_cost
from mec_env.core.offers import NO_REQUEST, STAY_LOCAL, Offers, offered_clock, reject_action
from mec_env.core.resources import room
from mec_env.core.tables import Ledger, chain_of
from mec_env.core.uplink import airtime, most_share, shares_uplink
from mec_env.core.walks import FASTEST

PACE, SHARE, FIRST_CLOCK = range(3)  # the entries
_MOST_PACE, _MOST_CLOCK = 4.0, 2.0  # the factors for an entry of 1
_MOST_TO_UPLINK = 0.5  # of the time for computing, for an entry of -1


@inline_kernel
def _wanted_share(request: Record, compute_s: float, entry: float) -> float:
    if entry >= 0:
        return float(request.planned_share + entry * (1 - request.planned_share))
    return float(airtime(request) / (airtime(request) / request.planned_share - entry * _MOST_TO_UPLINK * compute_s))


@inline_kernel
def _write_wanted_clocks(chain: Array, entries: Array, time_s: float, wanted: Array) -> None:
    seconds = 0.0
    for depth, function in enumerate(chain):
        own = entries[min(FIRST_CLOCK + depth, len(entries) - 1)]
        wanted[depth] = function.clock * _MOST_PACE ** entries[PACE] * _MOST_CLOCK**own
        seconds += function.work / wanted[depth]
    for depth in range(len(chain)):
        wanted[depth] *= max(seconds / time_s, 1.0)


@inline_kernel
def _part_that_fits(default: float, wanted: float, most: float) -> float:
    """Of the way from ``default`` to ``wanted``."""
    return min(max(most - default, 0.0) / (wanted - default), 1.0) if wanted > default else 1.0


@kernel
def _give_device_clocks(ledger: Ledger, request: Record, entries: Array, wanted: Array) -> float:
    chain, device = chain_of(ledger, request), ledger.users[request.device]
    _write_wanted_clocks(chain, entries, request.deadline_s, wanted)
    total = cost = 0.0
    for clock in wanted[: request.length]:
        total += clock
    part = _part_that_fits(request.device_load, total, device.capacity - device.load)
    request.device_load += part * (total - request.device_load)
    for depth, function in enumerate(chain):
        function.clock += part * (wanted[depth] - function.clock)
        cost += device_cost(request, function.work, function.clock)
    return cost


@kernel
def _give_walk_speeds(ledger: Ledger, request: Record, offer: Record, entries: Array, wanted: Array) -> float:
    chain, planned = chain_of(ledger, request), request.planned_share
    for depth, function in enumerate(chain):
        function.server, function.clock = offer.walk[depth], offered_clock(ledger, request, offer, depth)
    share = _wanted_share(request, offer.compute_s, entries[SHARE]) if shares_uplink(ledger, request) else planned
    _write_wanted_clocks(chain, entries, offer.compute_s + airtime(request) * (1 / planned - 1 / share), wanted)

    part = _part_that_fits(planned, share, most_share(ledger, request))
    for function in chain:
        default = total = 0.0
        for depth, other in enumerate(chain):
            if other.server == function.server:
                default, total = default + other.clock, total + wanted[depth]
        part = min(part, _part_that_fits(default, total, min(room(ledger, function.server), FASTEST)))
    request.share = planned + part * (share - planned)
    for depth, function in enumerate(chain):
        function.clock += part * (wanted[depth] - function.clock)
    return offload_cost(ledger, request)


@kernel
def give_speeds(ledger: Ledger, offers: Offers, action: int, entries: Array, wanted: Array) -> None:
    """Set the speeds and the cost of an allowed action, just before it is taken. ``wanted`` is scratch."""
    question = offers.question[0]
    if question.request == NO_REQUEST or action == reject_action(ledger):
        return
    request, question.speeds_given = ledger.requests[question.request], True
    if action == STAY_LOCAL:
        question.local_cost = _give_device_clocks(ledger, request, entries, wanted)
    else:
        offer = offers.servers[action - 1]
        offer.cost = _give_walk_speeds(ledger, request, offer, entries, wanted)
