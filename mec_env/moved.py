"""Pickles and Stable-Baselines3's saved models name a class by its module, so former module names must keep working."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType


class FormerNames(Loader):
    """A finder for ``sys.meta_path``. It imports nothing until a former name is asked for."""

    def __init__(self, package: str, modules: dict[str, str]) -> None:
        self._present = {f"{package}.{former}": f"{package}.{present}" for former, present in modules.items()}

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._present else None

    def exec_module(self, module: ModuleType) -> None:
        """An import gives whatever ``sys.modules`` holds once this has run."""
        sys.modules[module.__name__] = import_module(self._present[module.__name__])


def keep_former_names(package: str, modules: dict[str, str]) -> None:
    """``modules`` maps each former name within ``package`` to the module that has its classes now."""
    # First, or Python would load a second copy of a module that lies in a renamed package.
    sys.meta_path.insert(0, FormerNames(package, modules))
