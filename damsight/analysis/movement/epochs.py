"""Everything that has moved from one epoch to another, and what of it passes a threshold."""

from collections.abc import Collection, Iterable, Mapping

from sqlalchemy import select

from damsight.analysis.movement.face import face_movement
from damsight.analysis.movement.prisms import compare_rounds
from damsight.analysis.movement.results import FaceMovement, Movement, PointMovement
from damsight.analysis.stored_clouds import cloud_rows
from damsight.model.faces import lack_of_survey, title_of
from damsight.model.loads import load_difference, load_of
from damsight.model.rounds import displaced_in, monitored_points, observed_in, rounds_of
from damsight.progress import Reporter
from damsight.words import capitalised
from db.errors import ProjectError
from db.models import FIRST_FACE, Epoch, FaceScan, Setup
from db.monitoring import Round
from db.project import Project
from geometry.errors import GeometryError


def measured_epochs(project: Project) -> list[Epoch]:
    """Those with a surface, a dense scan or a round."""
    query = select(Setup.epoch).join(Round).where(Round.finished.is_not(None)).distinct()
    with_rounds = set(project.session.scalars(query))
    measured = with_rounds | set(project.session.scalars(select(FaceScan.epoch)))
    return [epoch for epoch in project.epochs() if epoch.number in measured or cloud_rows(project, epoch.number)]


def movement_between(
    project: Project, before: Epoch, after: Epoch, limits: Mapping[str, float], reporter: Reporter
) -> Movement:
    """`limits` are the thresholds that are on. What cannot be compared is a warning."""
    points: list[PointMovement] = []
    references: list[PointMovement] = []
    faces, scale_ppm, monitored = [], None, monitored_points(project)
    rounds = [rounds_of(project, epoch) for epoch in (before, after)]
    earlier, later = ([observed_in(one, monitored) for one in some] for some in rounds)
    try:
        if earlier and later:
            points, references, fit = compare_rounds(project, earlier, later, reporter)
            scale_ppm = round(1e6 * fit.scale, 1)
    except GeometryError as error:
        reporter.warn(str(error))
    compared = {one.id for one in points}
    displaced = {name: text for name, text in displaced_in(rounds[1]).items() if name not in compared}
    if lacking := [point.name for point in monitored if point.name not in compared | displaced.keys()]:
        reporter.warn(f"Not compared between epochs {before.number} and {after.number}: {', '.join(lacking)}.")
    for face in project.each_face():
        try:
            faces.append(face_movement(face, before, after))
        except (ProjectError, GeometryError) as error:
            lack = len(project.faces()) > 1 and capitalised(lack_of_survey(face, before, after))
            reporter.warn(f"The movement of {title_of(face)} is not known. {lack or error}")
    loads = load_of(project, before), load_of(project, after)
    if difference := load_difference(*loads):
        reporter.warn(difference)
    since = f"since epoch {before.number}"
    found = [(text, True) for text in displaced.values()]
    found += [*face_findings(faces, limits, since), *point_findings(points, references, limits, since)]
    return Movement(
        before.number, after.number, tuple(points), tuple(faces), tuple(references), scale_ppm, loads,
        tuple(text for text, _ in found), tuple(text for text, is_over in found if is_over), tuple(reporter.warnings),
    )  # fmt: skip


def point_findings(
    points: Iterable[PointMovement], references: Collection[PointMovement], limits: Mapping[str, float], since: str
) -> list[tuple[str, bool]]:
    """A sentence on each significant movement, the largest first, and whether it is over its threshold."""
    moved = {point.id: ("Prism {}", point.total_mm) for point in points if point.significant}
    moved |= {point.id: ("The reference {}, which is left out,", point.total_mm) for point in references}
    return [
        _judged(f"{subject.format(name)} has moved by {mm:.1f} mm {since}", mm, limits.get("point_mm"))
        for name, (subject, mm) in sorted(moved.items(), key=lambda item: -item[1][1])
    ]


def tell_of_face(project: Project, epoch: Epoch, reporter: Reporter) -> None:
    """Warns in the field, while it can still be measured again, if the face has moved since its last scan."""
    if earlier := [one for one in project.epochs() if one.number < epoch.number and project.scan(one.number)]:
        try:
            face = face_movement(project, earlier[-1], epoch)
        except (ProjectError, GeometryError) as error:
            return reporter.say(f"The movement of {title_of(project)} is not known. {error}")
        for text, _ in face_findings([face], {}, f"since epoch {earlier[-1].number}"):
            reporter.warn(text)


def face_findings(faces: Iterable[FaceMovement], limits: Mapping[str, float], since: str) -> list[tuple[str, bool]]:
    """The face; and the block that has moved most, if that says more."""
    found = []
    for face in faces:
        whole, of = ("The face", "") if face.name == FIRST_FACE else (f"Face {face.name}", f" of {face.name}")
        parts = [(whole, face.outward_mm, face.interval_mm)] * face.significant
        moved = [
            (f"Block {b.name}{of}", b.outward_mm or 0.0, b.interval_mm or 0.0) for b in face.blocks if b.significant
        ]
        if moved and abs((most := max(moved, key=lambda part: abs(part[1])))[1]) - most[2] > abs(face.outward_mm):
            parts.append(most)
        for name, mm, interval in parts:
            way = "towards" if mm > 0 else "away from"
            text = f"{name} has moved {abs(mm):.1f} ± {interval:.1f} mm {way} the viewer {since}"
            found.append(_judged(text, abs(mm), limits.get("face_mm")))
    return found


def _judged(text: str, mm: float, limit: float | None) -> tuple[str, bool]:
    is_over = limit is not None and mm > limit
    return (f"{text}, over the threshold of {limit:g} mm." if is_over else f"{text}."), is_over
