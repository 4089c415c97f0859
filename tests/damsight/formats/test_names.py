from pathlib import PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from damsight.formats.names import files_in, plain_name

PIECES = ["..", ".", "/", "\\", "C:", " ", "CON", "nul", "COM1", "a", "ü" * 90, "\0", "\udc80", ".jpg", "*"]


@given(st.lists(st.sampled_from(PIECES), max_size=5).map("".join))
def test_any_name_becomes_that_of_one_ordinary_file(name):
    plain = plain_name(name)
    path = PureWindowsPath("D:/project") / plain
    assert path.parts == ("D:\\", "project", plain) and len(plain.encode()) < 240
    assert plain.partition(".")[0].strip().upper() not in ("CON", "NUL", "COM1")
    assert plain[-1] not in ". " and not set(plain) & set(":*\0")


@pytest.mark.parametrize("name", ["DS1A2O00001.jpg", "Mauer Süd 1.2.jpg", "console.jpg"])
def test_an_ordinary_name_is_kept(name):
    assert plain_name(name) == name


def test_a_folder_is_listed_without_hidden_files_and_without_the_project_in_it(tmp_path):
    for name in ("b/c.jpg", "b/._c.jpg", ".trash/d.jpg", "project/e.jpg", "folder.jpg/a.las"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert [path.name for path in files_in(tmp_path, pytest.fail, without=tmp_path / "project")] == ["c.jpg", "a.las"]
    assert [path.name for path in files_in(tmp_path / "b", pytest.fail, without=tmp_path)] == ["c.jpg"]
