"""Kernels as plain Python, under ``NUMBA_DISABLE_JIT=1``.

They are written for Numba's rules: a record's fields are attributes, and an overflow or a division by zero gives an
infinity and not an exception. This module gives Python the same rules.
"""

import math
from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

_WITHOUT_EXCEPTIONS = ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "sin", "cos", "hypot")
_MATH = SimpleNamespace(
    **{**vars(math), **{name: getattr(np, name) for name in _WITHOUT_EXCEPTIONS}, "inf": np.float64(math.inf)}
)


class Row(np.void):  # type: ignore[misc]
    """One row of a table. A field comes before an attribute of NumPy's own, such as ``size`` or ``device``."""

    def __getattribute__(self, name: str) -> Any:
        if name not in np.void.__getattribute__(self, "dtype").fields:
            return np.void.__getattribute__(self, name)
        value = self[name]
        if isinstance(value, np.floating):
            return np.float64(value)
        return value.item() if isinstance(value, np.integer | np.bool_) else value

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _as_numpy(value: Any) -> Any:
    return np.float64(value) if type(value) is float else value


@cache
def _with_numpy_arithmetic(function: Any) -> Any:
    """The same lines, so that breakpoints hold. It is made at the first call, when its module has all its names."""
    names = {name: _as_numpy(value) for name, value in function.__globals__.items()}
    names.update(math=_MATH, float=np.float64)
    code = function.__code__.replace(co_consts=tuple(map(_as_numpy, function.__code__.co_consts)))
    return FunctionType(code, names, function.__name__, function.__defaults__, function.__closure__)


def run(function: Callable[..., Any], *arguments: Any) -> Any:
    with np.errstate(all="ignore"):
        return _with_numpy_arithmetic(function)(*arguments)


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any) -> Any:
        return run(function, *arguments)

    return call
