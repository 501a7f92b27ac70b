"""The dual costs of an arrival's actions before any learning, and the features from which a network corrects them.

Dual costs are for a mean holding time, times the arrival's share of one. Their unit is the mean bid so far.
"""

import math

from baselines.lagrangian.linear_costs import Prices, clock_per_unit, set_rates, stiffen_other_speeds
from baselines.online.history import (
    NO_ARRIVAL,
    History,
    load_during,
    pool_of,
    present_on_a_device,
    recent_seconds,
)
from baselines.online.mobility import predict_distances
from baselines.online.parameters import CONGESTION
from baselines.price.scores import FEATURES, FIRST_FEATURE, Scores
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.costs import uplink_fraction
from mec_env.core.episode import Episode, at_hand, cost_on_device, end_of, reject_action
from mec_env.core.ledger import OFFLOAD, Ledger, device_load
from mec_env.core.options import Option, dual_cost, fixed_uses, is_open, option_at, other_stages, total_clock
from mec_env.core.tolerances import TINY
from mec_env.observations.layout import block, names_of
from mec_env.observations.scales import contrast, soft

POOL, OWN, LIMITS = range(3)  # a walk's dual costs: by its home's pool, by its own servers, and for all else
CROWDING, RISK, FLAT = range(3)  # the device's: for later requests' clocks, for their rejection, and for any GHz

_LEAST_UNIT = 1e-6  # of a rejection, for a GHz
_SOON = 0.15  # mean holding times
_TYPICAL_SLOWNESS = 0.15

WALK_BLOCK = block(
    "hold",
    "utilisation",
    "mean_utilisation",
    "offered_load",
    "ending_soon",
    "history",
    "size",
    "pool_room",
    "own_utilisation",
    "fill",
    "splits",
    "limits_fill",
    "limits_utilisation",
    "device_open",
)
DEVICE_BLOCK = block(
    "hold",
    "utilisation",
    "fullness",
    "fullness_during",
    "size",
    "device_demand",
    "slowness",
    "slowness_high",
    "slowness_before",
    "distance",
    "distance_later",
    "edge_later",
    "blocked_anywhere",
    "thrift",
)
assert len(names_of(WALK_BLOCK)) == len(names_of(DEVICE_BLOCK)) == FEATURES


@kernel
def dual_cost_unit(history: History, request: Record) -> float:
    past = history.past[0]
    return float((past.mean_bid + _LEAST_UNIT * request.penalty) * request.hold_s / past.mean_hold + TINY)


@kernel
def pool_factor(utilisation: float) -> float:
    return CONGESTION.level * math.exp(CONGESTION.steepness * (utilisation - CONGESTION.reference_utilisation))


@kernel
def _speed_factor(ledger: Ledger, resource: int) -> float:
    """For a speed that is no server's clock, which is priced as a pool's clock is at the same utilisation."""
    return pool_factor(1 - ledger.free[resource] / ledger.capacity[resource]) * clock_per_unit(ledger, resource)


@kernel
def other_stages_factor(ledger: Ledger, request: Record, option: Option) -> float:
    """Their dual cost, in the unit of ``dual_cost_unit``."""
    total = 0.0
    for stage in other_stages(request, option):
        total += _speed_factor(ledger, stage.resource) * stage.amount
    return total


@kernel
def _own_factor(ledger: Ledger, resource: int) -> float:
    return math.exp(-CONGESTION.server_steepness * ledger.free[resource] / ledger.capacity[resource])


@kernel
def _utilisation_entry(utilisation: float) -> float:
    return soft(utilisation - CONGESTION.reference_utilisation, 0.1)


@kernel
def post_prices(ledger: Ledger, history: History, request: Record, prices: Prices) -> None:
    """Those by which the arrival's walks are found."""
    (free, capacity), unit, totals = pool_of(ledger, request.home), dual_cost_unit(history, request), ledger.totals[0]
    for server in range(len(ledger.servers)):
        own_factor = CONGESTION.server_level * _own_factor(ledger, server)
        prices.price[server] = unit * (pool_factor(1 - free / capacity) + own_factor)
    for resource in range(len(ledger.servers), totals.speeds):
        prices.price[resource] = unit * _speed_factor(ledger, resource)
    for resource in range(totals.speeds, totals.shared):
        prices.price[resource] = unit * CONGESTION.limits_level * totals.mean_capacity * _own_factor(ledger, resource)
    prices.stiffness[0] = unit * (CONGESTION.hurry_stiffness if request.delay_cost else 1.0)
    stiffen_other_speeds(ledger, prices)
    set_rates(ledger, prices)


@kernel
def _ending_soon(episode: Episode, until_s: float) -> float:
    """GHz on servers. Arrivals still to come are undecided, and so count for nothing."""
    ledger, clock = episode.ledger, 0.0
    for index in episode.by_end[episode.question[0].released :]:
        if end_of(ledger.requests[index]) > until_s:
            break
        clock += ledger.requests[index].need if ledger.requests[index].mode == OFFLOAD else 0.0
    return clock


@kernel
def _describe_servers(episode: Episode, history: History, request: Record, out: Array) -> None:
    """The entries that all the arrival's walks share."""
    ledger = episode.ledger
    entry, traffic, mean_hold = out.view(WALK_BLOCK)[0], history.traffic[0], history.past[0].mean_hold
    (free, capacity), total, seconds = pool_of(ledger, request.home), 0.0, recent_seconds(history)
    for server in range(len(ledger.servers)):
        total += ledger.capacity[server]
    entry.hold = contrast(request.hold_s, mean_hold)
    entry.utilisation = _utilisation_entry(1 - free / capacity)
    entry.mean_utilisation = _utilisation_entry(traffic.busy / seconds)
    entry.offered_load = contrast(traffic.offered / seconds, total)
    entry.ending_soon = contrast(_ending_soon(episode, request.arrival_s + _SOON * mean_hold), _SOON * total)
    entry.history = 1 - soft(request.arrival_s - ledger.requests[0].arrival_s, mean_hold)
    entry.size = contrast(request.need, traffic.mean_least)
    entry.pool_room = 1 - soft(free, 8 * traffic.mean_least)


@kernel
def _charge_walk(episode: Episode, history: History, prices: Prices, action: int, scores: Scores) -> None:
    """Set the dual costs of an open walk, and its own entries."""
    ledger, request, offer = episode.ledger, at_hand(episode), option_at(episode.options, action)
    dual_costs, entry = scores.dual_costs[action], scores.rows[action, FIRST_FEATURE:].view(WALK_BLOCK)[0]
    (free, capacity), unit = pool_of(ledger, request.home), dual_cost_unit(history, request)
    total = busy = moves = 0.0
    for depth in range(request.length):
        server, clock = offer.uses[depth].resource, offer.uses[depth].amount
        dual_costs[OWN] += unit * CONGESTION.server_level * _own_factor(ledger, server) * clock
        total, busy = total + clock, busy + clock * (1 - ledger.free[server] / ledger.capacity[server])
        moves += depth > 0 and server != offer.uses[depth - 1].resource
        entry.fill = max(entry.fill, clock / max(ledger.free[server], clock))
    for use in fixed_uses(offer):
        entry.limits_fill = max(entry.limits_fill, use.amount / max(ledger.free[use.resource], use.amount))
        entry.limits_utilisation = max(entry.limits_utilisation, min(1 - ledger.free[use.resource], 1.0))
    dual_costs[POOL] = unit * pool_factor(1 - free / capacity) * total
    dual_costs[LIMITS] = dual_cost(fixed_uses(offer), prices.price) + unit * other_stages_factor(ledger, request, offer)
    entry.own_utilisation = soft(busy / total - (1 - free / capacity), 0.1)
    entry.splits = soft(moves, 1.0)
    entry.device_open = cost_on_device(episode) < math.inf


@kernel
def charge_walks(episode: Episode, history: History, prices: Prices, first_walk: int, scores: Scores) -> None:
    """Set the dual costs and the entries of the open walks, which are the actions from ``first_walk`` on."""
    shared = scores.rows[reject_action(episode), FIRST_FEATURE:]  # the row of rejection, which no network reads
    _describe_servers(episode, history, at_hand(episode), shared)
    for action in range(first_walk, reject_action(episode)):
        if is_open(option_at(episode.options, action)):
            for feature in range(FEATURES):
                scores.rows[action, FIRST_FEATURE + feature] = shared[feature]
            _charge_walk(episode, history, prices, action, scores)


@kernel
def _slowness_entry(share: float) -> float:
    return soft(math.log(max(share, TINY) / _TYPICAL_SLOWNESS), 1.5)


@kernel
def _uplink_before(ledger: Ledger, history: History, index: int) -> float:
    """The faded mean of ``slowness`` over the device's last few arrivals; its own if there are none."""
    earlier, weight, weights, total = history.previous[index], 1.0, 0.0, 0.0
    for _ in range(CONGESTION.uplinks_remembered):
        if earlier == NO_ARRIVAL:
            break
        total, weights = total + weight * min(uplink_fraction(ledger.requests[earlier]), 2.0), weights + weight
        earlier, weight = history.previous[earlier], weight * CONGESTION.uplink_discount
    return total / weights if weights else uplink_fraction(ledger.requests[index])


@kernel
def _poisson(count: float, mean: float) -> float:
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))


@kernel
def charge_device(episode: Episode, history: History, action: int, scores: Scores) -> None:
    """Set the dual costs and entries of an open way to run on the device."""
    ledger, request, index = episode.ledger, at_hand(episode), episode.question[0].request
    traffic, mean_hold, device = history.traffic[0], history.past[0].mean_hold, ledger.users[request.device]
    dual_costs, entry = scores.dual_costs[action], scores.rows[action, FIRST_FEATURE:].view(DEVICE_BLOCK)[0]
    (free, capacity), clock = pool_of(ledger, request.home), total_clock(request, option_at(episode.options, action))
    fullness = (device_load(ledger, request) + clock) / device.capacity
    during = load_during(ledger, history, index) + clock
    present = present_on_a_device(history)
    now, before = uplink_fraction(request), _uplink_before(ledger, history, index)
    distance, distance_later, edge_later = predict_distances(ledger, history, index)

    unit = dual_cost_unit(history, request)
    dual_costs[CROWDING], dual_costs[FLAT] = (
        unit * CONGESTION.crowding_level * fullness**2 * clock,
        unit * CONGESTION.flat_level * clock,
    )
    # If the uplink fails, all that come must stay. This clock matters if just enough come to fill the rest.
    may_fail = min(
        max(now, before) ** 2
        * (max(distance, distance_later) / CONGESTION.safe_distance) ** CONGESTION.path_loss_exponent,
        1.0,
    )
    places = max(device.capacity - during + clock / 2, 0.0) / traffic.mean_least
    just_full = _poisson(max(places, present), present) * clock / traffic.mean_least
    dual_costs[RISK] = CONGESTION.risk_level * request.penalty * may_fail * just_full * request.hold_s / mean_hold

    entry.hold = contrast(request.hold_s, mean_hold)
    entry.utilisation = _utilisation_entry(1 - free / capacity)
    entry.fullness = 2 * min(fullness, 1.0) - 1
    entry.fullness_during = 2 * min(during / device.capacity, 1.0) - 1
    entry.size = contrast(request.local_least, traffic.mean_least)
    entry.device_demand = contrast(present * traffic.mean_least, device.capacity)
    entry.slowness, entry.slowness_high = _slowness_entry(now), min(now, 1.0)
    entry.slowness_before = _slowness_entry(before)
    entry.distance, entry.distance_later = min(distance - 1, 1.0), min(distance_later - 1, 1.0)
    entry.edge_later = 2 * edge_later - 1
    entry.blocked_anywhere = soft(traffic.blocked, 0.03)
    entry.thrift = action / 2
