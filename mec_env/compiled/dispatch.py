"""Kernels with the help of Numba's internals: they compile sooner, run faster, and are kept on disk."""

from collections.abc import Callable, Hashable
from functools import cached_property, update_wrapper
from typing import Any

import numba
import numpy as np

from mec_env.compiled.cache import cached
from mec_env.compiled.linking import EntryPoint, LinkOnly

_EVERYWHERE = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {**_EVERYWHERE, "no_cpython_wrapper": True, "pipeline_class": LinkOnly}
INLINED = {**_INNER, "_nrt": False, "forceinline": True}


class Kernel:
    """A compiled function, in two forms that are each made when first needed.

    The code that unpacks a ledger from Python's objects is larger than most kernels, so the form
    that other kernels call goes without it. Only the form that Python calls is cached.
    """

    def __init__(self, function: Any, allocates: bool, **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._flags = function, {**options, "_nrt": allocates}

    @cached_property
    def for_python(self) -> Any:
        return cached(numba.njit(**_EVERYWHERE, pipeline_class=EntryPoint, **self._flags)(self._function))

    @cached_property
    def for_kernels(self) -> Any:
        dispatcher = numba.njit(**_INNER, **self._flags)(self._function)
        template = dispatcher.get_call_template
        # Otherwise Numba compiles a kernel again for each constant that it is called with.
        dispatcher.get_call_template = lambda args, names: template(tuple(map(numba.types.unliteral, args)), names)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self.for_kernels)

    def __call__(self, *arguments: Any) -> Any:
        return self.for_python(*arguments)

    def __reduce__(self) -> str:
        return str(self._function.__qualname__)


def _kind(value: Any) -> Any:
    """All that Numba's type of a value depends on, which is far quicker to find than that type."""
    if isinstance(value, tuple):
        return type(value), *map(_kind, value)
    return (value.dtype, value.ndim, value.flags.num) if isinstance(value, np.ndarray) else type(value)


_entry_points: dict[Hashable, Callable[..., Any]] = {}


def entry_point(kernel: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code for arguments of these types, which does not check them again."""
    key = kernel, _kind(arguments)
    if key not in _entry_points:
        _entry_points[key] = kernel.for_python.compile(tuple(map(numba.typeof, arguments)))
    return _entry_points[key]
