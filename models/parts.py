"""The parts that kernels are built from, compiled no further than a kernel needs. Python cannot call them.

Numba treats every function as one that Python may call: it wraps it, optimizes it together with all that it calls,
and turns it into machine code. A kernel then does the same again to its own copy, so most of that work is wasted.
A part stops at LLVM's intermediate code. The hooks for this are not public, but one that a later Numba no longer
calls costs only time.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import codegen, compiler, config, types
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

to_int = cast(Callable[[Any], int], np.int64)
"""As `int`, which Numba would compile as a function of its own for each type of argument."""


class _Unloaded(codegen.JITCodeLibrary):
    """Code that is only ever linked into other code. It stands in for its own loader, which has nothing to do."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> "_Unloaded":
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Unloaded(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class _Part(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a copy for each constant that is passed, and for each width of integer."""
        general = (unliteral(kind) for kind in args)
        return super().get_call_template(tuple(types.int64 if kind == types.int32 else kind for kind in general), kws)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError(f"{self.py_func.__qualname__} is a part of a kernel, which only compiled code can call")


def _part(function: Function, forceinline: bool) -> Function:
    if config.DISABLE_JIT:
        return function
    options = {**_OPTIONS, "forceinline": forceinline}
    return cast(Function, _Part(function, targetoptions=options, pipeline_class=_Compiler))


def inlined(function: Function) -> Function:
    """A part that is merged into each of its callers."""
    return _part(function, forceinline=True)


def called(function: Function) -> Function:
    """A part that is too large, or too seldom run, to be copied into each of its callers."""
    return _part(function, forceinline=False)


@intrinsic
def pick(typing_context: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then if test else otherwise`, for a test that is a toss-up. LLVM would turn the plain form into a branch."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return then(types.boolean, then, then), generate


@intrinsic
def at(typing_context: Any, array: Any, index: Any) -> Any:
    """`array[index]`, for an index that is not negative. It is quicker to run and to compile."""
    if not (isinstance(array, types.Array) and array.ndim == 1 and array.layout == "C"):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = context.data_model_manager[array].get(builder, args[0], "data")
        return context.unpack_value(builder, array.dtype, builder.gep(start, [args[1]]), align=1)

    return array.dtype(array, types.intp), generate
