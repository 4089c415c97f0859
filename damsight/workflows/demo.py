"""The whole job against the simulator: two epochs, what changed between them, and the report."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

from damsight.progress import ProgressCallback, Reporter
from damsight.workflows.export import Export, export_project
from damsight.workflows.field.steps import run_survey
from damsight.workflows.field.summary import SurveySummary
from damsight.workflows.importing import import_files
from damsight.workflows.orthophotos import Orthophotos, make_orthophotos
from damsight.workflows.report import Report, write_report
from damsight.workflows.simulation import simulator_process
from damsight.workflows.site import init_project
from damsight.workflows.surface import SurfaceSummary, build_surface
from geometry.errors import DamsightError

_SCENES = ("dam", "small")
_SCAN_SPACING_M = 0.07


@dataclass(frozen=True)
class Demo:
    survey: SurveySummary
    surface: SurfaceSummary
    orthophotos: Orthophotos
    export: Export
    report: Report


def unused_demo_folder() -> Path:
    names = (Path("damsight-demo" if number == 1 else f"damsight-demo-{number}") for number in count(1))
    return next(name for name in names if not name.exists())


def run_demo(folder: Path, scene: str, seed: int, progress: ProgressCallback | None = None) -> Demo:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise DamsightError(f"{folder} is not empty, and is left as it is. Give a new folder for the demo.")
    if scene not in _SCENES or seed < 0:
        raise DamsightError(f"The demo has no scene {scene!r} of seed {seed}. Give dam or small, and a seed from 0 up.")
    say = Reporter(progress).say
    for epoch in (1, 2):
        say(f"Epoch {epoch}: starting a simulated MS60 in front of the scene '{scene}'.")
        site = folder / "simulated-site" / f"epoch-{epoch}"
        site.mkdir(parents=True)
        world = ("--scene", scene, "--seed", str(seed), "--epoch", str(epoch), "--site", str(site))
        on_board = ("--export", str(site / "scan"), "--export-spacing", str(_SCAN_SPACING_M))
        with simulator_process(*world, *on_board) as link:
            if epoch == 1:
                init_project(folder, site / "control.csv", outline=site / "outline.csv")
            survey = run_survey(folder, link, settings={"auto": True}, progress=progress)
        say("Back in the office, with the scan that the instrument made on board.")
        import_files(folder, site / "scan", progress=progress)
    return Demo(
        survey,
        build_surface(folder, progress=progress),
        make_orthophotos(folder, progress=progress),
        export_project(folder, progress=progress),
        write_report(folder, structure="Demonstration dam", progress=progress),
    )
