"""Kernels: functions that Numba compiles. ``cache.py`` keeps the machine code."""

from collections.abc import Callable, Hashable
from functools import cached_property, update_wrapper, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from mec_env.compiled.cache import cached
from mec_env.compiled.linking import LinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])
_EVERYWHERE = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {**_EVERYWHERE, "no_cpython_wrapper": True, "pipeline_class": LinkOnly}


class Kernel:
    """A compiled function, in two forms that are each made when first needed.

    The code that unpacks a ledger from Python's objects is larger than most kernels, so the form
    that other kernels call goes without it. Only the form that Python calls is cached.
    """

    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._flags = function, options

    @cached_property
    def for_python(self) -> Any:
        return cached(numba.njit(**_EVERYWHERE, **self._flags)(self._function))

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


def kernel(function: Function) -> Function:
    """Compile a function that creates no arrays. Without reference counts, passing tables is cheap.

    It may return tables, as ``row`` does, only to other such kernels, or the counts go wrong.
    """
    return cast(Function, Kernel(function, _nrt=False))


def inline_kernel(function: Function) -> Function:
    """A small ``kernel`` that is copied into its callers, where passing the tables would cost more than its work."""
    return cast(Function, Kernel(function, _nrt=False, forceinline=True))


def summing_kernel(function: Function) -> Function:
    """A ``kernel`` whose sums may be taken in any order, and so several terms at a time."""
    return cast(Function, Kernel(function, _nrt=False, fastmath={"reassoc", "nsz"}))


def view_kernel(function: Function) -> Function:
    """A one-line function that returns part of an array. It is pasted into its callers, so it suits either sort."""
    return cast(Function, numba.njit(inline="always")(function))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return cast(Function, Kernel(function, _nrt=True))


def by_class(interface: Function) -> Function:
    """Make ``interface(tables, ...)`` call the method of that name of the ``NamedTuple`` ``tables``.

    In a kernel the method is chosen and inlined when the caller is compiled, so only the classes in use cost anything.
    """

    @wraps(interface)
    def call(tables: Any, *arguments: Any) -> Any:
        return getattr(tables, interface.__name__)(*arguments)

    @wraps(interface)
    def choose(tables: Any, *_: Any) -> Any:
        return getattr(tables.instance_class, interface.__name__)

    overload(call, jit_options={**_INNER, "_nrt": False, "forceinline": True}, strict=False)(choose)
    return cast(Function, call)


def _kind(value: Any) -> Any:
    """All that Numba's type of a value depends on, which is far quicker to find than that type."""
    if isinstance(value, tuple):
        return type(value), *map(_kind, value)
    return (value.dtype, value.ndim, value.flags.num) if isinstance(value, np.ndarray) else type(value)


_entry_points: dict[Hashable, Any] = {}


class BoundKernel:
    """A kernel with its arguments, for a call that is repeated: Numba then works out their types only once."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._kernel, self._arguments = cast(Kernel, function), arguments

    @cached_property
    def _entry_point(self) -> Any:
        key = self._kernel, _kind(self._arguments)
        if key not in _entry_points:
            _entry_points[key] = self._kernel.for_python.compile(tuple(map(numba.typeof, self._arguments)))
        return _entry_points[key]

    def __call__(self) -> Any:
        return self._entry_point(*self._arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return BoundKernel, (self._kernel, *self._arguments)
