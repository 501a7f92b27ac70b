"""Negative numbers that stand in for distributions while a kernel draws an instance.

The kernel copies a stand-in wherever it would copy the setting's value, and takes the same random numbers. So the rules
of which class, step or trace gives a value are stated once, and drawing one setting leaves the others' draws alone.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mec_env.aliases import Array
from mec_env.files import schema as s
from mec_env.scenario.distributions import Distribution

UNSET = -1.0  # stands in for a value that follows from other settings


def distributions_in(settings: s.Settings) -> Iterator[Distribution]:
    """Its own, and those of its classes, chains and servers."""
    for value in vars(settings).values():
        if isinstance(value, Distribution):
            yield value
        elif isinstance(value, tuple):
            for part in (each for each in value if isinstance(each, s.Settings)):
                yield from distributions_in(part)


class StandIns:
    """Distribution ``k`` of a scenario is the number ``-1 - k``."""

    def __init__(self, scenario: s.Settings) -> None:
        self.distributions = list(dict.fromkeys(distributions_in(scenario)))

    def number(self, value: Any) -> float:
        return float(-1 - self.distributions.index(value) if isinstance(value, Distribution) else value)

    def pair(self, value: tuple[float, float] | Distribution) -> tuple[float, float]:
        return value if isinstance(value, tuple) else (self.number(value), self.number(value))

    def replace(self, column: Array, setting: str, seed: int, keys: Array) -> Array:
        """Draw a value for each stand-in of the column, in place. ``keys`` has an entry for each row."""
        for stand_in in set(column[column < 0].tolist()):
            rows = column == stand_in
            column[rows] = self.distributions[-1 - round(stand_in)].draw(setting, seed, keys[rows])
        return column


def ratios_of_steps(products: Array, depths: Array) -> Array:
    """Each function's own factor in the running product of its chain's data ratios. A stand-in comes back whole."""
    factors = products / np.where(depths > 0, np.roll(products, 1), 1.0)
    return np.where(factors < 0, np.rint(factors), factors)
