"""A Numba pipeline for kernels that only other kernels call.

Numba optimises each function and turns it into machine code, and does both again in every caller that it is linked
into. With many small kernels that is most of the wait. Here a kernel stays LLVM code until an entry point is built.
"""

from typing import Any

from numba.core import codegen, compiler


class _NoEngine:
    def set_env(self, *_: Any) -> None:
        """Only code that touches Python objects needs an environment, and no inner kernel does."""


class _ForLinking(codegen.JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _NoEngine()

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class LinkOnly(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: Any, *arguments: Any, **options: Any) -> None:
        super().__init__(typing, target, _ForLinking(target.codegen(), "kernel"), *arguments, **options)
