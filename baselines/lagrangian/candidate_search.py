"""Finding a request's candidates: its cheapest walk at the prices, and the cheapest that turn off from that one.

A shortest path over the chain's layers guides them. It looks only at the servers in reach. ``shortest_path`` is exact,
but gives one walk and not several. This search also decides which walks the market's released environments offer.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.lagrangian.candidates import Candidates, Prices, least_time, most_clock, price_candidate
from baselines.lagrangian.shortest_path import limits_step_dual_cost
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.chance import uniform
from mec_env.core.costs import cost_of_delay, server_cost, server_weight
from mec_env.core.records import record
from mec_env.core.resources import has_limits
from mec_env.core.search import ANY_SERVER, Search, complete, new_search
from mec_env.core.tables import NOWHERE, Ledger
from mec_env.core.uplink import most_share, time_for_stages
from mec_env.core.walks import hosts, stands_at, step_count, step_delay, step_target, within_limits

_SLOWEST = 0.4  # of its least clock: a function is not sent where there is less
_LAST_RESORT_ATTEMPTS = 256
_LEAST_REGRET = 1e-3  # of a chain's dual cost, so that among ties the turns that move most come first

TURN = record(  # off the cheapest walk
    depth=int,
    server=int,
    regret=float,  # for each share of the chain that it moves
)


class PathSearch(NamedTuple):
    """Scratch."""

    near: Array  # (servers, servers): for each, all of them, nearest first
    rate: Array  # the servers' rates, perturbed
    to_go: Array  # (longest chain, servers): a function's cost there, and the cheapest way to finish the chain
    cheapest: Array  # the servers of that walk
    turns: Array
    search: Search
    random: Array


def new_path_search(ledger: Ledger, candidates: Candidates) -> PathSearch:
    servers, (_, places, longest) = len(ledger.servers), candidates.servers.shape
    near = np.argsort(ledger.hops, axis=1, kind="stable").astype(np.int32)
    scratch = np.zeros(servers), np.zeros((longest, servers)), np.zeros(longest, np.int64), np.zeros(places - 1, TURN)
    return PathSearch(near, *scratch, new_search(servers), np.zeros(1, np.uint64))


@inline_kernel
def _step_cost(
    ledger: Ledger, prices: Prices, path_search: PathSearch, request: Record, depth: int, at: int, to: int
) -> float:
    """With the rest of the chain. A second is worth the square of the pace at home, or its cost of delay."""
    cost = path_search.to_go[depth, to]
    if cost < math.inf:
        worth = max((prices.rate[request.home] * request.roots / request.compute_s) ** 2, request.delay_cost)
        cost += worth * ledger.delay[at, to]
        cost += limits_step_dual_cost(ledger, prices.price, request, depth, at, to) if has_limits(ledger) else 0.0
    return float(cost)


@kernel
def _fill_layers(ledger: Ledger, prices: Prices, path_search: PathSearch, request: Record, perturbation: float) -> None:
    pace, reach = prices.rate[request.home] * request.roots / request.compute_s, 0
    pace = max(pace, math.sqrt(request.delay_cost))
    near, hops = path_search.near[request.home], ledger.hops[request.home]
    while reach < len(near) and hops[near[reach]] <= request.length:
        path_search.rate[near[reach]] = prices.rate[near[reach]] * (
            1 + uniform(path_search.random, 0.0, perturbation) if perturbation else 1.0
        )
        reach += 1
    for depth in range(request.length - 1, -1, -1):
        function = ledger.functions[request.first + depth]
        least_clock = function.root * request.roots / request.compute_s
        for server in near[:reach]:
            if hops[server] > depth + 1:
                break
            most, onward = most_clock(ledger, server), 0.0
            if most < _SLOWEST * least_clock or not hosts(ledger, server, function):
                onward = math.inf
            elif depth + 1 < request.length:
                onward = math.inf
                for step in range(step_count(ledger, server)):
                    to = step_target(ledger, server, step)
                    if path_search.to_go[depth + 1, to] < onward:
                        onward = min(onward, _step_cost(ledger, prices, path_search, request, depth + 1, server, to))
            dual_cost = (
                2
                * pace
                * path_search.rate[server]
                * function.root
                * (least_clock / most if 0 < most < least_clock else 1.0)
            )
            charge = server_weight(ledger, request, server) * function.work
            path_search.to_go[depth, server] = onward + dual_cost + charge


@kernel
def _follow(ledger: Ledger, prices: Prices, path_search: PathSearch, request: Record, fixed: int) -> bool:
    """Complete the first ``fixed`` steps of the search's walk by the layers, shunning servers that it has filled."""
    walk, clock_per_root = path_search.search.walk, request.roots / request.compute_s
    for depth in range(fixed, request.length):
        at, best, least = stands_at(request, walk, depth), NOWHERE, math.inf
        for step in range(step_count(ledger, at)):
            to = step_target(ledger, at, step)
            cost = _step_cost(ledger, prices, path_search, request, depth, at, to)
            if cost >= least or (has_limits(ledger) and not within_limits(ledger, request, walk, depth, to)):
                continue
            roots = ledger.functions[request.first + depth].root
            for earlier in range(depth):
                roots += ledger.functions[request.first + earlier].root if walk[earlier].server == to else 0.0
            excess = max(roots * clock_per_root - most_clock(ledger, to), 0.0)
            cost += 2 * excess * path_search.rate[to] ** 2
            if cost < least:
                best, least = to, cost
        if best == NOWHERE:
            return False
        walk[depth].server = best
    return True


@kernel
def still_fits(ledger: Ledger, walk: Array, request: Record, candidate: Record, servers: Array) -> bool:
    """With some clocks. ``walk`` is scratch."""
    fitting = bool(least_time(ledger, request, servers) <= candidate.time_s)
    for depth in range(request.length if has_limits(ledger) else 0):
        walk[depth].server = servers[depth]
        fitting = fitting and within_limits(ledger, request, walk, depth, int(servers[depth]))
    return fitting


@kernel
def _add_candidate(
    ledger: Ledger, prices: Prices, walk: Array, request: Record, candidates: Candidates, owner: int
) -> None:
    """Add ``walk``, if there is a place, and it is new, fits, and costs less than a rejection."""
    place = candidates.listed[owner]
    if place == candidates.rows.shape[1]:
        return
    for other in range(place):
        same = True
        for depth in range(request.length):
            same &= candidates.servers[owner, other, depth] == walk[depth].server
        if same:
            return
    candidate, servers = candidates.rows[owner, place], candidates.servers[owner, place]
    candidate.time_s, candidate.chance = time_for_stages(ledger, request), 0.0
    candidate.cost = request.transmit_cost
    for depth in range(request.length):
        servers[depth] = walk[depth].server
        candidate.time_s -= step_delay(ledger, request, depth, stands_at(request, walk, depth), walk[depth].server)
    if not still_fits(ledger, walk, request, candidate, servers):
        return
    for depth in range(request.length):
        function = ledger.functions[request.first + depth]
        clock = function.root * request.roots / candidate.time_s
        candidate.cost += server_cost(ledger, request, servers[depth], function.work, clock)
    if candidate.cost < request.penalty:  # with a cost of delay, it may yet be worth a hurry
        candidate.cost += cost_of_delay(request, request.deadline_s)
        price_candidate(ledger, prices, request, candidate, servers)
        candidates.listed[owner] += 1


@kernel
def _rank_turns(ledger: Ledger, prices: Prices, path_search: PathSearch, request: Record) -> None:
    """Keep the turns off the cheapest walk that lose least, in order."""
    turns, roots_left, at = path_search.turns, request.roots, request.home
    tie = _LEAST_REGRET * (prices.rate[request.home] * request.roots) ** 2 / request.compute_s
    for turn in turns:
        turn.regret = math.inf
    for depth in range(request.length):
        usual = _step_cost(ledger, prices, path_search, request, depth, at, path_search.cheapest[depth])
        for step in range(step_count(ledger, at)):
            to = step_target(ledger, at, step)
            regret = max(_step_cost(ledger, prices, path_search, request, depth, at, to) - usual, 0.0) + tie
            regret, place = regret * request.roots / roots_left, len(turns) - 1
            if to == path_search.cheapest[depth] or not regret < turns[place].regret:
                continue
            while place and regret < turns[place - 1].regret:
                turns[place] = turns[place - 1]
                place -= 1
            turns[place].depth, turns[place].server, turns[place].regret = depth, to, regret
        roots_left -= ledger.functions[request.first + depth].root
        at = path_search.cheapest[depth]


@kernel
def find_candidates(
    ledger: Ledger,
    prices: Prices,
    path_search: PathSearch,
    request: Record,
    candidates: Candidates,
    owner: int,
    perturbation: float,
) -> None:
    """Fill the free places of the list ``owner``.

    Rates rise at random by up to the share ``perturbation``, so that requests spread out.
    """
    if request.need == math.inf or most_share(ledger, request) <= 0:
        return
    walk = path_search.search.walk
    _fill_layers(ledger, prices, path_search, request, perturbation)
    if _follow(ledger, prices, path_search, request, 0):
        for depth in range(request.length):
            path_search.cheapest[depth] = walk[depth].server
        _add_candidate(ledger, prices, walk, request, candidates, owner)
        _rank_turns(ledger, prices, path_search, request)
        for turn in path_search.turns:
            if turn.regret == math.inf or candidates.listed[owner] == candidates.rows.shape[1]:
                break
            for depth in range(turn.depth):
                walk[depth].server = path_search.cheapest[depth]
            walk[turn.depth].server = turn.server
            if _follow(ledger, prices, path_search, request, turn.depth + 1):
                _add_candidate(ledger, prices, walk, request, candidates, owner)
    if not candidates.listed[owner] and complete(
        ledger, path_search.search, request, 0, ANY_SERVER, _LAST_RESORT_ATTEMPTS
    ):
        _add_candidate(ledger, prices, walk, request, candidates, owner)


@kernel
def discard(candidates: Candidates, owner: int, place: int) -> None:
    """The list's last candidate takes its place."""
    candidates.listed[owner] -= 1
    last = candidates.listed[owner]
    candidates.rows[owner, place] = candidates.rows[owner, last]
    for depth in range(candidates.servers.shape[2]):
        candidates.servers[owner, place, depth] = candidates.servers[owner, last, depth]
