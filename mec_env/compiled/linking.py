"""Numba pipelines for kernels that only other kernels call, and for the entry points that Python calls.

Numba optimises each function and turns it into machine code, and does both again in every caller that it is linked
into. With many small kernels that is most of the wait. Here a kernel stays LLVM code until an entry point is built.
There it is private, so LLVM passes it only the columns of the tables that it reads, and inlines it where that pays.
"""

from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, compiler

_SPEED_LEVEL = 3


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


class _WithPrivateCallees(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal
        options = llvm.create_pipeline_tuning_options(speed_level=_SPEED_LEVEL)
        options.loop_vectorization = True
        options.loop_unrolling = options.loop_interleaving = False  # most loops are over a chain's few functions
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class EntryPoint(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: Any, *arguments: Any, **options: Any) -> None:
        library = _WithPrivateCallees(target.codegen(), "entry point")
        library.enable_object_caching()
        super().__init__(typing, target, library, *arguments, **options)
