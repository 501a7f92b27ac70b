"""The cheapest walk and clocks for one request, when each resource has a price.

Pricing time as well (at ``worth`` a second, which is at least the cost of delay)
turns the choice into a shortest path over the chain's
layers, whose length is a lower bound. A depth-first search guided by that path closes the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel, view_kernel
from mec_env.core.clocks import (
    ROUGHLY,
    SMALLEST_WEIGHT,
    STAGE,
    chain_worth,
    cheapest_capped,
    speed_at_worth,
    stage_cost,
)
from mec_env.core.costs import cost_of_delay, server_weight
from mec_env.core.resources import USES, fits, has_limits, use_of
from mec_env.core.settle import load_uplink_stage
from mec_env.core.tables import UNLIMITED, Ledger
from mec_env.core.uplink import fastest_uplink_s, shares_uplink, time_for_stages
from mec_env.core.walks import hosts, new_walk, stands_at, step_count, step_delay, step_target, within_limits

SEARCH_STEPS = 3000
_CLOSED = 1 - 1e-9  # a bound at this share of the best cost ends the search
_MOST_PATHS = 12  # prices of time that are tried
_DEARER = 16  # times, when the path was too slow


class Layers(NamedTuple):
    """Scratch, of shape (longest chain, servers) unless noted."""

    price: Array  # the input: the price that each function would pay on each server
    limit_price: Array  # (resources,): the input for those beyond the clocks
    own: Array  # a function's cost on a server, with its time priced
    to_go: Array  # that, plus the cheapest way to finish the chain
    stages: Array  # one for each function of the longest chain, and one for an uplink
    walk: Array  # the walk under way


def new_layers(ledger: Ledger) -> Layers:
    shape = int(ledger.requests["length"].max(initial=1)), len(ledger.servers)
    price, own, to_go = np.zeros((3, *shape))
    return Layers(price, np.zeros(len(ledger.capacity)), own, to_go, np.zeros(shape[0] + 1, STAGE), new_walk())


@inline_kernel
def _load_stage(ledger: Ledger, layers: Layers, request: Record, depth: int, server: int) -> None:
    stage = layers.stages[depth]
    stage.server, stage.work = server, ledger.functions[request.first + depth].work
    stage.weight, stage.delay_cost = server_weight(ledger, request, server), request.delay_cost
    stage.cap, stage.price = ledger.capacity[server], layers.price[depth, server]


@inline_kernel
def _load_uplink(ledger: Ledger, layers: Layers, request: Record) -> None:
    """As the stage after its functions."""
    stage = layers.stages[request.length]
    load_uplink_stage(ledger, request, stage)
    stage.cap, stage.price = min(ledger.capacity[stage.server], 1.0), layers.limit_price[stage.server]


@view_kernel
def _stages(ledger: Ledger, layers: Layers, request: Record) -> Array:
    return layers.stages[: request.length + shares_uplink(ledger, request)]


@inline_kernel
def _with_time_priced(stage: Record, worth: float) -> float:
    """The least of a stage's cost, dual cost and time together. ``worth`` includes its cost of delay."""
    stage.clock = speed_at_worth(stage.weight, stage.price / stage.work, worth, stage.cap, False, ROUGHLY)
    time_cost = (worth - stage.delay_cost) * stage.work / stage.clock
    return float(stage_cost(stage, False) + stage.price * stage.clock + time_cost)


@kernel
def _before_any_step(ledger: Ledger, layers: Layers, request: Record, worth: float) -> float:
    """The terms of the bound that every walk has: a shared uplink, and the worth of the time that is allowed."""
    value = cost_of_delay(request, request.deadline_s) - worth * time_for_stages(ledger, request)
    if shares_uplink(ledger, request):
        _load_uplink(ledger, layers, request)
        value += _with_time_priced(layers.stages[request.length], worth)
    return value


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
    length, _ = _best_step(ledger, layers, request, 0, request.home, worth)
    return length + _before_any_step(ledger, layers, request, worth)


@kernel
def try_walk(ledger: Ledger, layers: Layers, request: Record, best: float) -> float:
    """The priced cost of the layers' walk at its best speeds. The request gets them if that beats ``best``."""
    time, dual_cost = time_for_stages(ledger, request), 0.0
    for depth in range(request.length):
        at, server = stands_at(request, layers.walk, depth), layers.walk[depth].server
        _load_stage(ledger, layers, request, depth, server)
        time -= step_delay(ledger, request, depth, at, server)
        dual_cost += _step_dual_cost(ledger, layers, request, depth, at, server)
        if has_limits(ledger) and not within_limits(ledger, request, layers.walk, depth, server):
            return math.inf
    if time <= 0:
        return math.inf
    if shares_uplink(ledger, request):
        _load_uplink(ledger, layers, request)
    value = dual_cost + cheapest_capped(_stages(ledger, layers, request), time)
    value += cost_of_delay(request, request.deadline_s - time)
    if value < best:
        request.share = layers.stages[request.length].clock if shares_uplink(ledger, request) else 1.0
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
    if depth:
        step.left_s = walk[depth - 1].left_s - fastest_s
    else:
        step.left_s = time_for_stages(ledger, request) - fastest_uplink_s(ledger, request) - fastest_s
    too_large = has_limits(ledger) and not within_limits(ledger, request, walk, depth, step.server)
    return delay if step.left_s >= 0 and not too_large else math.inf


@kernel
def _search(ledger: Ledger, layers: Layers, request: Record, worth: float, best: float) -> tuple[float, bool]:
    """Try every walk whose bound is below ``best``. Return the best, and whether the search finished."""
    walk, depth, steps = layers.walk, 0, 0
    walk[0].tried, start = 0, _before_any_step(ledger, layers, request, worth)
    while depth >= 0 and steps < SEARCH_STEPS:
        step = walk[depth]
        if step.tried == step_count(ledger, stands_at(request, walk, depth)):
            depth -= 1
            continue
        delay = step_at_full_clock(ledger, request, walk, depth)
        so_far = (walk[depth - 1].spent if depth else start) + worth * delay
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


@kernel
def cheapest_walk(ledger: Ledger, layers: Layers, request: Record, cutoff: float) -> tuple[float, float]:
    """Return a lower bound on the priced cost but for transmission, and the least found; neither is above ``cutoff``.

    A walk below ``cutoff`` is left in the request's functions.
    """
    if request.need == math.inf or cutoff <= 0:
        return cutoff, cutoff
    # The first guess is what a second is worth to the whole chain at home.
    weight = max(server_weight(ledger, request, request.home), SMALLEST_WEIGHT)
    worth = (layers.price[0, request.home] * request.roots**2 + weight * request.work**2 / 2) / request.compute_s**2
    worth = max(worth, request.delay_cost)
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
            worth = chain_worth(_stages(ledger, layers, request))
        else:
            break
    if last_worth != best_worth:
        _shortest_path(ledger, layers, request, best_worth)
    best, finished = _search(ledger, layers, request, best_worth, best)
    return best * _CLOSED if finished else max(min(bound, best), 0.0), best
