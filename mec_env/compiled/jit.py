"""The decorators that make a function a kernel. What they do depends on the process's ``MODE``."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from mec_env.compiled.interpreted import interpreted, run
from mec_env.compiled.mode import MODE, Mode

Function = TypeVar("Function", bound=Callable[..., Any])
_PLAIN: dict[str, Any] = {"nogil": True, "error_model": "numpy"}

if MODE is Mode.CACHED:
    from mec_env.compiled.dispatch import INLINED, Kernel, entry_point


def _compiled(function: Function, allocates: bool = False, **options: Any) -> Function:
    if MODE is Mode.CACHED:
        return cast(Function, Kernel(function, allocates, **options))
    return cast(Function, numba.njit(**_PLAIN, **options)(function) if MODE is Mode.PLAIN else interpreted(function))


def kernel(function: Function) -> Function:
    """Compile a function that creates no arrays. Without reference counts, passing tables is cheap.

    It may return tables, as ``row`` does, only to other such kernels, or the counts go wrong.
    """
    return _compiled(function)


def summing_kernel(function: Function) -> Function:
    """A ``kernel`` whose sums may be taken in any order, and so several terms at a time."""
    return _compiled(function, fastmath={"reassoc", "nsz"})


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compiled(function, allocates=True)


def view_kernel(function: Function) -> Function:
    """A one-line function that returns part of an array. It is pasted into its callers, so it suits either sort."""
    return cast(Function, numba.njit(inline="always")(function))


def formula(function: Function) -> Function:
    """Plain arithmetic. Kernels use it on numbers, and Python on whole columns with nothing to compile."""
    return cast(Function, register_jitable(inline="always")(function))


def by_class(interface: Function) -> Function:
    """Make ``interface(tables, ...)`` call the method of that name of the ``NamedTuple`` ``tables``.

    In a kernel the method is chosen and inlined when the caller is compiled, so only the classes in use cost anything.
    """

    @wraps(interface)
    def call(tables: Any, *arguments: Any) -> Any:
        method = getattr(type(tables), interface.__name__)
        return run(method, tables, *arguments) if MODE is Mode.INTERPRETED else method(tables, *arguments)

    @wraps(interface)
    def choose(tables: Any, *_: Any) -> Any:
        return getattr(tables.instance_class, interface.__name__)

    overload(call, jit_options=INLINED if MODE is Mode.CACHED else _PLAIN, strict=False)(choose)
    return cast(Function, call)


class BoundKernel(partial[Any]):
    """A kernel with its arguments, for a call that is repeated: Numba then works out their types only once."""

    _kernel: Callable[..., Any]

    def __new__(cls, function: Callable[..., Any], *arguments: Any) -> "BoundKernel":
        compiled = entry_point(function, arguments) if MODE is Mode.CACHED else function
        bound = super().__new__(cls, compiled, *arguments)
        bound._kernel = function
        return bound

    def __reduce__(self) -> tuple[Any, ...]:
        return BoundKernel, (self._kernel, *self.args)
