"""How kernels are compiled.

Kernels allocate nothing, so reference counting is switched off (`_nrt`): with it, every array handed to a
helper costs two atomic operations, which is more than a whole simulated event.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile once, keep the machine code on disk, and release the GIL while running."""
    return njit(cache=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A part of a kernel, to be merged into its callers."""
    return njit(forceinline=True, **_OPTIONS)(function)


def compiled(function: Function) -> Function:
    """Compile for this process alone: for generated code, and for parts too large to inline."""
    return njit(forceinline=False, **_OPTIONS)(function)  # Left unset, Numba would inherit it from the caller.


def allocating(function: Function) -> Function:
    """Compile a user's code, which may make arrays and index past their ends."""
    return njit(error_model="numpy", boundscheck=True, _nrt=True)(function)
