"""The register as of one epoch, with each defect's sizes and trend: what the report and the exports list."""

from dataclasses import dataclass, replace
from enum import StrEnum

from sqlalchemy import func, select

from damsight.analysis.change.epochs import comparison_in, history_in
from damsight.analysis.change.results import Basis, DefectChange, DefectState, Trend
from damsight.analysis.register.shapes import SEARCH, only_scans_show
from damsight.model.crack_classes import direction_class, direction_of_outline, width_class
from damsight.model.epochs import epochs_with_images
from damsight.model.faces import locators
from damsight.model.kinds import KINDS
from damsight.progress import Cancelled, Reporter
from damsight.reports.defect_picture import draw_picture
from damsight.reports.scanned import Scanned, scanned
from damsight.reports.wording import without_folder
from db.errors import ProjectError
from db.models import Epoch, Observation, Run, Status, Trust
from db.project import Project
from geometry.errors import DamsightError


class Standing(StrEnum):
    ACCEPTED = "accepted by a person"
    AUTOMATIC = "accepted automatically"
    CANDIDATE = "unreviewed candidate"
    MASKED = "masked"


@dataclass(frozen=True, eq=False)
class Entry:
    observation: Observation
    """The last up to the register's epoch."""
    location: str
    centre: tuple[float, ...]
    """East, North and Height."""
    states: tuple[DefectState, ...]
    """Oldest first. The last is that of the register's epoch."""
    change: DefectChange | None
    scans_searched: int | None = None
    """The last earlier epoch whose dense scans were searched for damage."""

    @property
    def id(self) -> int:
        return self.observation.defect_id

    @property
    def kind(self) -> str:
        return self.observation.kind

    @property
    def face(self) -> str:
        return self.observation.defect.face.name

    @property
    def state(self) -> DefectState:
        return self.states[-1]

    @property
    def trend(self) -> Trend | None:
        return self.change.trend if self.change else None

    @property
    def standing(self) -> Standing:
        if _is_masked(self.observation):
            return Standing.MASKED
        if self.observation.status == Status.ACCEPTED:
            return Standing.ACCEPTED if self.observation.reviewed else Standing.AUTOMATIC
        return Standing.CANDIDATE

    @property
    def first_epoch(self) -> int:
        return self.observation.defect.observations[0].epoch

    @property
    def close_ups(self) -> int:
        """Of this epoch, and in the project."""
        images = self.observation.close_ups if self.observation.epoch == self.state.epoch else []
        return sum(image.file is not None and image.trust != Trust.SUSPECT for image in images)

    @property
    def scans(self) -> list[Scanned]:
        """Oldest first, up to the register's epoch."""
        return [
            one
            for seen in self.observation.defect.observations
            if seen.epoch <= self.state.epoch and (one := scanned(seen))
        ]

    @property
    def scan(self) -> Scanned | None:
        return scanned(self.observation) if self.observation.epoch == self.state.epoch else None

    @property
    def crack_classes(self) -> tuple[str | None, str | None]:
        """By direction, and by the greatest width or else the mean."""
        if not KINDS[self.kind].is_linear:
            return None, None
        gon, width = self.state.direction_gon, self.state.max_width_mm or self.state.width_mm
        return (
            direction_class(direction_of_outline(self.observation.outline) if gon is None else gon),
            width_class(width.value, is_upper_bound=width.basis == Basis.UPPER_BOUND) if width else None,
        )

    @property
    def is_hollow(self) -> bool:
        return self.scan is not None and self.scan.kind == "hollow"

    @property
    def depth_mm(self) -> float | None:
        """The deepest that a shot or the dense scan found. A shot at a crack or a stain tells nothing of its depth."""
        kind = KINDS[self.kind]
        if (kind.is_linear or kind.contrast) and not self.is_hollow:
            return None
        shot = self.observation.depth if self.observation.epoch == self.state.epoch else None
        depths = (shot and 1000 * shot, self.scan.depth_mm if self.scan and self.is_hollow else None)
        return max((depth for depth in depths if depth is not None), default=None)


@dataclass(frozen=True)
class Register:
    defects: tuple[Entry, ...]
    masked: tuple[Entry, ...]
    failure: str | None
    """Why sizes or trends are missing throughout."""


def register_of(project: Project, epoch: Epoch, since: int | None, reporter: Reporter) -> Register:
    """What cannot be measured is still listed."""
    known = [[o for o in defect.observations if o.epoch <= epoch.number] for defect in project.defects()]
    observations = [history[-1] for history in known if history]
    ids = [observation.defect_id for observation in observations if not _is_masked(observation)]
    states: dict[int, tuple[DefectState, ...]] = {}
    changes: dict[int, DefectChange] = {}
    has_images = epoch.number in epochs_with_images(project)
    dates = {one.number: f"{one.started:%Y-%m-%d}" for one in project.epochs()}
    failure = None if has_images or not ids else f"Epoch {epoch.number} has no images to measure the defects in."
    try:
        if ids and has_images and since is not None:
            changes = {
                change.defect: change
                for change in comparison_in(project, since, epoch.number, draw_picture, reporter).defects
            }
        if ids and any(number <= epoch.number for number in epochs_with_images(project)):
            history = history_in(project, ids, epoch.number, draw_picture, reporter, changes.values())
            states = {one.defect: one.states for one in history.defects}
    except Cancelled:
        raise
    except DamsightError as error:
        failure = f"The defects could not be measured. {without_folder(str(error), project)}"
    if failure:
        reporter.warn(failure)

    earlier = (Run.command == SEARCH, Run.outcome == "finished", Run.epoch < epoch.number)
    searched = project.session.scalar(select(func.max(Run.epoch)).where(*earlier))
    locate = locators(project)

    def entry(observation: Observation) -> Entry:
        number, blank = observation.defect_id, DefectState(epoch.number, dates[epoch.number])
        scans = (seen.epoch for seen in observation.defect.observations if seen.shape and seen.epoch < epoch.number)
        own = {one: DefectState(one, dates[one]) for one in scans} | {
            epoch.number: replace(blank, remark=failure or "")
        }
        if change := changes.get(number):
            own |= {change.before.epoch: change.before, change.after.epoch: change.after}
        own = own | {state.epoch: state for state in states.get(number, ())}
        if only_scans_show(observation):  # in images it may be plain concrete, which looks the same in every epoch
            change = None
        centre = tuple(project.grid.to_grid(observation.centre).tolist())
        in_order = tuple(map(own.__getitem__, sorted(own)))
        location = locate[observation.defect.face_id](observation.centre)
        return Entry(observation, location, centre, in_order, change, searched)

    entries = [entry(observation) for observation in observations]
    defects, masked = (tuple(e for e in entries if (e.standing == Standing.MASKED) == kept) for kept in (False, True))
    return Register(defects, masked, failure)


def _is_masked(observation: Observation) -> bool:
    """What the operator has since found to be no defect was none then, either."""
    return Status.MASKED in (observation.status, observation.defect.observations[-1].status)


def earlier_epoch(project: Project, epoch: Epoch, asked: int | None) -> int | None:
    """The one to compare with: by default the last that has images."""
    earlier = [number for number in epochs_with_images(project) if number < epoch.number]
    if asked is None or asked in earlier:
        return max(earlier, default=None) if asked is None else asked
    remedy = f"Give {' or '.join(map(str, earlier))}." if earlier else "There is none, so leave out --since."
    raise ProjectError(f"Epoch {asked} is not an epoch with images before epoch {epoch.number}. {remedy}")
