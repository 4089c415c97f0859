"""Real files with right answers. They keep their own licences, so they are read in place, beside the checkout."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("DAMSIGHT_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def reference(relative):
    """The path of a reference file or folder; skips the test where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"reference data {relative} is absent (set DAMSIGHT_SHARED to the folder that holds data/)")
    return path
