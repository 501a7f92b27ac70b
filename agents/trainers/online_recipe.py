"""How evolution strategies search in ``JCORA-Prices-Online-v0``. The constants were chosen on validation seeds.

Rare rejections make an episode's cost noisy, and the error that noise leaves grows quickly with the number of weights
that matter. So the network starts out nearly linear, with slopes of its own for each kind of row. A large weight on a
row's kind, called a gate, keeps a hidden unit closed on the other rows.

==========================  ======================================================================
The linear term             Every row
Unit 0                      Open on all of the device's rows, and so linear there
Unit 1                      Likewise for the shared resources that are not clocks
Units 2, 4 and so on        Rectified as usual, on the device's rows alone
Units 3, 5 and so on        Likewise on the rows of the shared resources
==========================  ======================================================================

The constants count in the logarithm of a price.
"""

from typing import NamedTuple

import numpy as np

from agents.trainers.evolution import Recipe
from baselines.pricing.online.observation import ROW
from baselines.pricing.online.response import LARGEST_LOG_PRICE
from mec_env.aliases import Array
from mec_env.core.tolerances import TINY
from mec_env.observations.layout import names_of

_COLUMNS = (*names_of(ROW), "bias", "output")  # of a unit. The linear term lacks the last
# The deviations of the trials. They are wide where an entry varies little, or where the cost changes little with it.
_OF_SHARED_ROWS = {
    "bias": 0.25,
    "utilisation": 0.1,
    "tightness": 0.3,
    "capacity": 0.15,
    "booked": 0.3,
    "load": 0.1,
    "size": 0.3,
    "fill": 0.3,
    "hold": 0.2,
    "penalty": 0.1,
    "home": 0.2,
    "pool_tightness": 0.45,
    "pool_booked": 0.7,
    "devices_utilisation": 0.5,
}
_OF_THE_DEVICE = {
    "is_device": 0.4,
    "utilisation": 0.15,
    "tightness": 0.3,
    "capacity": 0.7,
    "booked": 0.5,
    "load": 0.1,
    "size": 0.8,
    "fill": 0.4,
    "hold": 0.3,
    "penalty": 0.1,
    "network_tightness": 0.7,
    "cut_off": 0.1,
    "sending": 0.6,
    "sending_before": 0.15,
    "distance": 0.4,
    "far": 1.2,
}
_OF_THE_OTHER_KINDS = {"is_memory": 0.1, "is_bandwidth": 0.1, "is_uplink": 0.1}
_OF_A_RECTIFIED_UNIT, _OF_UNIT_1 = 0.8, 1.5  # times those
_OF_THE_CLOCKS_LEVEL, _OF_AN_OUTPUT = 0.22, 0.25
_HELD = 1e-6  # the deviation of every other weight, which therefore stays as it is
_FIRST_SPREAD = 2.0  # of a rectified unit's first weights, in deviations
_GATE = 30.0
_LINEAR_UNITS = 2

# The logarithm of the ratio of a pair's costs counts in full up to about this size, and less and less beyond it.
_EARLY_SCALE, _LATE_SCALE = 0.1, 1.0
_EARLY = 0.15  # the share of the generations in which the prices are still far off


class _Part(NamedTuple):
    """A hidden unit or the linear term."""

    first: Array
    deviations: Array


def _row(values: dict[str, float]) -> Array:
    return np.array([values.get(name, 0.0) for name in _COLUMNS])


def _unit(number: int) -> _Part:
    on_device = number % 2 == 0
    deviations = _row(_OF_THE_DEVICE if on_device else _OF_SHARED_ROWS | _OF_THE_OTHER_KINDS)
    if number >= _LINEAR_UNITS:
        gate = {"is_device": _GATE, "bias": -_GATE} if on_device else {"is_device": -_GATE}
        return _Part(_row(gate), _OF_A_RECTIFIED_UNIT * deviations + _row({"output": _OF_AN_OUTPUT}))
    if on_device:
        return _Part(_row({"is_device": 2 * _GATE, "bias": -_GATE, "output": 1.0}), deviations)
    first = {"is_device": -2 * _GATE, "is_clock": -2 * _GATE, "bias": _GATE, "output": 1.0}
    return _Part(_row(first), _OF_UNIT_1 * deviations)


def _linear_term(units: int) -> _Part:
    """It takes away the gates' share of the linear units' outputs. Where those are missing, it does their work."""
    opened = [*(["is_device"] if units else []), *(_OF_THE_OTHER_KINDS if units > 1 else [])]
    levels = {"bias": 0.0, "is_clock": _OF_THE_CLOCKS_LEVEL} if units >= _LINEAR_UNITS else _OF_THE_OTHER_KINDS
    deviations = ({} if units else _OF_THE_DEVICE) | _OF_SHARED_ROWS | levels
    return _Part(_row(dict.fromkeys(opened, -_GATE)), _row(deviations))


def _flat(rows: Array) -> Array:
    """As the network lays its weights out, and with its output counted in actions."""
    rows[:-1, -1] /= LARGEST_LOG_PRICE
    rows[-1] /= LARGEST_LOG_PRICE
    return rows.ravel()[:-1]


def _parts(units: int) -> _Part:
    return _Part(*map(np.array, zip(*map(_unit, range(units)), _linear_term(units), strict=True)))


def online_deviations(units: int) -> Array:
    """For each weight, the size of a change that is worth trying."""
    return _flat(np.maximum(_parts(units).deviations, _HELD))


def first_online_weights(units: int, random: np.random.Generator) -> Array:
    """Weights whose output is 0 on every row."""
    first, deviations = _parts(units)
    rectified = np.s_[_LINEAR_UNITS:-1, :-1]
    first[rectified] += random.normal(0, _FIRST_SPREAD * deviations[rectified])
    return _flat(first)


def _effects(costs: Array, progress: float) -> Array:
    """Unlike ranks or a scale for each generation, this does not make light of the pairs that hold a rejection."""
    scale = _EARLY_SCALE if progress < _EARLY else _LATE_SCALE
    return np.asarray(scale * np.arcsinh(np.log((costs[:, 0] + TINY) / (costs[:, 1] + TINY)) / scale))


ONLINE_RECIPE = Recipe(_effects, last_deviation=0.7, pairs_per_instance=2)
