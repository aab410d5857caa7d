"""How the placer's and router's inner loops are compiled.

They allocate nothing, so they go without reference counting, which makes them much quicker to compile.
The machine code is cached: only the first run pays for it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """A loop that Python calls."""
    return cast(Function, njit(cache=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)(function))


def inner(function: Function) -> Function:
    """A part of such a loop, which only compiled code calls."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, njit(_nrt=False, error_model="numpy", **options)(function))
