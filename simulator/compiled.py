"""Compiling with numba."""

import tempfile
from collections.abc import Callable
from typing import Any

import numba

# numba tries a cache folder with a temporary file. Where Windows refuses that, tempfile takes the name to be in use
# and tries another, two thousand million times.
tempfile.TMP_MAX = 20  # type: ignore[misc]


def kernel(function: Callable[..., Any]) -> Any:
    """Compiled at its first call, and kept on disk where a folder for that can be written."""
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
