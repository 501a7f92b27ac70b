"""One damped, projected Newton step towards prices at which each server is full or free of charge."""

import math

import numpy as np

from mec_env._kernels.jit import allocating_kernel, kernel
from mec_env._types import Array


@kernel
def _solve_positive(matrix: Array, vector: Array) -> None:
    """Cholesky in place. Numba's LAPACK binding would import SciPy, which slows start-up."""
    n = len(vector)
    for i in range(n):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            floor = max(1e-14 * abs(matrix[i, i]), 1e-300)
            matrix[i, j] = rest / matrix[j, j] if j < i else math.sqrt(max(rest, floor))
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(n - 1, -1, -1):
        vector[i] /= matrix[i, i]
        for k in range(i):
            vector[k] -= matrix[i, k] * vector[i]


@allocating_kernel
def newton_step(curvature: Array, reach: Array, price: Array, excess: Array, step: Array) -> None:
    """Write ``step``, given how fast ``excess`` load falls as prices rise.

    The damping keeps each price's step within about its ``reach``, and vanishes at the optimum.
    """
    moving, count = np.empty(len(price), np.int64), 0
    for m in range(len(price)):
        curvature[m, m] = max(curvature[m, m], 0.0) + abs(excess[m]) / reach[m]
        step[m] = -price[m]
        if (
            price[m] * curvature[m, m] + excess[m] > 0
        ):  # otherwise it is heading for zero, and goes there alone
            moving[count] = m
            count += 1
    matrix, solved = np.zeros((count, count)), np.zeros(count)
    for a in range(count):
        solved[a] = excess[moving[a]]
        for b in range(count):
            matrix[a, b] = curvature[moving[a], moving[b]]
    _solve_positive(matrix, solved)
    for a in range(count):
        step[moving[a]] = solved[a]
