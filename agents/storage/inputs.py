"""The files that a run's scenarios name, known by their contents and not their paths."""

import hashlib
import sys
from pathlib import Path
from typing import Any

from agents.trainers.settings import TrainSettings
from mec_env import Scenario
from mec_env.files.meanings import FILES

Digests = list[dict[str, str]]  # for each scenario, of each setting that names a file


def named_files(scenario: Scenario) -> dict[str, Path]:
    """A scenario keeps its files' paths absolute, which tells them from names such as ``ring``."""
    values = {name: getattr(scenario, name) for name in FILES}
    return {name: Path(value) for name, value in values.items() if isinstance(value, str) and Path(value).is_absolute()}


def own_modules(settings: TrainSettings, scenario: Scenario) -> dict[str, Path]:
    """The files of the user's observation, reward, inner loop and generator. Not a script's, which changes anyway."""
    named = {**settings.env_arguments(), "generator": scenario.generator or ""}
    modules = {name: sys.modules.get(value.partition(":")[0]) for name, value in named.items() if ":" in str(value)}
    own = {name: each for name, each in modules.items() if each and each.__name__ not in ("__main__", "baselines")}
    return {
        name: Path(each.__file__) for name, each in own.items() if getattr(each, "__file__", None) and each.__file__
    }


def input_files(settings: TrainSettings) -> list[dict[str, Path]]:
    return [{**named_files(scenario), **own_modules(settings, scenario)} for scenario in settings.scenarios]


def input_digests(settings: TrainSettings) -> Digests:
    return [
        {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()}
        for files in input_files(settings)
    ]


def without_paths(settings: TrainSettings) -> dict[str, Any]:
    scenarios = [{**dict(each), **dict.fromkeys(named_files(each), Path)} for each in settings.scenarios]
    return {**dict(settings), "scenarios": scenarios, "init": bool(settings.init)}
