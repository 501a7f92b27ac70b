"""Pickles and Stable-Baselines3's saved models name a class by its module, so former module names must keep working."""

import importlib
import sys


def keep_former_names(package: str, modules: dict[str, str]) -> None:
    """``modules`` maps each former name within ``package`` to the module that has its classes now."""
    for former, present in modules.items():
        sys.modules[f"{package}.{former}"] = importlib.import_module(f"{package}.{present}")
