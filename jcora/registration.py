"""``import jcora`` registers the environments, as ``import mec_env`` does.

Importing ``mec_env`` loads NumPy, Numba and Gymnasium, which ``jcora --help`` must not wait for. Nobody can ask for an
environment without Gymnasium, so that import is put off until Gymnasium's own.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _AfterGymnasium:
    """A finder for ``sys.meta_path``. It finds Gymnasium as the others do, and imports ``mec_env`` once it has run."""

    def find_spec(self, name: str, path: Any = None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != "gymnasium":
            return None
        specs = (finder.find_spec(name, path, target) for finder in sys.meta_path if finder is not self)
        spec: Any = next(filter(None, specs), None)
        if spec:
            run_gymnasium = spec.loader.exec_module

            def run_both(module: ModuleType) -> None:
                del spec.loader.exec_module
                run_gymnasium(module)
                import_module("mec_env")

            spec.loader.exec_module = run_both
        return spec  # type: ignore[no-any-return]


def register_environments() -> None:
    if "gymnasium" in sys.modules:
        import_module("mec_env")
    else:
        sys.meta_path.insert(0, _AfterGymnasium())
