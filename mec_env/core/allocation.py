"""The native slave: cheapest clocks for chains that share capacity.

Pricing capacity separates the chains (``clocks.py``). Newton's method (``newton.py``) then
finds the prices at which each server is either full or free of charge. A device is the case of
one "server".
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.core.clocks import SMALLEST_WEIGHT, balance, stand_in_cost
from mec_env.core.jit import allocating_kernel, kernel
from mec_env.core.newton import newton_step

# An exactly full server has no finite price. This margin, a thousandth of the evaluator's, gives it one.
MARGIN = 1e-9
_STAND_IN = 1e-20  # more than the stand-in weights of free servers can add to a bound


class Chains(NamedTuple):
    """A slave problem. Chain ``k`` is ``tasks[start[k]:start[k + 1]]`` and must finish in ``time[k]``."""

    tasks: Array
    start: Array
    time: Array
    capacity: Array


@kernel
def _respond(chains: Chains, price: Array, excess: Array, on_device: bool) -> tuple[float, float]:
    """Set the clocks for ``price`` and the load over capacity. Return their cost and the dual value."""
    tasks = chains.tasks
    for m in range(len(price)):
        excess[m] = -chains.capacity[m] * (1 + MARGIN)
    cost = rent = 0.0
    for k in range(len(chains.time)):
        first, last = chains.start[k], chains.start[k + 1]
        for i in range(first, last):
            tasks[i].price = price[tasks[i].server]
        balance(tasks, first, last, chains.time[k], on_device)
        for i in range(first, last):
            cost += stand_in_cost(tasks[i], on_device)
            excess[tasks[i].server] += tasks[i].clock
    for m in range(len(price)):
        rent += price[m] * excess[m]
    return cost, cost + rent


@kernel
def _measure_curvature(chains: Chains, curvature: Array, reach: Array) -> None:
    """How fast loads fall as prices rise, and how far each price may move in one step."""
    tasks = chains.tasks
    for m in range(len(reach)):
        reach[m] = SMALLEST_WEIGHT
        for n in range(len(reach)):
            curvature[m, n] = 0.0
    for k in range(len(chains.time)):
        first, last = chains.start[k], chains.start[k + 1]
        total = 0.0
        for i in range(first, last):
            total += tasks[i].work / (tasks[i].clock * tasks[i].slope * tasks[i].worth)
        for task in tasks[first:last]:
            give = task.clock / (task.slope * task.worth)
            curvature[task.server, task.server] += give * task.clock**2 / task.work
            reach[task.server] = max(reach[task.server], 10 * task.worth * task.work / task.clock**2)
            for other in tasks[first:last]:
                curvature[task.server, other.server] -= give * other.clock / (other.slope * other.worth * total)


@kernel
def _measure_spare(chains: Chains, spare: Array) -> None:
    """Capacity beyond what the least clocks take."""
    for m in range(len(spare)):
        spare[m] = chains.capacity[m]
    for k in range(len(chains.time)):
        tasks, roots = chains.tasks[chains.start[k] : chains.start[k + 1]], 0.0
        for task in tasks:
            roots += math.sqrt(task.work)
        for task in tasks:
            spare[task.server] -= math.sqrt(task.work) * roots / chains.time[k]


@kernel
def _lengthen(step: Array, excess: Array, spare: Array) -> None:
    """Load nears its least as the inverse square of the price, so Newton's own steps would only halve the excess."""
    for m in range(len(spare)):
        if excess[m] > 0 and step[m] > 0:
            ratio = 1 + excess[m] / max(spare[m], 0.02 * excess[m])
            step[m] *= 2 * ratio / (math.sqrt(ratio) + 1)


@kernel
def _optimal(capacity: Array, price: Array, excess: Array, cost: float) -> bool:
    gap = 0.0
    for m in range(len(price)):
        if not excess[m] <= MARGIN * capacity[m]:
            return False
        gap += price[m] * max(abs(excess[m]) - 1e-13 * capacity[m], 0.0)
    return gap <= 1e-10 * cost


@allocating_kernel
def allocate(chains: Chains, on_device: bool, cutoff: float) -> tuple[bool, float]:
    """Set the cheapest clocks within deadlines and capacities, starting from any positive ones.

    Returns whether it did, and a lower bound on their cost. Otherwise the clocks are left as they
    were: the problem is infeasible, or the bound passed ``cutoff``.
    """
    count = len(chains.capacity)
    scratch, given = np.empty((count + 6, count)), np.empty(len(chains.tasks))
    price, trial, step, excess, spare, reach = (scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5])
    for i in range(len(given)):
        given[i] = chains.tasks[i].clock
    for m in range(count):
        price[m] = 0.0
    cost, value = _respond(chains, price, excess, on_device)
    for iteration in range(300):
        if _optimal(chains.capacity, price, excess, cost):
            return True, value - _STAND_IN
        if not value <= cutoff:
            break
        _measure_curvature(chains, scratch[6:], reach)
        newton_step(scratch[6:], reach, price, excess, step)
        if iteration == 0:
            _measure_spare(chains, spare)
        if iteration < 3:
            _lengthen(step, excess, spare)
        noise = abs(value)
        for m in range(count):
            noise += price[m] * chains.capacity[m]
        floor = value - 1e-13 * noise
        for halvings in range(30):
            for m in range(count):
                trial[m] = max(price[m] + step[m] * 0.5**halvings, 0.0)
            cost, value = _respond(chains, trial, excess, on_device)
            if value >= floor:
                break
        price, trial = trial, price
    for i in range(len(given)):
        chains.tasks[i].clock = given[i]
    return False, value - _STAND_IN
