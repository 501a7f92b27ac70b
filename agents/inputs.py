"""The files that a run's scenarios name, known by their contents and not their paths."""

import hashlib
from pathlib import Path
from typing import Any

from agents.settings import TrainSettings
from mec_env import Scenario

_MAY_NAME_A_FILE = ("sites", "users", "topology", "arrivals")
Digests = list[dict[str, str]]  # for each scenario, of each setting that names a file


def named_files(scenario: Scenario) -> dict[str, Path]:
    """A scenario keeps its files' paths absolute, which tells them from names such as ``ring``."""
    values = {name: getattr(scenario, name) for name in _MAY_NAME_A_FILE}
    return {name: Path(value) for name, value in values.items() if isinstance(value, str) and Path(value).is_absolute()}


def input_digests(settings: TrainSettings) -> Digests:
    return [
        {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in named_files(scenario).items()}
        for scenario in settings.scenarios
    ]


def without_paths(settings: TrainSettings) -> dict[str, Any]:
    scenarios = [{**dict(each), **dict.fromkeys(named_files(each), Path)} for each in settings.scenarios]
    return {**dict(settings), "scenarios": scenarios}
