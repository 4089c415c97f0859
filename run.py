"""Installs Damsight into .venv on first use, and runs it. It needs nothing but a supported Python, which it looks for.

python run.py demo       or any other damsight command
python run.py gui        the field application
python run.py test       the tests; further arguments go to pytest
python run.py lint       ruff, mypy and import-linter
python run.py bench NAME a benchmark from benchmarks/
python run.py reference  rewrites docs/reference-*.md from the help texts and docstrings
"""

from __future__ import annotations  # an old Python must get far enough to look for a newer one

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(PROGRAMS / "python")
EXTRAS = {"test": "[test]", "lint": "[test,lint]", "bench": "[test,bench]"}
MOST_TEST_WORKERS = 4  # each builds the shared surveys anew, so more gain little

# Where every package in constraints.txt has a wheel.
VERSIONS = ("3.11", "3.12", "3.13", "3.14")
OLDEST_MACOS, OLDEST_GLIBC = (15,), (2, 34)


def shortcoming() -> str:
    """Why the packages cannot be installed for this Python, and what to do. Empty if they can."""
    version, wanted = ".".join(map(str, sys.version_info[:2])), f"Python {VERSIONS[0]} to {VERSIONS[-1]}"
    if sys.platform == "win32":
        build = sysconfig.get_platform()  # platform.machine() would name the processor
        if build != "win-amd64":
            return f"This Python is built for {build}. Install {wanted} for x64 (64-bit), also on Windows on ARM."
    elif sys.platform == "darwin":
        if platform.machine() != "arm64":
            return f"This Python is for Intel processors. Use a Mac with Apple silicon, and {wanted} for arm64."
        if numbers(platform.mac_ver()[0]) < OLDEST_MACOS:
            return f"This is macOS {platform.mac_ver()[0]}. Update to macOS {OLDEST_MACOS[0]} or newer."
    elif sysconfig.get_platform() != "linux-x86_64" or numbers(platform.libc_ver()[1]) < OLDEST_GLIBC:
        return "This system is not supported. Use Linux on x86-64 with glibc {}.{} or newer.".format(*OLDEST_GLIBC)
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        return f"This Python is free-threaded. Install an ordinary {wanted}."
    if version not in VERSIONS:
        return f"This is Python {version}. Install {wanted}; it can stand beside this one."
    return ""


def numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)))


def output_of(*command: str) -> str:
    """Empty if it fails."""
    try:
        return subprocess.check_output(
            command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL, text=True, errors="replace", timeout=60
        )
    except (OSError, subprocess.SubprocessError):
        return ""


def is_supported(python: str) -> bool:
    question = "import runpy, sys; print(runpy.run_path(sys.argv[1])['shortcoming']() or 'supported')"
    return output_of(python, "-c", question, str(ROOT / "run.py")).strip() == "supported"


def supported_python() -> str:
    """This one, or else one that the `py` launcher of Windows lists, or one on the PATH."""
    if not shortcoming():
        return sys.executable
    listed = re.findall(r"(?m)[A-Za-z]:\\.*\.exe", output_of("py", "-0p")) if os.name == "nt" else []
    named = [shutil.which(f"python{version}") for version in (*reversed(VERSIONS), "3", "")]
    for python in filter(is_supported, filter(None, listed + named)):
        print(f"Using {python}, since this Python is not supported.", file=sys.stderr)
        return python
    sys.exit(f"error: Damsight's packages are not made for any Python that was found here. {shortcoming()}")


def cause_of_failure(output: str) -> str:
    if re.search(r"No space left|not enough space", output):
        return "the disk is full. Free 2 GB, and try again."
    # pip ends alike for a package that it cannot reach and for one without a wheel. setuptools fits every system.
    if re.search(r"Retrying \(|(Connection|Timeout|Proxy|SSL)Error|No matching distribution.* setuptools", output):
        return "the package index cannot be reached. Check the network and its proxy, or see docs/install.md."
    missing = re.search(r"No matching distribution found for (\S+)|\(constraint\) (\S+)", output)
    if missing:
        return (
            f"the package index answers, but has no wheel of {missing[1] or missing[2]} for this Python and system. "
            "docs/install.md lists those that are supported."
        )
    return "the lines above say why. Mend that, delete .venv, and try again."


def install_step(*command: str) -> None:
    ended = subprocess.run(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    )
    if ended.returncode:
        sys.exit(f"{ended.stdout}\nerror: the installation failed: {cause_of_failure(ended.stdout)}")


def install(extras: str) -> None:
    """Does nothing while the requirements are unchanged, so that no network is needed on site."""
    requirements = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = hashlib.sha256(requirements + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed{extras}.txt"
    if any(other.read_text() == wanted for other in ENVIRONMENT.glob("installed*.txt") if not extras or other == stamp):
        return
    python = None if is_supported(PYTHON) else supported_python()
    print(f"Installing into {ENVIRONMENT}. The first time takes a few minutes.", file=sys.stderr)
    if python:  # the environment is absent, or was made with an unsupported Python
        install_step(python, "-m", "venv", "--clear", str(ENVIRONMENT))
    if not any(PROGRAMS.glob("pip*")):
        install_step(PYTHON, "-m", "ensurepip")
    wheels = [] if "bench" in extras else ["--only-binary", ":all:"]
    install_step(PYTHON, "-m", "pip", "install", *wheels, "--constraint", "constraints.txt", "--editable", f".{extras}")
    stamp.write_text(wanted)


def run(command: list[str], folder: Path | None = ROOT) -> int:
    with subprocess.Popen(command, cwd=folder) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:  # the child got it too, and needs a moment to leave the instrument tidy
                continue


def workers(pytest_arguments: list[str]) -> list[str]:
    """The whole suite runs a file to a worker. Tests that are named, or watched, run in one process."""
    serial = ("-k", "-s", "--lf", "--last-failed", "--pdb", "--trace")
    if any(word.startswith(serial) or (ROOT / word.split("::")[0]).exists() for word in pytest_arguments):
        return []
    count = min(os.cpu_count() or 1, MOST_TEST_WORKERS)
    # Reordered, the files with the fewest tests would come last, and those are the slowest.
    return ["--numprocesses", str(count), "--dist", "loadfile", "--no-loadscope-reorder"]


def main(arguments: list[str]) -> int:
    task, *rest = arguments or ["--help"]
    install(EXTRAS.get(task, ""))
    if task == "test":
        return run([PYTHON, "-m", "pytest", *workers(rest), *rest])
    if task == "gui":
        return run([PYTHON, "-P", "-m", "gui", *rest], folder=None)  # -P: a folder `db` here is not ours
    if task == "lint":
        checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])
        return max([run([str(PROGRAMS / program), *options]) for program, *options in checks])
    if task == "reference":
        return run([PYTHON, "-m", "docs.generator"])
    if task == "bench":
        names = sorted(path.stem for path in (ROOT / "benchmarks").glob("[a-z]*.py"))
        if not rest or rest[0] not in names:
            sys.exit(f"error: name one of the benchmarks: {', '.join(names)}.")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
        return run([PYTHON, "-m", f"benchmarks.{rest[0]}", *rest[1:]])
    return run([str(PROGRAMS / "damsight"), task, *rest], folder=None)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
