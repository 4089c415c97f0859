import shutil

import pytest

import damsight
from damsight.workflows.blocks import EvenBlocks, divide_face
from damsight.workflows.history import compare_epochs

NOTE = '=HYPERLINK("x") #panic("ran") *Riß* $x$ \\P{\\C1;rot} %%c ^J \\U+0041 _x0041_\nzweite Zeile\x07 中;=1+1'


def copy_of(project, folder):
    return shutil.copytree(project, folder / "Mauer Süd", ignore=shutil.ignore_patterns("*.lock", "*.log"))


@pytest.fixture(scope="session")
def reviewed(two_epochs, tmp_path_factory):
    """Two epochs with blocks and a level. A person has accepted defect 1, and written a hostile note on it."""
    compare_epochs(two_epochs / "project")
    project = copy_of(two_epochs / "project", tmp_path_factory.mktemp("reviewed"))
    damsight.review_defects(project, accept=[1], annotate={1: NOTE})
    divide_face(project, blocks=EvenBlocks(-6, 4), levels={"@berm": 1334.0})
    return project
