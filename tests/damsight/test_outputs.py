import errno
from pathlib import Path

import pytest

from damsight.outputs import OutputError, check_folder, replacing, write_outputs


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def files(tmp_path):
    return write_outputs({tmp_path / "Süd" / name: b"old" for name in ("model.obj", "model.mtl", "model.jpg")})


def test_files_replace_the_earlier_ones_and_leave_nothing_else(files):
    files[1].unlink()
    write_outputs(dict.fromkeys(files, b"new"))
    assert contents(files[0].parent) == {file.name: b"new" for file in files}


@pytest.mark.parametrize("held", range(3))
def test_one_file_that_is_open_elsewhere_keeps_all_as_they_were(files, held, monkeypatch):
    def as_on_windows(source, target, real=Path.replace):
        if files[held] in (source, target):
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return real(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr("db.files._PAUSES_S", (0,))
    with pytest.raises(OutputError, match=f"{files[held].name}: Access is denied. Close it"):
        write_outputs(dict.fromkeys(files, b"new"))
    assert contents(files[0].parent) == {file.name: b"old" for file in files}


def test_a_full_disk_is_named_and_a_missing_input_is_not_blamed_on_the_output(files):
    with pytest.raises(OutputError, match=r"model\.obj: its disk is full"), replacing(files[0]) as unfinished:
        unfinished.write_bytes(b"ne")
        raise OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(FileNotFoundError), replacing(files[0]):
        files[0].with_name("input").read_bytes()
    assert contents(files[0].parent) == {file.name: b"old" for file in files}


def test_a_file_for_a_folder_and_a_folder_for_a_file_are_refused(files):
    with pytest.raises(OutputError, match="a file stands where a folder should be"):
        check_folder(files[0])
    with pytest.raises(OutputError, match="Cannot write"):
        write_outputs({files[0].parent: b"new"})
    assert len(contents(files[0].parent)) == 3
