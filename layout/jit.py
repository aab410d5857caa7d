"""How the placer's and router's inner loops are compiled.

They allocate nothing, so they go without reference counting, which makes them much quicker to compile.
The machine code is cached: only the first run pays for it.
"""

from typing import cast

from numba import njit

from skyloom.base.jit import Function, cached_jit


def compiled(function: Function) -> Function:
    """A loop that Python calls."""
    return cached_jit(function, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)


def inner(function: Function) -> Function:
    """A part of such a loop, which only compiled code calls."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, njit(_nrt=False, error_model="numpy", **options)(function))
