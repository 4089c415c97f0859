import contextlib
import os
import pickle
import shutil
import sqlite3
from types import SimpleNamespace

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

settings.register_profile("seeded", derandomize=True, max_examples=100, deadline=None, database=None)
settings.load_profile("seeded")


def made_once(tmp_path_factory, name, make):
    """This process's own copy of a folder that `make` fills once for all of pytest-xdist's workers."""
    own = tmp_path_factory.mktemp(name)
    if "PYTEST_XDIST_WORKER" not in os.environ:
        make(own)
        return own
    common = tmp_path_factory.getbasetemp().parent
    with contextlib.closing(sqlite3.connect(common / f"{name}.lock", timeout=1800)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        if not (common / name).exists():
            make(own)
            shutil.copytree(own, common / f"{name}.part", dirs_exist_ok=True).rename(common / name)
            return own
    return shutil.copytree(common / name, own, dirs_exist_ok=True)


@pytest.fixture(scope="session")
def clean_day(tmp_path_factory):
    """One undisturbed survey of the small scene. Tests that change anything use a copy.

    Its `simulator` holds only the world, and the state in which the survey left the instrument.
    """
    from tests.field_day import FieldDay, field_day, world_for

    def survey(folder):
        events = []
        with field_day(folder) as day:
            summary = day.survey(progress=events.append)
        state = {name: getattr(day.simulator, name) for name in ("shots", "card", "laser_on", "transfer_open")}
        (folder / "day.pickle").write_bytes(pickle.dumps((day.link, state, events, summary)))

    folder = made_once(tmp_path_factory, "clean", survey)
    link, state, events, summary = pickle.loads((folder / "day.pickle").read_bytes())
    simulator = SimpleNamespace(world=world_for("small", 1, 1), **state)
    day = FieldDay(simulator, link, folder / "project", folder / "site-1")
    day.events, day.summary = events, summary
    return day


@pytest.fixture
def surveyed(clean_day, tmp_path):
    """A folder with a copy of that survey's project, for `field_day`."""
    shutil.copytree(clean_day.project, tmp_path / "project", ignore=shutil.ignore_patterns("*.lock"))
    return tmp_path


@pytest.fixture(scope="session")
def two_epochs(clean_day, tmp_path_factory):
    """A folder with `project`, surveyed twice, and the truth in `site-1` and `site-2`.

    Derived files may be added, and so be shared. Tests that change anything else use a copy.
    """
    from tests.field_day import field_day

    def survey_again(folder):
        shutil.copytree(clean_day.project, folder / "project", ignore=shutil.ignore_patterns("*.lock"))
        shutil.copytree(clean_day.site, folder / clean_day.site.name)
        with field_day(folder, epoch=2) as day:
            day.survey()

    return made_once(tmp_path_factory, "two-epochs", survey_again)
