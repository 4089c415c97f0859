"""The one decorator for kernels that numba compiles."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(function: Callable[..., Any]) -> Any:
    """Releases the GIL, and divides by zero as numpy does.

    numba keeps the machine code beside the source, or else in the user's cache folder. If it can write to neither,
    each process compiles anew. The cache notices edits to a kernel's own file only: after changing a kernel that
    others call, delete their `__pycache__`.
    """
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        return njit(nogil=True, error_model="numpy")(function)
