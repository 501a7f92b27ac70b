"""Finding a request's candidates: its cheapest walk at the prices, and the cheapest that turn off from that one.

A shortest path over the chain's layers guides them. It looks only at the servers in reach. ``shortest_path`` is exact,
but gives one walk and not several. This search also decides which walks the market's released environments offer.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.lagrangian.linear_costs import Prices, price_option, still_fits
from baselines.lagrangian.shortest_path import limits_step_dual_cost
from baselines.lagrangian.shortlists import Shortlists, append, has_walk, is_full
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.chance import uniform
from mec_env.core.costs import cost_of_delay, weight_of
from mec_env.core.ledger import NOWHERE, Ledger, has_limits, least_clock, most_speed
from mec_env.core.options import (
    Option,
    follow_walk,
    new_options,
    option_at,
    other_stages,
    running_cost,
    set_least_clocks,
    start_offload,
)
from mec_env.core.records import record
from mec_env.core.search import ANY_SERVER, Search, complete, new_search
from mec_env.core.walks import hosts, stands_at, step_count, step_target, take_step, within_limits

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
    trial: Option  # (1,)
    search: Search
    random: Array


def new_path_search(ledger: Ledger, places: int) -> PathSearch:
    """For lists with that many places."""
    servers, longest = len(ledger.servers), int(ledger.requests["length"].max(initial=1))
    near = np.argsort(ledger.hops, axis=1, kind="stable").astype(np.int32)
    scratch = np.zeros(servers), np.zeros((longest, servers)), np.zeros(longest, np.int64), np.zeros(places - 1, TURN)
    return PathSearch(near, *scratch, new_options(ledger, 1), new_search(servers), np.zeros(1, np.uint64))


@kernel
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
        clock = least_clock(function.root, request.roots, request.compute_s)
        for server in near[:reach]:
            if hops[server] > depth + 1:
                break
            most, onward = most_speed(ledger, server), 0.0
            if most < _SLOWEST * clock or not hosts(ledger, server, function):
                onward = math.inf
            elif depth + 1 < request.length:
                onward = math.inf
                for step in range(step_count(ledger, server)):
                    to = step_target(ledger, server, step)
                    if path_search.to_go[depth + 1, to] < onward:
                        onward = min(onward, _step_cost(ledger, prices, path_search, request, depth + 1, server, to))
            shortage = clock / most if 0 < most < clock else 1.0
            for_its_clock = 2 * pace * path_search.rate[server] * function.root * shortage
            charge = weight_of(ledger, request, server) * function.work
            path_search.to_go[depth, server] = onward + for_its_clock + charge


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
            excess = max(roots * clock_per_root - most_speed(ledger, to), 0.0)
            cost += 2 * excess * path_search.rate[to] ** 2
            if cost < least:
                best, least = to, cost
        if best == NOWHERE:
            return False
        take_step(ledger, request, walk, depth, best)
    return True


@kernel
def _add_candidate(
    ledger: Ledger, prices: Prices, path_search: PathSearch, request: Record, lists: Shortlists, owner: int
) -> None:
    """Add the search's walk, if there is a place, and it is new, fits, and costs less than a rejection."""
    option = option_at(path_search.trial, 0)
    follow_walk(ledger, request, path_search.search.walk, option)
    if is_full(lists, owner) or has_walk(lists, owner, 0, request, option) or not still_fits(ledger, option):
        return
    set_least_clocks(request, option, option.head.time_s)
    option.head.cost = running_cost(ledger, request, option)
    if option.head.cost < request.penalty:  # with a cost of delay, it may yet be worth a hurry
        option.head.cost += cost_of_delay(request, request.deadline_s)
        price_option(ledger, prices, request, option)
        append(lists, owner, option)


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
    lists: Shortlists,
    owner: int,
    perturbation: float,
) -> None:
    """Fill the free places of the list ``owner``.

    Rates rise at random by up to the share ``perturbation``, so that requests spread out.
    """
    if request.need == math.inf:
        return
    walk, trial = path_search.search.walk, option_at(path_search.trial, 0)
    start_offload(ledger, request, trial)
    for stage in other_stages(request, trial):
        if most_speed(ledger, stage.resource) <= 0:
            return
    _fill_layers(ledger, prices, path_search, request, perturbation)
    if _follow(ledger, prices, path_search, request, 0):
        for depth in range(request.length):
            path_search.cheapest[depth] = walk[depth].server
        _add_candidate(ledger, prices, path_search, request, lists, owner)
        _rank_turns(ledger, prices, path_search, request)
        for turn in path_search.turns:
            if turn.regret == math.inf or is_full(lists, owner):
                break
            for depth in range(turn.depth):
                take_step(ledger, request, walk, depth, path_search.cheapest[depth])
            take_step(ledger, request, walk, turn.depth, turn.server)
            if _follow(ledger, prices, path_search, request, turn.depth + 1):
                _add_candidate(ledger, prices, path_search, request, lists, owner)
    if not lists.listed[owner] and complete(ledger, path_search.search, request, 0, ANY_SERVER, _LAST_RESORT_ATTEMPTS):
        _add_candidate(ledger, prices, path_search, request, lists, owner)
