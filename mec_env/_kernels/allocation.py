"""The native slave: cheapest clocks for chains that share capacity.

Pricing capacity separates the chains (``clocks.py``). A damped, projected Newton method then
finds the prices at which each server is either full or free of charge. A device is the case of
one "server".
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env._kernels.clocks import SMALLEST_WEIGHT, balance, task_cost
from mec_env._kernels.jit import allocating_kernel, kernel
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


@kernel
def _add_curvature(chains: Chains, row: Array, hessian: Array, scale: Array) -> None:
    """How fast loads fall as prices rise, and the size of a price that matters, for servers with a row."""
    tasks = chains.tasks
    for k in range(len(chains.time)):
        first, last = chains.start[k], chains.start[k + 1]
        total = 0.0
        for i in range(first, last):
            total += tasks[i].work / (tasks[i].clock * tasks[i].slope * tasks[i].worth)
        for i in range(first, last):
            a, task = row[tasks[i].server], tasks[i]
            if a < 0:
                continue
            give = task.clock / (task.slope * task.worth)
            hessian[a, a] += give * task.clock**2 / task.work
            scale[a] = max(scale[a], task.worth * task.work / task.clock**2)
            for j in range(first, last):
                b, other = row[tasks[j].server], tasks[j]
                if b >= 0:
                    hessian[a, b] -= give * other.clock / (other.slope * other.worth * total)


@kernel
def _solve_positive(matrix: Array, vector: Array) -> None:
    """Cholesky in place. Numba's LAPACK binding would import SciPy, which doubles start-up time."""
    n = len(vector)
    for i in range(n):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = (
                rest / matrix[j, j] if j < i else math.sqrt(max(rest, 1e-14 * abs(matrix[i, i]), 1e-300))
            )
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(n - 1, -1, -1):
        vector[i] /= matrix[i, i]
        for k in range(i):
            vector[k] -= matrix[i, k] * vector[i]


@allocating_kernel
def _newton_step(chains: Chains, price: Array, excess: Array, step: Array) -> None:
    row = np.empty(len(price), np.int64)
    count = 0
    for m in range(len(price)):
        row[m] = count if price[m] > 0 or excess[m] > 0 else -1
        count += row[m] >= 0
    hessian, scale, solved = np.zeros((count, count)), np.zeros(count), np.zeros(count)
    _add_curvature(chains, row, hessian, scale)
    for m in range(len(price)):
        a = row[m]
        if a < 0:
            continue
        # The damping lets a price grow at most tenfold, and vanishes at the optimum.
        diagonal = max(hessian[a, a], 0.0) + abs(excess[m]) / (10 * max(scale[a], price[m], SMALLEST_WEIGHT))
        hessian[a, a] = diagonal
        solved[a] = excess[m]
        if price[m] * diagonal + excess[m] < 0:  # it is heading for zero: move it there alone
            for b in range(count):
                hessian[a, b] = hessian[b, a] = 0.0
            hessian[a, a], solved[a] = 1.0, -price[m]
    _solve_positive(hessian, solved)
    for m in range(len(price)):
        step[m] = solved[row[m]] if row[m] >= 0 else 0.0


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
        _newton_step(chains, price, excess, step)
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
