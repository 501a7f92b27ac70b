"""The native slave: cheapest clocks for chains that share capacity.

Pricing capacity separates the chains (``clocks.py``). Newton's method (``newton.py``) then
finds the prices at which each server is either full or free of charge. A device is the case of
one "server".
"""

from typing import NamedTuple

import numpy as np

from mec_env._kernels.clocks import SMALLEST_WEIGHT, balance, task_cost
from mec_env._kernels.jit import allocating_kernel, kernel
from mec_env._kernels.newton import newton_step
from mec_env._types import Array

# An exactly full server has no finite price. This margin, a thousandth of the evaluator's, gives it one.
MARGIN = 1e-9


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
            cost += task_cost(tasks[i], on_device)
            excess[tasks[i].server] += tasks[i].clock
    for m in range(len(price)):
        rent += price[m] * excess[m]
    return cost, cost + rent


@allocating_kernel
def _step_prices(chains: Chains, price: Array, excess: Array, step: Array) -> None:
    tasks = chains.tasks
    curvature, reach = np.zeros((len(price), len(price))), np.zeros(len(price))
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
                curvature[task.server, other.server] -= (
                    give * other.clock / (other.slope * other.worth * total)
                )
    for m in range(len(price)):
        reach[m] = max(reach[m], SMALLEST_WEIGHT)
    newton_step(curvature, reach, price, excess, step)


@kernel
def _optimal(capacity: Array, price: Array, excess: Array, cost: float) -> bool:
    gap = 0.0
    for m in range(len(price)):
        if not excess[m] <= MARGIN * capacity[m]:
            return False
        gap += price[m] * max(abs(excess[m]) - 1e-13 * capacity[m], 0.0)
    return gap <= 1e-10 * cost or cost == 0


@allocating_kernel
def allocate(chains: Chains, on_device: bool, cutoff: float) -> tuple[bool, float]:
    """Set the cheapest clocks within deadlines and capacities, starting from any positive ones.

    Returns whether it did, and a lower bound on their cost. Otherwise the clocks are left as they
    were: the problem is infeasible, or the bound passed ``cutoff``.
    """
    count = len(chains.capacity)
    price, trial, step, excess = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    given = np.empty(len(chains.tasks))
    for i in range(len(given)):
        given[i] = chains.tasks[i].clock
    cost, value = _respond(chains, price, excess, on_device)
    for _ in range(300):
        if _optimal(chains.capacity, price, excess, cost):
            return True, value
        if not value <= cutoff:
            break
        _step_prices(chains, price, excess, step)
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
    return False, value
