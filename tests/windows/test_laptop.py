"""A read-only install folder, sleep, and the Visual C++ runtime."""

import ctypes
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

import damsight
from damsight import vc_runtime
from damsight.cli import main
from damsight.survey import awake
from gui.problems import problem_of
from tests.field_day import field_day

WINDOWS = SimpleNamespace(platform="win32")
NO_DLL = "DLL load failed while importing onnxruntime_pybind11_state: The specified module could not be found."

# Windows refuses the file although `access` calls the folder writable, and tempfile then tries the next name.
REFUSED_FOLDERS = """
import itertools, os, sys, tempfile, types
from {package}.compiled import kernel
tries = itertools.count()
def refuse(*_):
    assert next(tries) < 1000, "it goes on for ever"
    raise PermissionError(13, "Access is denied")
tempfile._os = types.SimpleNamespace(**vars(os) | dict(name="nt", O_TEMPORARY=0, open=refuse, access=lambda *_: True))
tempfile.TemporaryFile = tempfile.NamedTemporaryFile
@kernel
def doubled(value):
    return 2 * value
print(doubled.py_func(21), next(tries) > 0)
"""


@pytest.mark.parametrize("package", ["geometry", "simulator"])
def test_the_search_for_a_cache_folder_ends(tmp_path, package):
    (script := tmp_path / "refused.py").write_text(REFUSED_FOLDERS.format(package=package), encoding="utf-8")
    assert subprocess.check_output([sys.executable, script], text=True).split() == ["42", "True"]


def test_windows_is_kept_awake_for_as_long_as_a_step_lasts(surveyed, monkeypatch):
    events = []
    kernel = SimpleNamespace(SetThreadExecutionState=lambda state: events.append(state.value) or 1)
    monkeypatch.setattr(awake, "sys", WINDOWS)
    monkeypatch.setattr(awake, "ctypes", SimpleNamespace(windll=SimpleNamespace(kernel32=kernel), c_uint=ctypes.c_uint))

    def stop_once_connected(event):
        if event.message.startswith("Connected"):
            events.append("connected")
            raise KeyboardInterrupt

    with field_day(surveyed) as day, pytest.raises(KeyboardInterrupt):
        damsight.set_up(day.project, day.link, progress=stop_once_connected)
    assert events == [0x80000003, "connected", 0x80000000]


@pytest.mark.skipif(sys.platform != "win32", reason="it asks Windows itself")
def test_windows_takes_the_request():
    def state():
        set_state = ctypes.windll.kernel32.SetThreadExecutionState
        set_state(before := set_state(ctypes.c_uint(0x80000000)))
        return before & 3

    with awake.kept_awake(pytest.fail):
        assert state() == 3
    assert state() == 0


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")
@pytest.mark.parametrize(("system", "program"), [("linux", "systemd-inhibit"), ("darwin", "caffeinate")])
@pytest.mark.parametrize("granted", [True, False])
def test_elsewhere_an_inhibitor_runs_or_the_operator_is_told(tmp_path, monkeypatch, system, program, granted):
    holding = f'while [ "$1" != sh ]; do shift; done; touch "{tmp_path}/held"; "$@"; rm "{tmp_path}/held"'
    (tmp_path / program).write_text(f"#!/bin/sh\n{holding if granted else 'exit 1'}\n")
    (tmp_path / program).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(awake, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(awake, "_SYSTEMD_RUNS", tmp_path)
    said = []
    with awake.kept_awake(said.append):
        assert (tmp_path / "held").exists() == granted
    assert not (tmp_path / "held").exists() and ("cannot keep this computer awake" in "".join(said)) != granted


def fail_to_load(*_):
    raise ImportError(NO_DLL)


def test_a_complete_installation_has_no_problem():
    assert vc_runtime.runtime_problem() is None and vc_runtime.missing_runtime() is None


@pytest.mark.parametrize(("is_found", "cause"), [(False, r"missing \(msvcp140\.dll"), (True, "missing or too old")])
def test_a_field_step_names_the_runtime_before_it_begins(surveyed, monkeypatch, is_found, cause):
    def load(name):
        assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
        fail_to_load()

    monkeypatch.setenv("ORT_DISABLE_TELEMETRY", "0")
    monkeypatch.setattr(vc_runtime, "sys", WINDOWS)
    monkeypatch.setattr(vc_runtime, "import_module", load)
    monkeypatch.setattr(vc_runtime, "_is_found", lambda name: is_found)
    before = (surveyed / "project/project.sqlite").read_bytes()
    with pytest.raises(damsight.DamsightError, match=f"runtime is {cause}.*Redistributable"):
        damsight.run_survey(surveyed / "project", "tcp://127.0.0.1:1")
    assert (surveyed / "project/project.sqlite").read_bytes() == before


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_a_library_that_does_not_load_is_no_fault_in_damsight(monkeypatch, capsys, is_wrapped):
    error = ImportError(NO_DLL)
    if is_wrapped:
        error, error.__cause__ = damsight.DamsightError("Install Damsight again."), error
    assert "Visual C++ runtime" in problem_of(error).cause and "Redistributable" in problem_of(error).remedy

    def fail(*_, **__):
        raise error

    monkeypatch.setattr("damsight.workflows.detect.detect_defects", fail)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(sys, "argv", ["damsight", "detect", "wall.jpg"])
    with pytest.raises(SystemExit, match="1"):
        main()
    assert "Redistributable" in capsys.readouterr().err
