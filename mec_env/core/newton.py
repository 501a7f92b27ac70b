"""One damped, projected Newton step towards prices at which each server is full or free of charge."""

import math

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.tolerances import TINY

_LEAST_PIVOT = 1e-14  # of the diagonal, which keeps a singular matrix solvable


@kernel
def _solve_positive(matrix: Array, vector: Array) -> None:
    """Cholesky in place. Numba's LAPACK binding would import SciPy, which slows start-up."""
    n = len(vector)
    for i in range(n):
        first = 0
        while first < i and not matrix[i, first]:  # leading zeros stay zero, and sparse backhauls have many
            first += 1
        for j in range(first, i + 1):
            rest = matrix[i, j]
            for k in range(first, j):
                rest -= matrix[i, k] * matrix[j, k]
            floor = max(_LEAST_PIVOT * abs(matrix[i, i]), TINY)
            matrix[i, j] = rest / matrix[j, j] if j < i else math.sqrt(max(rest, floor))
        for k in range(first, i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(n - 1, -1, -1):
        vector[i] /= matrix[i, i]
        for k in range(i):
            vector[k] -= matrix[i, k] * vector[i]


@kernel
def newton_step(curvature: Array, reach: Array, price: Array, excess: Array, step: Array) -> None:
    """Write ``step``, given how fast ``excess`` load falls as prices rise. ``curvature`` is overwritten.

    The damping keeps each price's step within about its ``reach``, and vanishes at the optimum.
    """
    for own in range(len(price)):
        curvature[own, own] = max(curvature[own, own], 0.0) + abs(excess[own]) / reach[own]
        step[own] = excess[own]
        if price[own] * curvature[own, own] + excess[own] <= 0:  # it is heading for zero, and goes there alone
            for other in range(len(price)):
                curvature[own, other] = curvature[other, own] = 0.0
            curvature[own, own], step[own] = 1.0, -price[own]
    _solve_positive(curvature, step)
