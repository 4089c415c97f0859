"""The whole job against the simulator, which runs as a process of its own and is reached over TCP."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from damsight.progress import ProgressCallback, Reporter
from damsight.site import init_project
from damsight.survey.steps import run_survey
from damsight.survey.summary import SurveySummary
from geometry.errors import DamsightError

_READY = "listening on "


def unused_demo_folder() -> Path:
    names = (Path("damsight-demo" if number == 1 else f"damsight-demo-{number}") for number in count(1))
    return next(name for name in names if not name.exists())


def run_demo(folder: Path, scene: str, seed: int, progress: ProgressCallback | None = None) -> SurveySummary:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise DamsightError(f"{folder} is not empty, and is left as it is. Give a new folder for the demo.")
    Reporter(progress).say(f"Starting a simulated MS60 in front of the scene '{scene}'.")
    site = folder / "simulated-site"
    site.mkdir(parents=True)
    with simulator_process("--scene", scene, "--seed", str(seed), "--site", str(site)) as link:
        init_project(folder, site / "control.csv", site / "outline.csv")
        return run_survey(folder, link, settings={"auto": True}, progress=progress)


@contextlib.contextmanager
def simulator_process(*arguments: str) -> Iterator[str]:
    """Yields its link. It ends when its input closes, so it cannot outlive this process even after a kill."""
    command = [sys.executable, "-m", "damsight", "simulate", "--port", "0", "--exit-with-stdin", *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        line = process.stdout.readline() if process.stdout else ""
        if not line.startswith(_READY):
            raise DamsightError("The simulator did not start; its message is above.")
        yield line.removeprefix(_READY).strip()
