"""Scenarios by name or from a file."""

import os
from pathlib import Path
from typing import Any

from mec_env.aliases import PathLike
from mec_env.errors import InputError, about, brief, unknown
from mec_env.files.scenario_file import read_scenario_file
from mec_env.scenario.settings import Scenario

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "libraries": {"topology": "ring", "library_size": 5},
    "overload": {"data_bits": 1.2e6},
    "cloud": {"server_capacity_hz": (1.4e9, 2.9e9, 3.0e9, 3.6e9), "clouds": [{"capacity_hz": 4e9}]},
    "large": {"cells": 40, "topology": "grid"},
    "backhaul": {"server_capacity_hz": (1.2e9, 1.8e9, 4.6e9, 6.0e9), "link_bandwidth_bps": 150e3},
    "memory": {"server_memory_bytes": (12e9, 6e9, 12e9, 9e9), "function_memory_bytes": (50e6, 400e6)},
    "fading": {
        "radio": "noise",
        "user_distance_m": (50.0, 400.0),
        "shadowing_db": 8.0,
        "fading": "rayleigh",
        "path_loss_from_m": None,  # so that its online episodes, whose users may pass a mast, stay as released
    },
    "latency": {
        "request_classes": [
            {"name": "interactive", "share": 1, "deadline_s": 0.6, "reject_penalty": 2.0, "delay_cost_per_s": 0.1},
            {"name": "standard", "share": 2, "delay_cost_per_s": 0.02},
            {"name": "background", "share": 1, "deadline_s": 1.6, "reject_penalty": 0.25},
        ]
    },
    "uplink": {"server_capacity_hz": (2.6e9, 5.4e9, 5.7e9, 6.8e9), "uplink_channels": 2},
    "binary": {
        "cells": 1,
        "users_per_cell": 20,
        "requests_per_user": 1,
        "chain_length": 1,
        "data_bits": 3e5,
        "data_ratio": 1.0,
        "kappa": 1e-27,
        "server_capacity_hz": 4e9,
        "uplink_channels": 4,
        "delay_cost_per_s": 0.1,
    },
    "power": {"radio": "noise", "tx_power_w": 0.2, "power_control": True},
    "queues": {
        "queues": "fifo",
        "arrival_rate_hz": 10.0,
        "horizon": 500,
        "speed_m_per_s": 0.0,
        "request_bits": {"uniform": [80e3, 240e3]},
        "deadline_s": 0.5,
        "delay_cost_per_s": 1.0,
        "kappa": 1e-27,
    },
}


def _preset(name: str) -> Scenario:
    if name not in PRESETS:
        raise unknown("scenario", name, PRESETS)
    return Scenario(**PRESETS[name])


def load_scenario(scenario: PathLike | Scenario = "paper", **settings: Any) -> Scenario:
    """A preset, a scenario file (TOML, YAML or JSON) or a ``Scenario``, with ``settings`` changed."""
    if isinstance(scenario, Scenario):
        loaded = scenario
    elif not isinstance(scenario, str | os.PathLike):
        raise InputError(f"scenario: expected a name, a file or a Scenario, not {brief(scenario)}")
    elif Path(scenario).suffix:
        with about(scenario):
            extends, own = read_scenario_file(Path(scenario))
            loaded = _preset(extends).replace(**own)
    else:
        loaded = _preset(str(scenario))
    return loaded.replace(**settings) if settings else loaded
