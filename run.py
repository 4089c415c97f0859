"""Installs Damsight into .venv on first use, and runs it. It needs nothing but Python 3.11 or newer.

python run.py demo       or any other damsight command
python run.py gui        the field application
python run.py test       the tests; further arguments go to pytest
python run.py lint       ruff, mypy and import-linter
python run.py bench NAME a benchmark from benchmarks/
python run.py reference  rewrites docs/reference-*.md from the help texts and docstrings
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(PROGRAMS / "python")
EXTRAS = {"test": "[test]", "lint": "[test,lint]", "bench": "[test,bench]"}
MOST_TEST_WORKERS = 4  # each builds the shared surveys anew, so more gain little


def install(extras: str) -> None:
    """Does nothing while the requirements are unchanged, so that no network is needed on site."""
    requirements = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = hashlib.sha256(requirements + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed{extras}.txt"
    if any(other.read_text() == wanted for other in ENVIRONMENT.glob("installed*.txt") if not extras or other == stamp):
        return
    print(f"Installing into {ENVIRONMENT}. The first time takes a few minutes.", file=sys.stderr)
    try:
        if not any(PROGRAMS.glob("pip*")):
            venv.create(ENVIRONMENT, with_pip=True)
        pip = [PYTHON, "-m", "pip", "install", "--quiet", "--constraint", "constraints.txt", "--editable", f".{extras}"]
        subprocess.run(pip, cwd=ROOT, stdout=sys.stderr, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: the installation failed ({error}). Check the network and the disk, delete .venv, try again.")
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
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("error: Damsight needs Python 3.11 or newer. Install one, and run this with it.")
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
