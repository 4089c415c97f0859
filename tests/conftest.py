import os
import shutil

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

settings.register_profile("seeded", derandomize=True, max_examples=100, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def clean_day(tmp_path_factory):
    """One undisturbed survey of the small scene. Tests that change anything use a copy."""
    from tests.field_day import field_day

    with field_day(tmp_path_factory.mktemp("clean")) as day:
        day.events = []
        day.summary = day.survey(progress=day.events.append)
    return day


@pytest.fixture(scope="session")
def two_epochs(clean_day, tmp_path_factory):
    """A folder with `project`, surveyed twice, and the truth in `site-1` and `site-2`.

    Derived files may be added, and so be shared. Tests that change anything else use a copy.
    """
    from tests.field_day import field_day

    folder = tmp_path_factory.mktemp("two-epochs")
    shutil.copytree(clean_day.project, folder / "project", ignore=shutil.ignore_patterns("*.lock"))
    shutil.copytree(clean_day.site, folder / clean_day.site.name)
    with field_day(folder, epoch=2) as day:
        day.survey()
    return folder
