"""Scenarios by name."""

from typing import Any

from mec_env._errors import unknown
from mec_env._scenario.settings import Scenario
from mec_env._types import PathLike

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "libraries": {"topology": "ring", "library_size": 5},
    "overload": {"data_bits": 1.2e6},
    "cloud": {"server_capacity_hz": (1.4e9, 2.9e9, 3.0e9, 3.6e9), "clouds": [{"capacity_hz": 4e9}]},
    "large": {"cells": 40, "topology": "grid"},
}


def load_scenario(scenario: PathLike | Scenario = "paper", **settings: Any) -> Scenario:
    """A preset or a ``Scenario``, with ``settings`` changed."""
    if not isinstance(scenario, Scenario):
        if scenario not in PRESETS:
            raise unknown("scenario", scenario, PRESETS)
        scenario = Scenario(**PRESETS[str(scenario)])
    return scenario.replace(**settings) if settings else scenario
