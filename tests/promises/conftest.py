import shutil

import numpy as np
import pytest

from damsight.reports.picture_file import write_picture
from tests.damaged_clouds import Pit, pitted
from tests.imaging.drawn_cracks import coverage, photograph, texture, wandering
from tests.round_scenes import shaft


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def dam(here, two_epochs):
    return shutil.copytree(two_epochs / "project", here / "dam", ignore=shutil.ignore_patterns("*.lock"))


@pytest.fixture
def pictures(here):
    """A crack 5 mm wide at 0.5 mm a pixel, and then a dark square of 400 mm² beside it."""
    rng = np.random.default_rng(0)
    wall = texture(rng, (300, 400))
    cover = coverage(wall.shape, wandering(rng, (30, 50), (370, 140)), 10)
    write_picture(here / "before.png", photograph(rng, wall, cover))
    cover[220:260, 100:140] = 1
    write_picture(here / "after.png", photograph(rng, wall, cover))


@pytest.fixture
def clouds(here):
    """A pier before and after a hollow 30 mm deep, and a tank of 12 m."""
    rng = np.random.default_rng(0)
    for name, pits in (("sound", []), ("pier", [Pit((0.0, 0.0), 0.3, 0.2, 0.03)])):
        np.savetxt(here / f"{name}.xyz", pitted(pits, (1.2, 1.2), 0.01, 0.0005, rng)[0], "%.5f")
    np.savetxt(here / "tank.xyz", shaft(6000, 8, lambda bearings, heights: 6 + 0 * heights), "%.4f")
