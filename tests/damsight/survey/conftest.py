import shutil

import pytest


@pytest.fixture
def surveyed(clean_day, tmp_path):
    """A folder with a copy of that survey's project, for `field_day`."""
    shutil.copytree(clean_day.project, tmp_path / "project", ignore=shutil.ignore_patterns("*.lock"))
    return tmp_path
