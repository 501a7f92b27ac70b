"""A *candidate* is a walk on offer to a request. Its clocks follow the prices: slower where a GHz is dearer.

With ``rate = sqrt(price + stiffness)`` on each server, the cheapest clocks are proportional to ``sqrt(w) / rate``.
At equal prices those are the least clocks. The stiffness stands for the money that a faster clock costs.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.records import record
from mec_env.core.resources import USES, has_limits, room, use_of
from mec_env.core.tables import UNLIMITED, Ledger
from mec_env.core.walks import FASTEST

_BISECTIONS = 10

CANDIDATE = record(
    cost=float,  # at its least clocks
    time_s=float,  # for computing
    pace=float,  # a function's clock is this, times its sqrt(w), over its server's rate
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
def price_candidate(ledger: Ledger, prices: Prices, request: Record, candidate: Record, servers: Array) -> float:
    weighted_roots = 0.0
    for depth in range(request.length):
        weighted_roots += ledger.functions[request.first + depth].root * prices.rate[servers[depth]]
    candidate.pace = weighted_roots / candidate.time_s
    dual_cost = max(weighted_roots**2 - prices.stiffness[0] * request.roots**2, 0.0) / candidate.time_s
    candidate.priced = candidate.cost + dual_cost
    if has_limits(ledger):
        candidate.priced += limits_dual_cost(ledger, prices.price, request, servers)
    return float(candidate.priced)


@inline_kernel
def priced_clock(
    ledger: Ledger, prices: Prices, request: Record, candidate: Record, servers: Array, depth: int
) -> float:
    return float(candidate.pace * ledger.functions[request.first + depth].root / prices.rate[servers[depth]])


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
    """Of a walk that takes all the free clock of each of its servers."""
    time = 0.0
    for depth in range(request.length):
        most, root = most_clock(ledger, servers[depth]), ledger.functions[request.first + depth].root
        time += root * _roots_on(ledger, request, servers, servers[depth]) / most if most > 0 else math.inf
    return time


@kernel
def _blend(
    ledger: Ledger, prices: Prices, request: Record, candidate: Record, servers: Array, safe: float, out: Array
) -> bool:
    """Write clocks whose times are the share ``safe`` of the way to those that fit best. Return if they fit."""
    used = least_time(ledger, request, servers) / candidate.time_s if safe else 0.0
    for depth in range(request.length):
        out[depth] = priced_clock(ledger, prices, request, candidate, servers, depth)
        if safe:
            share = ledger.functions[request.first + depth].root / _roots_on(ledger, request, servers, servers[depth])
            out[depth] = 1 / ((1 - safe) / out[depth] + safe / (used * share * most_clock(ledger, servers[depth])))
    fitting = True
    for depth in range(request.length):
        load = 0.0
        for other in range(request.length):
            load += out[other] if servers[other] == servers[depth] else 0.0
        fitting &= load <= most_clock(ledger, servers[depth])
    return fitting


@kernel
def fit_clocks(ledger: Ledger, prices: Prices, request: Record, candidate: Record, servers: Array, out: Array) -> None:
    """Write the clocks of a priced candidate, bent no more than it takes to fit. Its ``least_time`` must allow some."""
    if _blend(ledger, prices, request, candidate, servers, 0.0, out):
        return
    too_little, enough = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (too_little + enough) / 2
        fitting = _blend(ledger, prices, request, candidate, servers, middle, out)
        too_little, enough = (too_little, middle) if fitting else (middle, enough)
    _blend(ledger, prices, request, candidate, servers, enough, out)
