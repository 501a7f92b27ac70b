"""The ``jcora`` command, and its benchmark for Python.

Importing this package registers the environments.
"""

import sys as _sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from jcora.former_names import LazyFormerNames as _LazyFormerNames
from jcora.registration import register_environments as _register_environments

if TYPE_CHECKING:
    from jcora.bench.api import Benchmark, benchmark
    from jcora.explanation import Explanation, explain
    from jcora.methods.controllers import controller
    from jcora.methods.policies import Policy

__all__ = ["Benchmark", "Explanation", "Policy", "benchmark", "controller", "explain"]
_MODULES = {"Explanation": "explanation", "explain": "explanation", "controller": "methods.controllers"}

_register_environments()
_sys.meta_path.insert(0, _LazyFormerNames())


def __getattr__(name: str) -> Any:
    """Import on first use, so that ``jcora --help`` is instant."""
    if name not in __all__:
        raise AttributeError(f"module 'jcora' has no attribute {name!r}")
    return getattr(import_module(f"jcora.{_MODULES.get(name, 'bench.api')}"), name)
