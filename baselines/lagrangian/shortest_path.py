"""The cheapest walk and clocks for one request, when each resource has a price.

Pricing time as well (at ``worth`` a second, which is at least the cost of delay)
turns the choice into a shortest path over the chain's
layers, whose length is a lower bound. A depth-first search guided by that path closes the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.clocks import (
    ROUGHLY,
    SMALLEST_WEIGHT,
    STAGE,
    answer_worth,
    chain_worth,
    cheapest_capped,
    load_stage,
    stage_cost,
)
from mec_env.core.costs import cost_of_delay, weight_of
from mec_env.core.ledger import STEP_USES, UNLIMITED, Ledger, fits, has_limits, shared_count, top_speed, use_of
from mec_env.core.options import (
    Option,
    copy_option,
    dual_cost,
    fixed_uses,
    fixed_uses_fit,
    follow_walk,
    load_other_stages,
    new_options,
    option_at,
    stage_count,
    stage_time,
    start_offload,
    store_speeds,
)
from mec_env.core.walks import hosts, new_walk, stands_at, step_count, step_delay, step_target, take_step, within_limits

SEARCH_STEPS = 3000
_CLOSED = 1 - 1e-9  # a bound at this share of the best cost ends the search
_MOST_PATHS = 12  # prices of time that are tried
_DEARER = 16  # times, when the path was too slow
TRIAL, BEST = range(2)  # rows of ``Layers.options``


class Layers(NamedTuple):
    """Scratch, of shape (longest chain, servers) unless noted."""

    price: Array  # (shared resources,): the input
    surcharge: Array  # the input too: what each function would pay on each server beyond that
    own: Array  # a function's cost on a server, with its time priced
    to_go: Array  # that, plus the cheapest way to finish the chain
    stages: Array  # one for each stage of an option, of which the last may be no use
    walk: Array  # the walk under way
    options: Option  # (2,)


def new_layers(ledger: Ledger) -> Layers:
    surcharge, own, to_go = np.zeros((3, ledger.requests["length"].max(initial=1), len(ledger.servers)))
    price, stages = np.zeros(shared_count(ledger)), np.zeros(ledger.uses.shape[1] + 1, STAGE)
    return Layers(price, surcharge, own, to_go, stages, new_walk(), new_options(ledger, 2))


@kernel
def _load_function(ledger: Ledger, layers: Layers, request: Record, depth: int, server: int, work: float) -> None:
    stage = layers.stages[depth]
    load_stage(ledger, request, server, work, stage)
    stage.cap, stage.price = top_speed(ledger, server), layers.price[server] + layers.surcharge[depth, server]


@kernel
def _load_others(ledger: Ledger, layers: Layers, request: Record) -> None:
    load_other_stages(ledger, request, layers.stages)
    for stage in layers.stages[request.length : stage_count(request)]:
        if stage.resource != UNLIMITED:
            stage.cap, stage.price = top_speed(ledger, stage.resource), layers.price[stage.resource]


@kernel
def price_at_best_speeds(ledger: Ledger, layers: Layers, request: Record, option: Option) -> float:
    """Give an offload its cheapest speeds at the layers' prices, and return its cost with its dual cost.

    That is infinite if it would not fit even an idle network, which the ledger is.
    """
    head = option.head
    if head.time_s <= 0 or not fixed_uses_fit(ledger, option):
        return math.inf
    for depth, use in enumerate(option.uses[: request.length]):
        _load_function(ledger, layers, request, depth, use.resource, use.work)
    _load_others(ledger, layers, request)
    time_s = stage_time(request, head.time_s)
    of_stages = cheapest_capped(layers.stages[: stage_count(request)], time_s)
    store_speeds(request, layers.stages, option)
    fixed_cost = request.transmit_cost + cost_of_delay(request, request.deadline_s - time_s)
    return float(fixed_cost + of_stages + dual_cost(fixed_uses(option), layers.price))


@kernel
def _with_time_priced(stage: Record, worth: float) -> float:
    """The least of a stage's cost, dual cost and time together. ``worth`` includes its cost of delay."""
    answer_worth(stage, worth, ROUGHLY)
    time_cost = (worth - stage.delay_cost) * stage.work / stage.speed
    return float(stage_cost(stage) + stage.price * stage.speed + time_cost)


@kernel
def _before_any_step(ledger: Ledger, layers: Layers, request: Record, worth: float) -> float:
    """The terms of the bound that every walk has: sending, and the worth of the time that is allowed."""
    allowed_s = stage_time(request, request.time_s)
    value = request.transmit_cost + cost_of_delay(request, request.deadline_s) - worth * allowed_s
    _load_others(ledger, layers, request)
    for stage in layers.stages[request.length : stage_count(request)]:
        value += _with_time_priced(stage, worth)
    return float(value)


@kernel
def limits_step_dual_cost(ledger: Ledger, price: Array, request: Record, depth: int, at: int, to: int) -> float:
    total = 0.0
    for use in STEP_USES:
        resource, amount = use_of(ledger, request, depth, at, to, use)
        if resource != UNLIMITED:
            total += price[resource] * amount if fits(ledger, resource, amount) else math.inf
    return total


@kernel
def _step_dual_cost(ledger: Ledger, layers: Layers, request: Record, depth: int, at: int, to: int) -> float:
    """For the memory and the link that a step takes; infinite if either is too small even when idle."""
    return limits_step_dual_cost(ledger, layers.price, request, depth, at, to) if has_limits(ledger) else 0.0


@kernel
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
            _load_function(ledger, layers, request, depth, server, function.work)
            layers.own[depth, server] = layers.to_go[depth, server] = _with_time_priced(layers.stages[depth], worth)
            if depth + 1 < request.length:
                layers.to_go[depth, server] += _best_step(ledger, layers, request, depth + 1, server, worth)[0]
    for depth in range(request.length):
        at = stands_at(request, layers.walk, depth)
        take_step(ledger, request, layers.walk, depth, _best_step(ledger, layers, request, depth, at, worth)[1])
    length, _ = _best_step(ledger, layers, request, 0, request.home, worth)
    return length + _before_any_step(ledger, layers, request, worth)


@kernel
def _try_walk(ledger: Ledger, layers: Layers, request: Record, best: float) -> float:
    """The priced cost of the layers' walk at its best speeds. If that beats ``best``, it is the ``BEST`` option."""
    trial = option_at(layers.options, TRIAL)
    follow_walk(ledger, request, layers.walk, trial)
    value = price_at_best_speeds(ledger, layers, request, trial)
    if value < best:
        copy_option(trial, option_at(layers.options, BEST))
    return value


@kernel
def step_at_full_clock(ledger: Ledger, request: Record, walk: Array, depth: int) -> bool:
    """Take the next untried step for function ``depth``.

    Return whether it is allowed, and could meet the deadline with each server's whole clock.
    """
    step = walk[depth]
    left_s = take_step(ledger, request, walk, depth, step_target(ledger, stands_at(request, walk, depth), step.tried))
    step.tried += 1
    step.needed_s = walk[depth - 1].needed_s if depth else request.least_other_s
    step.needed_s += ledger.functions[request.first + depth].work / ledger.capacity[step.server]
    too_large = has_limits(ledger) and not within_limits(ledger, request, walk, depth, step.server)
    return bool(left_s >= step.needed_s and not too_large)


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
        if not step_at_full_clock(ledger, request, walk, depth):
            continue
        at = stands_at(request, walk, depth)
        so_far = (walk[depth - 1].spent if depth else start) + worth * ledger.delay[at, step.server]
        so_far += _step_dual_cost(ledger, layers, request, depth, at, step.server)
        if so_far + layers.to_go[depth, step.server] >= best * _CLOSED:
            continue
        step.spent = so_far + layers.own[depth, step.server]
        steps += 1
        if depth + 1 == request.length:
            best = min(best, _try_walk(ledger, layers, request, best))
        else:
            depth += 1
            walk[depth].tried = 0
    return best, depth < 0


@kernel
def cheapest_walk(ledger: Ledger, layers: Layers, request: Record, cutoff: float) -> tuple[float, float]:
    """Return a lower bound on the priced cost, and the least found; neither is above ``cutoff``.

    A walk below ``cutoff`` is left as the layers' ``BEST`` option.
    """
    if request.need == math.inf or cutoff <= request.transmit_cost:
        return cutoff, cutoff
    trial = option_at(layers.options, TRIAL)
    start_offload(ledger, request, trial)
    # The first guess is what a second is worth to the whole chain at home.
    weight = max(weight_of(ledger, request, request.home), SMALLEST_WEIGHT)
    price = layers.price[request.home] + layers.surcharge[0, request.home]
    worth = (price * request.roots**2 + weight * request.work**2 / 2) / request.compute_s**2
    worth = max(worth, request.delay_cost)
    best, bound, best_worth, last_worth = cutoff, -math.inf, worth, worth
    for _ in range(_MOST_PATHS):
        found, last_worth = _shortest_path(ledger, layers, request, worth), worth
        improved = found > bound
        if improved:
            bound, best_worth = found, worth
        value = _try_walk(ledger, layers, request, best) if bound < best else math.inf
        best = min(best, value)
        if bound >= best * _CLOSED:
            return min(bound, best), best
        if value == math.inf:
            worth *= _DEARER
        elif improved:
            worth = chain_worth(layers.stages[: stage_count(request)])
        else:
            break
    if last_worth != best_worth:
        _shortest_path(ledger, layers, request, best_worth)
    best, finished = _search(ledger, layers, request, best_worth, best)
    return best * _CLOSED if finished else max(min(bound, best), request.transmit_cost), best
