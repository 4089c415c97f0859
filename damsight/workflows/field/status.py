"""Where a project stands: which steps of its epoch are done, which comes next, and why the others must wait."""

from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path
from typing import Literal

from sqlalchemy import select

from damsight.analysis.register.journal import JOURNAL
from damsight.model.epochs import (
    DETECTION,
    LONGEST_PAUSE_DAYS,
    MONITOR,
    NEW_STATION,
    NO_CLOSE_UPS,
    REFIT,
    epoch_in_hand,
    has_seen,
    is_finished,
    is_past,
    last_refit,
    setup_of,
)
from damsight.model.records import adjustment_of
from damsight.words import counted
from db.models import Epoch, ImagePurpose, Observation, Run, Setup, Shot, ShotPurpose, Status
from db.project import Project, open_project

State = Literal["done", "next", "open", "waiting"]

_STEP_OF_COMMAND = {"scan": "scan", REFIT: "scan", "overview": "overview", "acquire": "close-ups"}
_FIELD_WORK = ("scan", "overview", "close-ups")
_GO_ON = "Go on with `damsight survey --resume`, or with --next-station from another place."


@dataclass(frozen=True)
class StepStatus:
    name: str
    state: State
    """ "open" can be done, but is not the next; "waiting" cannot be done yet."""
    detail: str
    """What has come of it, or why it must wait."""


@dataclass(frozen=True)
class ProjectStatus:
    name: str
    epoch: int
    finished: bool
    simulated: bool
    steps: tuple[StepStatus, ...]
    next: str | None
    interrupted: str | None
    """The step to go on with, if the last run was killed, failed or was stopped."""

    def step(self, name: str) -> StepStatus:
        return next(step for step in self.steps if step.name == name)


def project_status(project: str | Path) -> ProjectStatus:
    """Of the latest epoch."""
    with open_project(project) as opened:
        return status_of(opened, epoch_in_hand(opened))


def search_caution(project: str | Path, face: str | None = None) -> str:
    """Empty unless the register would pass for the result of a search that was not made."""
    with open_project(project, face=face) as opened:
        epoch = epoch_in_hand(opened, False)
        if len(opened.faces()) > 1 and (lacking := _faces_left(opened, epoch)):
            return f"Epoch {epoch.number} has not searched {', '.join(lacking)}. {_GO_ON}"
        if DETECTION in epoch.steps_done and (has_seen(opened, epoch) or opened.observations(epoch.number)):
            return ""
        return f"Epoch {epoch.number} has not been searched for defects as it stands. Run `damsight overview`."


def _faces_left(project: Project, epoch: Epoch) -> list[str]:
    """Those that the epoch's search for defects did not reach."""
    if DETECTION not in epoch.steps_done:
        return []
    return [
        face.face.name
        for face in project.each_face()
        if not (face.image_count(epoch.number, ImagePurpose.OVERVIEW) or face.observations(epoch.number))
    ]


def status_of(project: Project, epoch: Epoch) -> ProjectStatus:
    steps = _field_steps(project, epoch)
    finished = is_finished(project, epoch)
    steps += _office_steps(project, epoch)
    # Candidates may be left for good, so once the field work is finished they hold nothing up.
    due = [step for step in steps if step.state == "open" and not (finished and step.name == "review")]
    following = due[0].name if due else None
    steps = [replace(step, state="next") if step.name == following else step for step in steps]
    models = [instrument["model"] for instrument in project.session.scalars(select(Setup.instrument))]
    return ProjectStatus(
        project.site.name, epoch.number, finished, any("simulated" in model for model in models),
        tuple(steps), following, _interrupted(project, epoch, steps),
    )  # fmt: skip


def _step(name: str, done: bool, detail: str, obstacle: str = "") -> StepStatus:
    if obstacle and not done:
        return StepStatus(name, "waiting", obstacle)
    return StepStatus(name, "done" if done else "open", detail)


def _field_steps(project: Project, epoch: Epoch) -> list[StepStatus]:
    setup, finished, faces = setup_of(project, epoch), is_finished(project, epoch), project.each_face()
    outlines = [outline for face in faces if (outline := face.outline())]
    scans = [scan for face in faces if (scan := face.scan(epoch.number)) and (finished or scan.outline in outlines)]
    frames = project.image_count(epoch.number, ImagePurpose.OVERVIEW)
    close_ups = project.image_count(epoch.number, ImagePurpose.DETAIL, ImagePurpose.SWEEP)
    found = project.observations(epoch.number)
    candidates = sum(seen.status == Status.CANDIDATE for seen in found)
    accepted = [seen for seen in found if seen.status == Status.ACCEPTED]

    standing = setup is not None and setup.abandoned is None
    scanned = bool(scans)
    searched = scanned and DETECTION in epoch.steps_done and (frames > 0 or bool(found))  # by images or a dense scan
    photographed = searched and frames > 0 and not (standing and NEW_STATION in epoch.steps_done)
    shots = project.shots_by_defect(epoch.number, ShotPurpose.AROUND_DEFECT)
    to_photograph = [] if NO_CLOSE_UPS in epoch.steps_done else accepted
    lacking = sum(not _is_covered(seen, setup, shots[seen.defect_id]) for seen in to_photograph)
    covered = finished and not lacking
    too_old = f"The epoch has rested for {LONGEST_PAUSE_DAYS} days" if epoch.started and is_past(project, epoch) else ""
    no_station = too_old or ("" if standing else "Needs the set-up")
    no_overview = "" if searched else "Needs the overview"

    prisms = setup and counted(len({residual.target for residual in adjustment_of(setup).residuals}), "prism")
    corners = outlines and counted(sum(len(ring) for outline in outlines for ring in outline.rings), "corner")
    fit = f"{max(scan.rms or 0 for scan in scans) * 1000:.1f} mm RMS" if scans else ""
    if len(faces) > 1:
        corners, fit = counted(len(faces), "face"), fit and f"{len(scans)} of {len(faces)} faces, {fit}"
    taken = "No telescope camera" if NO_CLOSE_UPS in epoch.steps_done else _images(close_ups)
    verdicts = f"{candidates} to review" if candidates else f"{len(accepted)} accepted"
    return [
        _step("control", True, counted(len(project.control()), "point")),
        _step("setup", standing or covered, prisms or "" if standing or covered else "", too_old),
        _step("outline", bool(outlines), corners or ""),
        _step("scan", scanned, fit, no_station or ("" if outlines else "Needs the outline")),
        _step("overview", photographed, _images(frames), ("" if scanned else "Needs the scan") or no_station),
        _step("review", searched and not candidates, verdicts, no_overview),
        _step(
            "close-ups", covered, f"{counted(lacking, 'defect')} to take" if lacking else taken,
            no_overview or ("Needs the review" if candidates and not accepted else "") or no_station,
        ),
    ]  # fmt: skip


def _is_covered(seen: Observation, setup: Setup | None, shots_round_it: list[Shot]) -> bool:
    """A defect that was added afterwards may lie partly in a neighbour's close-up, but has no distances round it."""
    if not seen.close_ups:
        return False
    return setup is None or seen.measured or bool(shots_round_it)


def _office_steps(project: Project, epoch: Epoch) -> list[StepStatus]:
    only_imported = epoch.number in project.epochs_with_data() - project.epochs_in_the_field()
    unfinished = "" if is_finished(project, epoch) or only_imported else "Needs the close-ups"
    alone = "" if any(number < epoch.number for number in project.epochs_with_data()) else "Needs two epochs"
    refitted = when.replace(tzinfo=UTC).timestamp() if (when := last_refit(project)) else 0.0
    changes = project.folder.glob(f"changes/*/epoch-*-to-{epoch.number}.json")
    compared = any(file.stat().st_mtime > refitted for file in changes)
    reports = [file.stat().st_mtime for file in project.folder.glob(f"reports/*epoch-{epoch.number}[.-]*")]
    journal = project.folder / JOURNAL
    outdated = bool(reports) and max(journal.stat().st_mtime if journal.is_file() else 0.0, refitted) > max(reports)
    return [
        _step("compare", not unfinished and compared, "", alone or unfinished),
        _step("report", not unfinished and bool(reports) and not outdated, "Out of date" * outdated, unfinished),
    ]


def _images(count: int) -> str:
    return counted(count, "image") if count else ""


def _interrupted(project: Project, epoch: Epoch, steps: list[StepStatus]) -> str | None:
    runs = select(Run).where(Run.epoch == epoch.number, Run.wire_log.is_not(None), Run.command != MONITOR)
    run = project.session.scalar(runs.order_by(Run.id.desc()))
    if run is None or run.outcome == "finished":
        return None
    names = _FIELD_WORK if run.command == "survey" else (_STEP_OF_COMMAND.get(run.command, run.command),)
    return next((step.name for step in steps if step.name in names and step.state != "done"), None)
