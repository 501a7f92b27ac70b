"""Where training starts in ``JCORA-Prices-v0``, and how evolution strategies search from there.

A clock needs another price rule than a link or a memory, and a draft another than a binding round. From random hidden
units, a short run often fails to tell those apart. So each of the first four units starts with a *gate*: weights that
keep it active in one of the four cases, and silent in the others. Each then learns a linear rule for its own case.

The constants were chosen on validation seeds.
"""

import itertools

import numpy as np

from agents.trainers.evolution import Recipe
from baselines.pricing.network import first_weights, weight_count
from baselines.pricing.observation import FEATURE_NAMES
from mec_env.aliases import Array

_GATES = [FEATURE_NAMES.index(name) for name in ("is_clock", "binding")]
_CASES = np.array(list(itertools.product((0, 1), repeat=len(_GATES))))
GATED_UNITS = len(_CASES)
_SHUT = 20.0  # what each entry of another case takes from a gated unit
_AT_REST, _OUTPUT_WEIGHT = 3.0, 0.2  # a gated unit's first value in its own case, and its weight in the output

# The deviations of a weight's trials.
_INTO_A_UNIT, _INTO_THE_OUTPUT = 0.1, 0.02
_OF_A_CONSTANT = 0.4  # times those, for a bias or a resource's kind, whose effect adds up over the rounds
_REDUNDANT = 1e-3  # times those, for a weight that can do nothing that the gated units' own weights cannot

STATIC_RECIPE = Recipe(pairs_per_instance=2)


def _parts(weights: Array) -> tuple[Array, Array]:
    """Views: a row for each hidden unit, and the linear term."""
    hidden, linear = np.split(weights, [-len(FEATURE_NAMES) - 1])
    return hidden.reshape(-1, len(FEATURE_NAMES) + 2), linear


def first_static_weights(units: int, random: np.random.Generator) -> Array:
    """Their output is 0 for every row. Any units beyond the gated ones are random."""
    weights = first_weights(len(FEATURE_NAMES), units, random)
    hidden, linear = _parts(weights)
    for unit, case in zip(hidden[:GATED_UNITS], _CASES, strict=True):
        unit[:] = 0.0
        unit[_GATES] = np.where(case, _SHUT, -_SHUT)
        unit[-2:] = _AT_REST - _SHUT * case.sum(), _OUTPUT_WEIGHT
    linear[-1] = -_AT_REST * _OUTPUT_WEIGHT
    return weights


def static_deviations(units: int) -> Array:
    """For each weight, the size of a change that is worth trying."""
    inputs = np.array([*(_OF_A_CONSTANT if name.startswith("is_") else 1 for name in FEATURE_NAMES), _OF_A_CONSTANT])
    deviations = np.zeros(weight_count(len(FEATURE_NAMES), units))
    hidden, linear = _parts(deviations)
    hidden[:] = np.append(_INTO_A_UNIT * inputs, _INTO_THE_OUTPUT)
    hidden[:GATED_UNITS, -1] *= _REDUNDANT
    linear[:] = _REDUNDANT * _INTO_THE_OUTPUT
    return deviations
