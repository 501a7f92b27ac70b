"""How evolution strategies search in ``JCORA-Prices-Online-v0``. The constants were chosen on validation seeds."""

import numpy as np

from agents.trainers.evolution import Recipe
from baselines.pricing.online.observation import ROW
from mec_env.aliases import Array
from mec_env.observations.layout import names_of

# The deviations of a weight's trials.
_INTO_A_UNIT, _INTO_THE_OUTPUT = 0.1, 0.02
# The factors on those. The cost changes little with some weights, so their trials must be wider to show in it:
# those that foretell a failing uplink, and the one that says how steeply a price rises as its pool fills.
_ONLINE, _ONLINE_WIDER = 1.25, 3.75
_WIDER = ("is_device", "sending", "sending_before", "distance", "distance_later", "edge_later", "pool_tightness")

ONLINE_RECIPE = Recipe()


def online_deviations(units: int) -> Array:
    """For each weight, the size of a change that is worth trying."""
    inputs = np.array([*(_ONLINE_WIDER if name in _WIDER else _ONLINE for name in names_of(ROW)), _ONLINE])
    unit = np.append(_INTO_A_UNIT * inputs, _INTO_THE_OUTPUT)
    return np.append(np.tile(unit, units), _INTO_THE_OUTPUT * inputs)
