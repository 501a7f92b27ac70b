"""The network that all resources share: from one resource's row of the observation to one number.

It is a perceptron with one hidden layer of rectified units, beside a linear term. Its weights are one flat array. For
each unit in turn that holds the weights of the inputs, the bias, and the unit's weight in the output. The linear term's
weights and bias come last.
"""

import math

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel, summing_kernel


def weight_count(inputs: int, units: int) -> int:
    return units * (inputs + 2) + inputs + 1


def first_weights(inputs: int, units: int, random: np.random.Generator) -> Array:
    """Random hidden units and an output of 0, which is where training starts."""
    hidden = np.zeros((units, inputs + 2))
    hidden[:, :inputs] = random.normal(0, 1 / math.sqrt(inputs), (units, inputs))
    return np.append(hidden, np.zeros(inputs + 1))


@summing_kernel
def _affine(weights: Array, row: Array) -> float:
    total = weights[len(row)]
    for column in range(len(row)):
        total += weights[column] * row[column]
    return float(total)


@kernel
def output(weights: Array, row: Array) -> float:
    """For one resource. The number of hidden units follows from the lengths of the two arrays."""
    stride, linear = len(row) + 2, len(weights) - len(row) - 1
    total = _affine(weights[linear:], row)
    for first in range(0, linear, stride):
        total += weights[first + stride - 1] * max(_affine(weights[first:], row), 0.0)
    return total


@kernel
def outputs(weights: Array, rows: Array, results: Array) -> None:
    """``output`` for each of ``rows``."""
    for index in range(len(rows)):
        results[index] = output(weights, rows[index])
