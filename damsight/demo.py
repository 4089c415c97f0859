"""The whole job against the simulator, which runs as a process of its own and is reached over TCP."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from damsight.analysis.importing import import_files
from damsight.analysis.ortho.steps import Orthophotos, make_orthophotos
from damsight.analysis.surface_summary import SurfaceSummary, build_surface
from damsight.progress import ProgressCallback, Reporter
from damsight.reports.export import Export, export_project
from damsight.site import init_project
from damsight.survey.steps import run_survey
from damsight.survey.summary import SurveySummary
from geometry.errors import DamsightError

_READY = "listening on "
_SCAN_SPACING_M = 0.07


@dataclass(frozen=True)
class Demo:
    survey: SurveySummary
    surface: SurfaceSummary
    orthophotos: Orthophotos
    export: Export


def unused_demo_folder() -> Path:
    names = (Path("damsight-demo" if number == 1 else f"damsight-demo-{number}") for number in count(1))
    return next(name for name in names if not name.exists())


def run_demo(folder: Path, scene: str, seed: int, progress: ProgressCallback | None = None) -> Demo:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise DamsightError(f"{folder} is not empty, and is left as it is. Give a new folder for the demo.")
    Reporter(progress).say(f"Starting a simulated MS60 in front of the scene '{scene}'.")
    site = folder / "simulated-site"
    site.mkdir(parents=True)
    scan = site / "scan"
    on_board = ("--export", str(scan), "--export-spacing", str(_SCAN_SPACING_M))
    with simulator_process("--scene", scene, "--seed", str(seed), "--site", str(site), *on_board) as link:
        init_project(folder, site / "control.csv", site / "outline.csv")
        survey = run_survey(folder, link, settings={"auto": True}, progress=progress)
    Reporter(progress).say("Back in the office, with the scan that the instrument made on board.")
    import_files(folder, scan, progress=progress)
    surface = build_surface(folder, progress=progress)
    return Demo(survey, surface, make_orthophotos(folder, progress=progress), export_project(folder, progress=progress))


@contextlib.contextmanager
def simulator_process(*arguments: str) -> Iterator[str]:
    """Yields its link. It ends when its input closes, so it cannot outlive this process even after a kill."""
    command = [sys.executable, "-m", "damsight", "simulate", "--port", "0", "--exit-with-stdin", *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        line = process.stdout.readline() if process.stdout else ""
        if not line.startswith(_READY):
            raise DamsightError("The simulator did not start; its message is above.")
        yield line.removeprefix(_READY).strip()
