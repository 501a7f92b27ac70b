"""A *candidate* is a walk on offer to a request. Its clocks follow the prices: slower where a GHz is dearer.

With ``rate = sqrt(price + stiffness)`` on each server, the cheapest clocks are proportional to ``sqrt(w) / rate``.
At equal prices those are the least clocks. The stiffness stands for the money that a faster clock costs.
Those speeds just meet the deadline. A request with a cost of delay may then *hurry*: run faster, where that pays.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.lagrangian.linear_costs import hurry, pace_with_uplink
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.records import record
from mec_env.core.resources import USES, has_limits, room, use_of
from mec_env.core.tables import UNLIMITED, Ledger
from mec_env.core.uplink import airtime, most_share, shares_uplink, uplink_of
from mec_env.core.walks import FASTEST

_BISECTIONS = 10

CANDIDATE = record(
    cost=float,  # at its least clocks
    time_s=float,  # for its stages
    pace=float,  # a function's clock is this, times its sqrt(w), over its server's rate
    share=float,  # of a channel, at that pace
    priced=float,  # the cost with the dual cost of all that it takes
    chance=float,  # that its request takes it, if it does not stay on its device
)


class Candidates(NamedTuple):
    """A list of candidates for each request."""

    listed: Array  # how many each list holds
    rows: Array  # (lists, places)
    servers: Array  # (lists, places, longest chain)


class Prices(NamedTuple):
    price: Array  # of each resource
    rate: Array  # of each server
    stiffness: Array  # (1,)


def new_candidates(owners: int, places: int, longest_chain: int) -> Candidates:
    servers = np.zeros((owners, places, max(longest_chain, 1)), np.int32)
    return Candidates(np.zeros(owners, np.int64), np.zeros((owners, places), CANDIDATE), servers)


def new_prices(ledger: Ledger) -> Prices:
    return Prices(np.zeros(len(ledger.capacity)), np.ones(len(ledger.servers)), np.ones(1))


@kernel
def set_rates(prices: Prices) -> None:
    for server in range(len(prices.rate)):
        prices.rate[server] = math.sqrt(prices.price[server] + prices.stiffness[0])


@inline_kernel
def candidate_use(ledger: Ledger, request: Record, servers: Array, depth: int, use: int) -> tuple[int, float]:
    """``use_of``, for one function of a candidate."""
    return use_of(ledger, request, depth, int(servers[depth - 1]) if depth else request.home, int(servers[depth]), use)


@kernel
def limits_dual_cost(ledger: Ledger, price: Array, request: Record, servers: Array) -> float:
    """For a walk's memory and links."""
    dual_cost = 0.0
    for depth in range(request.length):
        for use in USES:
            resource, amount = candidate_use(ledger, request, servers, depth, use)
            dual_cost += price[resource] * amount if resource != UNLIMITED else 0.0
    return dual_cost


@inline_kernel
def priced_clock(
    ledger: Ledger, prices: Prices, request: Record, candidate: Record, servers: Array, depth: int
) -> float:
    return float(candidate.pace * ledger.functions[request.first + depth].root / prices.rate[servers[depth]])


@inline_kernel
def hurry_function(
    ledger: Ledger, prices: Prices, request: Record, depth: int, server: int, clock: float
) -> tuple[float, float]:
    """``hurry``, up to the server's capacity."""
    work, most = ledger.functions[request.first + depth].work, min(ledger.capacity[server], FASTEST)
    return hurry(request, work, prices.rate[server] ** 2, clock, most)


@inline_kernel
def hurry_uplink(ledger: Ledger, prices: Prices, request: Record, share: float) -> tuple[float, float]:
    uplink = uplink_of(ledger, request)
    return hurry(request, airtime(request), prices.price[uplink], share, min(ledger.capacity[uplink], 1.0))


@kernel
def _gain_from_hurrying(ledger: Ledger, prices: Prices, request: Record, candidate: Record, servers: Array) -> float:
    gain = hurry_uplink(ledger, prices, request, candidate.share)[1] if shares_uplink(ledger, request) else 0.0
    for depth in range(request.length):
        clock = priced_clock(ledger, prices, request, candidate, servers, depth)
        gain += hurry_function(ledger, prices, request, depth, servers[depth], clock)[1]
    return gain


@inline_kernel
def price_candidate(ledger: Ledger, prices: Prices, request: Record, candidate: Record, servers: Array) -> float:
    weighted_roots = 0.0
    for depth in range(request.length):
        weighted_roots += ledger.functions[request.first + depth].root * prices.rate[servers[depth]]
    in_its_cost = prices.stiffness[0] * request.roots**2
    if shares_uplink(ledger, request):
        candidate.pace, candidate.share = pace_with_uplink(
            ledger, prices.price, request, weighted_roots, candidate.time_s, 0.0
        )
        dual_cost = candidate.pace * weighted_roots - in_its_cost / candidate.time_s
        dual_cost += prices.price[uplink_of(ledger, request)] * candidate.share
    else:
        candidate.pace, candidate.share = weighted_roots / candidate.time_s, 1.0
        dual_cost = max(weighted_roots**2 - in_its_cost, 0.0) / candidate.time_s
    candidate.priced = candidate.cost + dual_cost
    if has_limits(ledger):
        candidate.priced += limits_dual_cost(ledger, prices.price, request, servers)
    if request.delay_cost:
        candidate.priced -= _gain_from_hurrying(ledger, prices, request, candidate, servers)
    return float(candidate.priced)


@inline_kernel
def uplink_dual_cost(ledger: Ledger, price: Array, request: Record, share: float) -> float:
    return float(price[uplink_of(ledger, request)] * share) if shares_uplink(ledger, request) else 0.0


@inline_kernel
def most_clock(ledger: Ledger, server: int) -> float:
    return min(room(ledger, server), FASTEST)


@inline_kernel
def _roots_on(ledger: Ledger, request: Record, servers: Array, server: int) -> float:
    roots = 0.0
    for depth in range(request.length):
        roots += ledger.functions[request.first + depth].root if servers[depth] == server else 0.0
    return roots


@kernel
def least_time(ledger: Ledger, request: Record, servers: Array) -> float:
    """Of a walk that takes all the free clock of each of its servers, and all that it may of a shared uplink."""
    time = 0.0
    if shares_uplink(ledger, request):
        time = airtime(request) / most_share(ledger, request) if most_share(ledger, request) > 0 else math.inf
    for depth in range(request.length):
        most, root = most_clock(ledger, servers[depth]), ledger.functions[request.first + depth].root
        time += root * _roots_on(ledger, request, servers, servers[depth]) / most if most > 0 else math.inf
    return time


@kernel
def _blend(
    ledger: Ledger, prices: Prices, request: Record, candidate: Record, servers: Array, safe: float, out: Array
) -> tuple[bool, float]:
    """Write clocks whose times are the part ``safe`` of the way to those that fit best.

    Return whether they fit, and the share of the uplink that goes with them.
    """
    used = least_time(ledger, request, servers) / candidate.time_s if safe else 0.0
    for depth in range(request.length):
        out[depth] = priced_clock(ledger, prices, request, candidate, servers, depth)
        if safe:
            part = ledger.functions[request.first + depth].root / _roots_on(ledger, request, servers, servers[depth])
            out[depth] = 1 / ((1 - safe) / out[depth] + safe / (used * part * most_clock(ledger, servers[depth])))
    share = candidate.share
    if safe and shares_uplink(ledger, request):
        share = 1 / ((1 - safe) / share + safe / (used * most_share(ledger, request)))
    fitting = bool(share <= most_share(ledger, request))
    for depth in range(request.length):
        load = 0.0
        for other in range(request.length):
            load += out[other] if servers[other] == servers[depth] else 0.0
        fitting &= load <= most_clock(ledger, servers[depth])
    return fitting, share


@kernel
def fit_speeds(ledger: Ledger, prices: Prices, request: Record, candidate: Record, servers: Array, out: Array) -> float:
    """Write the clocks of a priced candidate, bent no more than it takes to fit, and return its share of the uplink.

    They just meet the deadline. Its ``least_time`` must allow some.
    """
    fitting, share = _blend(ledger, prices, request, candidate, servers, 0.0, out)
    if fitting:
        return share
    too_little, enough = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (too_little + enough) / 2
        fitting, _ = _blend(ledger, prices, request, candidate, servers, middle, out)
        too_little, enough = (too_little, middle) if fitting else (middle, enough)
    return _blend(ledger, prices, request, candidate, servers, enough, out)[1]


@kernel
def hurry_speeds(ledger: Ledger, prices: Prices, request: Record, servers: Array, clocks: Array, share: float) -> float:
    """Raise speeds that fit, as far as the cost of delay pays for and there is room. Return the uplink's share."""
    if not request.delay_cost:
        return share
    for depth in range(request.length):
        spare, still_to_hurry = most_clock(ledger, servers[depth]), 0.0
        for other in range(request.length):
            if servers[other] == servers[depth]:
                spare -= clocks[other]
                still_to_hurry += clocks[other] if other >= depth else 0.0
        wanted, _ = hurry_function(ledger, prices, request, depth, servers[depth], clocks[depth])
        clocks[depth] = min(wanted, clocks[depth] * (1 + max(spare, 0.0) / still_to_hurry))
    if not shares_uplink(ledger, request):
        return share
    return max(min(hurry_uplink(ledger, prices, request, share)[0], most_share(ledger, request)), share)
