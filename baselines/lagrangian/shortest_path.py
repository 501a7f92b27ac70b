"""The cheapest walk and clocks for one request, when each resource has a price.

Pricing time as well (at ``worth`` a second) turns the choice into a shortest path over the chain's
layers, whose length is a lower bound. A depth-first search guided by that path closes the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.clocks import SMALLEST_WEIGHT, STAGE, cheapest_capped, measure_worth, stage_cost
from mec_env.core.costs import server_weight
from mec_env.core.resources import USES, fits, has_limits, use_of
from mec_env.core.tables import UNLIMITED, Ledger
from mec_env.core.walks import hosts, new_walk, stands_at, step_count, step_delay, step_target, within_limits

SEARCH_STEPS = 3000
_CLOSED = 1 - 1e-9  # a bound at this share of the best cost ends the search
_MOST_PATHS = 12  # prices of time that are tried
_DEARER = 16  # times, when the path was too slow
_MOST_ITERATIONS = 400
_CLOCK_FOUND = 1e-4  # relative step; the cost's error is of the fourth order in it


class Layers(NamedTuple):
    """Scratch, of shape (longest chain, servers) unless noted."""

    price: Array  # the input: the price that each function would pay on each server
    limit_price: Array  # (resources,): the input for those beyond the clocks
    own: Array  # a function's cost on a server, with its time priced
    to_go: Array  # that, plus the cheapest way to finish the chain
    stages: Array  # (longest chain,)
    walk: Array  # the walk under way


def new_layers(ledger: Ledger) -> Layers:
    shape = int(ledger.requests["length"].max(initial=1)), len(ledger.servers)
    price, own, to_go = np.zeros((3, *shape))
    return Layers(price, np.zeros(len(ledger.capacity)), own, to_go, np.zeros(shape[0], STAGE), new_walk())


@inline_kernel
def _load_stage(ledger: Ledger, layers: Layers, request: Record, depth: int, server: int) -> None:
    stage = layers.stages[depth]
    stage.server, stage.work = server, ledger.functions[request.first + depth].work
    stage.weight = server_weight(ledger, request, server)
    stage.cap, stage.price = ledger.capacity[server], layers.price[depth, server]


@inline_kernel
def _with_time_priced(stage: Record, worth: float) -> float:
    """The least of a stage's cost, dual cost and time together. Newton's method comes down on the clock from above."""
    slowest_rise = max(stage.weight, SMALLEST_WEIGHT) / 2 + stage.price / stage.work
    stage.clock = min(math.sqrt(worth / slowest_rise), stage.cap)
    for _ in range(_MOST_ITERATIONS):
        measure_worth(stage, False)
        if stage.worth <= worth and stage.clock == stage.cap:
            break
        ratio = stage.worth / worth
        # Far up the exponential only the step in logarithms is sure not to overshoot.
        stretch = 2 / stage.slope * (math.sqrt(ratio) - 1) if ratio < 2 else ratio ** (1 / stage.slope) - 1
        stage.clock = min(stage.clock / (1 + stretch), stage.cap)
        if abs(stretch) < _CLOCK_FOUND:
            break
    return float(stage_cost(stage, False) + stage.price * stage.clock + worth * stage.work / stage.clock)


@kernel
def limits_step_dual_cost(ledger: Ledger, price: Array, request: Record, depth: int, at: int, to: int) -> float:
    dual_cost = 0.0
    for use in USES:
        resource, amount = use_of(ledger, request, depth, at, to, use)
        if resource != UNLIMITED:
            dual_cost += price[resource] * amount if fits(ledger, resource, amount) else math.inf
    return dual_cost


@inline_kernel
def _step_dual_cost(ledger: Ledger, layers: Layers, request: Record, depth: int, at: int, to: int) -> float:
    """For the memory and the link that a step takes; infinite if either is too small even when idle."""
    return limits_step_dual_cost(ledger, layers.limit_price, request, depth, at, to) if has_limits(ledger) else 0.0


@inline_kernel
def _best_step(ledger: Ledger, layers: Layers, request: Record, depth: int, at: int, worth: float) -> tuple[float, int]:
    """The cheapest way to finish the chain from ``at``, and where that runs function ``depth``."""
    best, chosen = math.inf, at
    for step in range(step_count(ledger, at)):
        to = step_target(ledger, at, step)
        if layers.to_go[depth, to] < best:
            cost = worth * step_delay(ledger, request, depth, at, to) + layers.to_go[depth, to]
            cost += _step_dual_cost(ledger, layers, request, depth, at, to)
            if cost < best:
                best, chosen = cost, to
    return best, chosen


@kernel
def _shortest_path(ledger: Ledger, layers: Layers, request: Record, worth: float) -> float:
    """Fill the layers, leave the shortest path as their walk, and return the bound that it gives."""
    for depth in range(request.length - 1, -1, -1):
        function = ledger.functions[request.first + depth]
        for server in range(len(ledger.servers)):
            layers.to_go[depth, server] = math.inf
            if ledger.hops[request.home, server] > depth + 1 or not hosts(ledger, server, function):
                continue
            _load_stage(ledger, layers, request, depth, server)
            layers.own[depth, server] = layers.to_go[depth, server] = _with_time_priced(layers.stages[depth], worth)
            if depth + 1 < request.length:
                layers.to_go[depth, server] += _best_step(ledger, layers, request, depth + 1, server, worth)[0]
    for depth in range(request.length):
        at = stands_at(request, layers.walk, depth)
        layers.walk[depth].server = _best_step(ledger, layers, request, depth, at, worth)[1]
    return float(_best_step(ledger, layers, request, 0, request.home, worth)[0] - worth * request.compute_s)


@kernel
def try_walk(ledger: Ledger, layers: Layers, request: Record, best: float) -> float:
    """The priced cost of the layers' walk at its best clocks. The request gets them if that beats ``best``."""
    time, dual_cost = request.compute_s, 0.0
    for depth in range(request.length):
        at, server = stands_at(request, layers.walk, depth), layers.walk[depth].server
        _load_stage(ledger, layers, request, depth, server)
        time -= step_delay(ledger, request, depth, at, server)
        dual_cost += _step_dual_cost(ledger, layers, request, depth, at, server)
        if has_limits(ledger) and not within_limits(ledger, request, layers.walk, depth, server):
            return math.inf
    value = dual_cost + cheapest_capped(layers.stages[: request.length], time)
    if value < best:
        for depth in range(request.length):
            function = ledger.functions[request.first + depth]
            function.server, function.clock = layers.stages[depth].server, layers.stages[depth].clock
    return value


@inline_kernel
def step_at_full_clock(ledger: Ledger, request: Record, walk: Array, depth: int) -> float:
    """Take the next untried step for function ``depth``, and return its delay.

    That is infinite if the step is not allowed, or misses the deadline even with each server's whole clock.
    """
    step, at = walk[depth], stands_at(request, walk, depth)
    step.server = step_target(ledger, at, step.tried)
    step.tried += 1
    delay = step_delay(ledger, request, depth, at, step.server)
    fastest_s = delay + ledger.functions[request.first + depth].work / ledger.capacity[step.server]
    step.left_s = (walk[depth - 1].left_s if depth else request.compute_s) - fastest_s
    too_large = has_limits(ledger) and not within_limits(ledger, request, walk, depth, step.server)
    return delay if step.left_s >= 0 and not too_large else math.inf


@kernel
def _search(ledger: Ledger, layers: Layers, request: Record, worth: float, best: float) -> tuple[float, bool]:
    """Try every walk whose bound is below ``best``. Return the best, and whether the search finished."""
    walk, depth, steps = layers.walk, 0, 0
    walk[0].tried = 0
    while depth >= 0 and steps < SEARCH_STEPS:
        step = walk[depth]
        if step.tried == step_count(ledger, stands_at(request, walk, depth)):
            depth -= 1
            continue
        delay = step_at_full_clock(ledger, request, walk, depth)
        so_far = (walk[depth - 1].spent if depth else -worth * request.compute_s) + worth * delay
        so_far += _step_dual_cost(ledger, layers, request, depth, stands_at(request, walk, depth), step.server)
        if delay == math.inf or so_far + layers.to_go[depth, step.server] >= best * _CLOSED:
            continue
        step.spent = so_far + layers.own[depth, step.server]
        steps += 1
        if depth + 1 == request.length:
            best = min(best, try_walk(ledger, layers, request, best))
        else:
            depth += 1
            walk[depth].tried = 0
    return best, depth < 0


@inline_kernel
def _highest_worth(stages: Array) -> float:
    worth = 0.0
    for stage in stages:
        worth = max(worth, stage.worth)
    return worth


@kernel
def cheapest_walk(ledger: Ledger, layers: Layers, request: Record, cutoff: float) -> tuple[float, float]:
    """Return a lower bound on the priced computing cost, and the least found; neither is above ``cutoff``.

    A walk below ``cutoff`` is left in the request's functions.
    """
    if request.need == math.inf or cutoff <= 0:
        return cutoff, cutoff
    # The first guess is what a second is worth to the whole chain at home.
    weight = max(server_weight(ledger, request, request.home), SMALLEST_WEIGHT)
    worth = (layers.price[0, request.home] * request.roots**2 + weight * request.work**2 / 2) / request.compute_s**2
    best, bound, best_worth, last_worth = cutoff, -math.inf, worth, worth
    for _ in range(_MOST_PATHS):
        found, last_worth = _shortest_path(ledger, layers, request, worth), worth
        improved = found > bound
        if improved:
            bound, best_worth = found, worth
        value = try_walk(ledger, layers, request, best) if bound < best else math.inf
        best = min(best, value)
        if bound >= best * _CLOSED:
            return min(bound, best), best
        if value == math.inf:
            worth *= _DEARER
        elif improved:
            worth = _highest_worth(layers.stages[: request.length])
        else:
            break
    if last_worth != best_worth:
        _shortest_path(ledger, layers, request, best_worth)
    best, finished = _search(ledger, layers, request, best_worth, best)
    return best * _CLOSED if finished else max(min(bound, best), 0.0), best
