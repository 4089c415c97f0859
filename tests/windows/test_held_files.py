import ast
import contextlib
import errno
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from sqlalchemy.orm import Session

import damsight
from damsight.analysis.register.journal import JOURNAL, next_steps, redo_review, undo_review
from damsight.outputs import write_outputs
from damsight.workflows.review.attachments import attach_photograph
from db import files
from db.project import open_project
from tests.test_packaging import PACKAGES, ROOT


@pytest.fixture
def scanner(monkeypatch):
    """`hold(path)` keeps a file from being renamed or deleted, and `alone` also from being opened.

    It lets go after so many of the product's pauses, which take no time, or else at the end of the `with`.
    """
    held, paused = {}, []

    def refusing(real, is_refused):
        def call(path, *arguments, **options):
            for file in (path, *arguments[:1]):
                if file in held and is_refused(held[file]):
                    raise PermissionError(errno.EACCES, "Access is denied", str(file))
            return real(path, *arguments, **options)

        return call

    if sys.platform != "win32":
        for name in ("replace", "unlink"):
            monkeypatch.setattr(Path, name, refusing(getattr(Path, name), lambda alone: True))
        monkeypatch.setattr(Path, "open", refusing(Path.open, bool))
    monkeypatch.setattr(files, "time", SimpleNamespace(sleep=lambda _: paused and paused.pop()()), raising=False)

    @contextlib.contextmanager
    def hold(path, pauses=None, alone=False):
        with contextlib.ExitStack() as stack:
            if sys.platform == "win32":
                import _winapi

                shared = 0 if alone else 3
                handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, shared, 0, _winapi.OPEN_EXISTING, 0, 0)
                stack.callback(_winapi.CloseHandle, handle)
            held[path] = alone
            stack.callback(held.pop, path)
            paused[:] = [stack.close, *[list] * (pauses - 1)] if pauses else []
            yield

    return hold


@pytest.fixture
def reviewed(surveyed):
    """A project with two steps done, and one undone."""
    for number in (1, 2, 3):
        damsight.review_defects(surveyed / "project", mask=[number])
    undo_review(surveyed / "project")
    return surveyed / "project"


def history(project):
    """What can be undone, newest first. It is all undone."""
    steps = []
    with pytest.raises(damsight.DamsightError, match="nothing to undo"):
        while True:
            steps.append(undo_review(project).what)
    return steps


@pytest.mark.parametrize("write", [files.write_atomically, lambda path, data: write_outputs({path: data})])
@pytest.mark.parametrize("alone", [False, True])
def test_a_file_is_replaced_once_its_reader_lets_go(tmp_path, scanner, write, alone):
    (path := tmp_path / "Łódź.jpg").write_bytes(b"old")
    with scanner(path, pauses=3, alone=alone):
        write(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"new"]


@pytest.mark.parametrize("alone", [False, True])
def test_a_part_that_is_never_let_go_is_passed_by(tmp_path, scanner, alone):
    (partial := tmp_path / "image.jpg.part").touch()
    with scanner(partial, alone=alone):
        checksum = files.write_atomically(tmp_path / "image.jpg", b"new")
    assert (tmp_path / "image.jpg").read_bytes() == b"new" and checksum == files.sha256_of(tmp_path / "image.jpg")


@pytest.mark.parametrize("alone", [False, True])
def test_the_undo_history_outlasts_a_reader(reviewed, scanner, alone):
    with scanner(reviewed / JOURNAL, pauses=3, alone=alone):
        damsight.review_defects(reviewed, mask=[4])
    assert history(reviewed) == ["mask 4", "mask 2", "mask 1"]


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize(
    "step",
    [
        undo_review,
        redo_review,
        lambda project: damsight.review_defects(project, mask=[4]),
        lambda project: attach_photograph(project, 1, next(project.glob("images/*/*/*"))),
    ],
)
def test_a_step_that_cannot_be_recorded_is_not_taken(reviewed, scanner, step, alone):
    register = damsight.list_defects(reviewed)
    refusal = pytest.raises(damsight.DamsightError, match=r"undo\.json: .* open in another program")
    with scanner(reviewed / JOURNAL, alone=alone), refusal:
        step(reviewed)
    assert damsight.list_defects(reviewed) == register
    assert redo_review(reviewed).what == "mask 3"
    assert history(reviewed) == ["mask 3", "mask 2", "mask 1"]


@pytest.mark.parametrize("step", [undo_review, redo_review, lambda project: damsight.review_defects(project, mask=[4])])
def test_the_history_outlasts_a_stop_between_journal_and_database(reviewed, monkeypatch, step):
    def stop(session):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Session, "commit", stop)
        step(reviewed)
    with open_project(reviewed) as project:
        assert next_steps(project)[0].what == "mask 2"
    assert history(reviewed) == ["mask 2", "mask 1"]


def renames_or_deletes(call):
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Attribute):
        return False
    if ast.unparse(call.func) in ("os.replace", "os.remove", "shutil.move", "shutil.rmtree"):
        return True
    moves_a_path = call.func.attr == "replace" and len(call.args) == 1 and not call.keywords
    return moves_a_path or call.func.attr in ("unlink", "rename", "rmdir")


def test_nothing_is_renamed_or_deleted_without_retrying():
    sources = (file for package in PACKAGES if package != "simulator" for file in (ROOT / package).rglob("*.py"))
    direct = {file for file in sources if any(map(renames_or_deletes, ast.walk(ast.parse(file.read_bytes()))))}
    assert direct == set(), "Use retry_if_held or delete of db.files."
