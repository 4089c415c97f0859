import pytest

from db.models import Site
from db.project import create_project
from tests.db.released import AWKWARD_NAME, unpack


@pytest.fixture
def folder(tmp_path):
    """A project that holds nothing."""
    create_project(tmp_path / AWKWARD_NAME, [Site(name="dam", origin=[1.0, 2.0, 3.0], grid_scale=1.0)])
    return tmp_path / AWKWARD_NAME


@pytest.fixture
def full(tmp_path):
    """A project of the first format, with a row in every table."""
    return unpack("0001", tmp_path / AWKWARD_NAME)
