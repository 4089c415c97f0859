import shutil

import pytest

from tests.field_day import field_day


@pytest.fixture(scope="package")
def clean_day(tmp_path_factory):
    """One undisturbed survey of the small scene. Tests that change anything use `surveyed`."""
    with field_day(tmp_path_factory.mktemp("clean")) as day:
        day.events = []
        day.summary = day.survey(progress=day.events.append)
    return day


@pytest.fixture
def surveyed(clean_day, tmp_path):
    """A folder with a copy of that survey's project, for `field_day`."""
    shutil.copytree(clean_day.project, tmp_path / "project", ignore=shutil.ignore_patterns("*.lock"))
    return tmp_path
