"""How kernels are compiled.

Kernels allocate nothing, so reference counting is switched off (`_nrt`): with it, every array handed to a
helper costs two atomic operations, which is more than a whole simulated event.
"""

import uuid
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from numba import jit
from numba.extending import is_jitted

from sa_opt.models.cache import KernelCache, NoCache
from sa_opt.models.waiting import wait_for

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile once, keep the machine code on disk, and release the GIL while running."""
    dispatcher: Any = compiled(function)
    if is_jitted(dispatcher):
        dispatcher._cache = KernelCache(dispatcher, _is_variant(function))
    return dispatcher


def inlined(function: Function) -> Function:
    """A part of a kernel, to be merged into its callers."""
    return with_options(function, forceinline=True, **_OPTIONS)


def compiled(function: Function) -> Function:
    """A part that is too large to inline. It is kept on disk only within the kernels that call it."""
    return with_options(function, forceinline=False, **_OPTIONS)  # Left unset, it would be inherited from the caller.


def allocating(function: Function) -> Function:
    """Compile a user's code, which may make arrays and index past their ends."""
    return with_options(function, error_model="numpy", boundscheck=True, _nrt=True)


def with_options(function: Function, **options: Any) -> Function:
    """`numba.njit`, but Ctrl-C can stop the wait for the compiler."""
    if _is_variant(function):
        # A symbol is a name and a serial number, and the linker takes the first that fits. Two variants that were
        # compiled in different processes can have the same number.
        function.__qualname__ = f"<locals>.{function.__name__}_{uuid.uuid4().hex[:12]}"
    dispatcher = jit(**{"nopython": True} | options)(function)
    if is_jitted(dispatcher):  # It is not under NUMBA_DISABLE_JIT.
        dispatcher._cache = NoCache()
        compile_for = dispatcher._compile_for_args
        dispatcher._compile_for_args = lambda *arguments: wait_for(partial(compile_for, *arguments))
    return dispatcher


def _is_variant(function: Callable[..., Any]) -> bool:
    """Whether other code may go by the same name: it is generated, or defined inside a function."""
    return "<locals>" in function.__qualname__ or function.__code__.co_filename == "<string>"
