"""Compiles inner loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def cached_jit(function: Function, **options: Any) -> Function:
    """Compile on first use. The machine code is kept beside the source, or else in the user's cache folder.

    Where neither can be written, each process compiles for itself.
    """
    from numba import njit

    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, njit(**options)(function))
