"""Simulated annealing over all the decisions of an episode, with its future known."""

import math

import numpy as np

from baselines.queues.parameters import ANNEALING, AnnealingParams
from baselines.queues.rules import best_rule
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.chance import below, new_stream, uniform
from mec_env.queues.dynamics import assign, is_open
from mec_env.queues.tables import NOBODY, Queues


@kernel
def _partner(queues: Queues, index: int, action: int, random: Array, reach: int) -> int:
    """A request near in time that has this action, and could take the other's in exchange."""
    requests = queues.requests
    first, last = max(index - reach, 0), min(index + reach + 1, len(requests))
    start = below(random, last - first)
    for step in range(last - first):
        other = first + (start + step) % (last - first)
        if requests[other].action == action and is_open(queues, other, requests[index].action):
            return other
    return NOBODY


@kernel
def _sweep(queues: Queues, params: AnnealingParams, random: Array, temperature: Array) -> float:
    """Offer each request one change, in order of time, and return the cost of all."""
    actions = len(queues.offers)
    for index, request in enumerate(queues.requests):
        old, new = request.action, (request.action + 1 + below(random, actions - 1)) % actions
        while not is_open(queues, index, new):
            new = below(random, actions)
        if new == old:
            continue
        paired = uniform(random, 0.0, 1.0) < params.pair_share
        other = _partner(queues, index, new, random, params.pair_reach) if paired else NOBODY
        rise = assign(queues, index, new) + (assign(queues, other, old) if other != NOBODY else 0.0)
        if rise > -temperature[0] * math.log(1 - uniform(random, 0.0, 1.0)):
            assign(queues, index, old)
            if other != NOBODY:
                assign(queues, other, new)
    total = 0.0
    for request in queues.requests:
        total += request.cost
    return total


def anneal(queues: Queues, timer: Timer, seed: int, params: AnnealingParams = ANNEALING) -> tuple[Array, float, bool]:
    """From the actions of ``best-rule``: the best found, their cost, and whether the time limit made it cool faster."""
    best, least = best_rule(queues, seed), queues.progress["cost"][0]
    temperature, cut_short = np.zeros(1), False
    sweep = BoundKernel(_sweep, queues, params, new_stream(seed), temperature)
    sweeps, first = max(params.sweeps, params.fewest_moves // len(best)), params.first_temperature
    for done in timer.laps():
        if done == sweeps:
            return best, least, cut_short
        spent = timer.elapsed / timer.limit if timer.limit else 0.0
        cut_short = spent > (done + 1) / sweeps
        cooled = (params.last_temperature / first) ** max(done / sweeps, spent)
        temperature[0] = first * cooled * queues.requests["typical_cost"][-1]
        if (cost := sweep()) < least:
            # To reject in place of a drop costs no more.
            best, least = np.where(queues.requests["dropped"], len(queues.offers) - 1, queues.requests["action"]), cost
    return best, least, True
