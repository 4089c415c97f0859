import ast
import sys
from types import SimpleNamespace

import pytest

import run


@pytest.mark.parametrize(
    ("system", "build", "release", "version", "advice"),
    [("win32", "win-amd64", "", (3, 11), ""), ("win32", "win-amd64", "", (3, 14), ""),
     ("win32", "win-amd64", "", (3, 15), "Install Python"), ("win32", "win-amd64", "", (3, 9), "is Python 3.9"),
     ("win32", "win-arm64", "", (3, 13), "for x64"), ("win32", "win32", "", (3, 13), "for x64"),
     ("darwin", "arm64", "15.0", (3, 13), ""), ("darwin", "arm64", "14.7", (3, 13), "macOS 15"),
     ("darwin", "x86_64", "15.0", (3, 13), "Apple silicon"), ("linux", "linux-x86_64", "2.34", (3, 12), ""),
     ("linux", "linux-x86_64", "2.31", (3, 12), "glibc 2.34"), ("linux", "linux-aarch64", "2.39", (3, 12), "x86-64")],
)  # fmt: skip
def test_an_unsupported_python_is_told_what_to_install(monkeypatch, system, build, release, version, advice):
    described = SimpleNamespace(machine=lambda: build, mac_ver=lambda: (release,), libc_ver=lambda: ("", release))
    monkeypatch.setattr(run, "sys", SimpleNamespace(platform=system, version_info=version))
    monkeypatch.setattr(run, "sysconfig", SimpleNamespace(get_platform=lambda: build, get_config_var={}.get))
    monkeypatch.setattr(run, "platform", described)
    assert advice in run.shortcoming() and bool(advice) == bool(run.shortcoming())


def test_a_python_is_asked_whether_it_is_supported(tmp_path):
    assert run.is_supported(sys.executable) == (not run.shortcoming())
    assert not run.is_supported(str(tmp_path / "python"))


@pytest.mark.parametrize("good", [r"C:\Program Files\Python313\python.exe", "bin/python3.12", None])
def test_another_python_is_looked_for(monkeypatch, good):
    listing = (
        " -V:3.15 *        C:\\Python315\\python.exe\n -V:3.13          C:\\Program Files\\Python313\\python.exe\n"
    )
    monkeypatch.setattr(run, "shortcoming", lambda: "This is Python 3.15.")
    monkeypatch.setattr(run, "os", SimpleNamespace(name="nt"))
    monkeypatch.setattr(run, "output_of", lambda *command: listing * (command == ("py", "-0p")))
    monkeypatch.setattr(run, "shutil", SimpleNamespace(which={"python3.12": "bin/python3.12"}.get))
    monkeypatch.setattr(run, "is_supported", lambda python: python == good)
    if good:
        assert run.supported_python() == good
    else:
        with pytest.raises(SystemExit, match=r"This is Python 3\.15"):
            run.supported_python()


@pytest.mark.parametrize(
    ("output", "cause"),
    [("WARNING: Retrying (Retry(total=4)) after connection broken\nERROR: No matching distribution found for lxml>=5",
      "cannot be reached"),
     ("ERROR: No matching distribution found for setuptools>=69", "cannot be reached"),
     ("ERROR: No matching distribution found for pye57>=0.4.15", "no wheel of pye57"),
     ("The conflict is caused by:\n    The user requested (constraint) scipy==1.17.1", "no wheel of scipy==1.17.1"),
     ("OSError: [Errno 28] No space left on device", "disk is full"), ("ERROR: other", "above say why")],
)  # fmt: skip
def test_a_missing_wheel_is_told_from_a_missing_network(output, cause):
    assert cause in run.cause_of_failure(output)


def test_an_old_python_can_read_the_launcher_and_the_manual_agrees_with_it():
    ast.parse((run.ROOT / "run.py").read_bytes(), feature_version=(3, 7))
    for page in ("README.md", "docs/install.md"):
        text = (run.ROOT / page).read_text(encoding="utf-8")
        assert f"Python {run.VERSIONS[0]} to {run.VERSIONS[-1]}" in text and f"macOS {run.OLDEST_MACOS[0]}" in text
