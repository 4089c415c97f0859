"""The one decorator for kernels that numba compiles."""

import tempfile
from collections.abc import Callable
from typing import Any

from numba import njit

# numba tries a cache folder with a temporary file. Where Windows refuses that, tempfile takes the name to be in use
# and tries another, two thousand million times.
tempfile.TMP_MAX = 20  # type: ignore[misc]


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
