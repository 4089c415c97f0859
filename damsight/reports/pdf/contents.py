"""What every chapter is handed."""

from dataclasses import dataclass
from functools import cached_property

from sqlalchemy import select

from damsight.analysis.change.faces import face_comparison
from damsight.analysis.change.results import FaceComparison, Trend
from damsight.analysis.change.width_calibration import calibration_for
from damsight.analysis.movement.epochs import measured_epochs, movement_between
from damsight.analysis.movement.results import Movement
from damsight.model.loads import Load, load_of
from damsight.progress import Reporter
from damsight.reports.attention import Finding, needing_attention
from damsight.reports.register import Entry
from damsight.reports.sources import Sources
from damsight.reports.thresholds import Thresholds
from db.models import Attachment, CameraResponseRow, Epoch

MOST_PAGES = 50
_BYTES_FOR_DEFECTS = 32_000_000  # with the maps and the text, the report stays under 50 MB
_PHOTOGRAPH_BYTES = (15_000, 500_000)


@dataclass
class Contents(Sources):
    thresholds: Thresholds

    @cached_property
    def attention(self) -> dict[int, list[Finding]]:
        return needing_attention(self.register.defects, self.thresholds, self.since is not None)

    @cached_property
    def with_page(self) -> set[int]:
        """Of many defects, those that are stable, under every threshold and without a note are only in the register."""
        entries = self.register.defects
        illustrated = {attachment.defect_id for attachment in self.attachments}
        return {
            entry.id
            for entry in entries
            if len(entries) <= MOST_PAGES
            or entry.trend != Trend.STABLE
            or entry.id in self.attention
            or entry.id in illustrated
            or entry.observation.note
        }

    @cached_property
    def face_comparisons(self) -> list[FaceComparison]:
        if self.since is None:
            return []
        # The register's comparison has already given their warnings, unless it is empty.
        reporter = Reporter() if self.register.defects else self.reporter
        return [face_comparison(face.project, self.epochs[0], self.epoch, reporter) for face in self.faces]

    @cached_property
    def width_calibration(self) -> CameraResponseRow | None:
        return calibration_for(self.project, self.epoch.number)

    @cached_property
    def movement(self) -> Movement | None:
        """Since the epoch that is compared with, or else since the last before this in which anything was measured."""
        measured = {epoch.number: epoch for epoch in measured_epochs(self.project)}
        since = self.since or max((number for number in measured if number < self.epoch.number), default=None)
        if since not in measured or self.epoch.number not in measured:
            return None
        limits = self.thresholds.limits("movement")
        return movement_between(self.project, measured[since], self.epoch, limits, Reporter())

    @cached_property
    def loads(self) -> list[Load]:
        return [load_of(self.project, epoch) for epoch in self.project.epochs() if epoch.number <= self.epoch.number]

    @cached_property
    def epochs(self) -> list[Epoch]:
        """The one that is compared with, if any, and this one."""
        return [epoch for epoch in self.project.epochs() if epoch.number in (self.since, self.epoch.number)]

    @cached_property
    def attachments(self) -> list[Attachment]:
        ids = [entry.id for entry in self.register.defects]
        query = select(Attachment).where(Attachment.epoch <= self.epoch.number, Attachment.defect_id.in_(ids))
        return list(self.project.session.scalars(query.order_by(Attachment.epoch, Attachment.id)))

    @property
    def photograph_bytes(self) -> int:
        """What each picture of a defect may take."""
        count = len(self.with_page) * len(self.epochs) + len(self.attachments)
        return min(max(_BYTES_FOR_DEFECTS // max(count, 1), _PHOTOGRAPH_BYTES[0]), _PHOTOGRAPH_BYTES[1])


def anchor_of(entry: Entry) -> str:
    return f"defect-{entry.id}"
