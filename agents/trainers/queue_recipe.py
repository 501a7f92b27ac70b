"""Where training starts in ``JCORA-Queue-v0``, and how evolution strategies search from there.

The constants were chosen on validation seeds.
"""

import numpy as np

from agents.trainers.evolution import Recipe, effects_of
from baselines.pricing.network import first_weights
from baselines.queues.network import INPUTS, NETWORKS
from mec_env.aliases import Array

# The deviations of a weight's trials.
_INTO_A_UNIT, _OF_A_UNITS_BIAS, _OUT_OF_A_UNIT = 0.4, 0.16, 0.25
_LINEAR, _OF_THE_BIAS = 0.3, 0.1
_FIRST_SPREAD = 3.0  # times the usual first weights, since the centred inputs are small


def first_queue_weights(units: int, random: np.random.Generator) -> Array:
    """Every output is 0, so the policy starts as ``greedy``."""
    return np.concatenate([_FIRST_SPREAD * first_weights(INPUTS, units, random) for _ in range(NETWORKS)])


def queue_deviations(units: int) -> Array:
    """For each weight, the size of a change that is worth trying."""
    unit = [*[_INTO_A_UNIT] * INPUTS, _OF_A_UNITS_BIAS, _OUT_OF_A_UNIT]
    return np.tile([*unit * units, *[_LINEAR] * INPUTS, _OF_THE_BIAS], NETWORKS)


def _effects(costs: Array, progress: float) -> Array:
    """Never by rank, since no one request outweighs the rest of an episode."""
    return effects_of(costs, progress=1.0)


QUEUE_RECIPE = Recipe(_effects, last_deviation=0.15, pairs_per_instance=4)
