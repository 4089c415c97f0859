"""What an epoch has seen, and how well; and the operator's marks of what is hidden."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from damsight.analysis.coverage import VISIBLE_CRACK_PX, outlined_area
from damsight.analysis.face.hidden import distinct_stations, hidden_row, hidden_rows
from damsight.analysis.face.model import face_model, face_models, view_of
from damsight.arguments import checks_arguments
from damsight.model.epochs import await_search, chosen_epoch, recorded_run, settings_of
from damsight.model.faces import unscanned
from damsight.progress import Reporter
from damsight.reports.coverage import coverage_of
from damsight.reports.coverage_picture import draw_coverage
from damsight.workflows.review.sketches import Places, outline_from
from db.errors import ProjectError
from db.models import Cause, Epoch, ImagePurpose
from db.project import NO_OUTLINE, Project, open_project
from geometry.angles import GON
from geometry.errors import DamsightError

_ON_A_FACE_M = 0.5


@dataclass(frozen=True)
class FaceSeen:
    """How much of one face was seen. Areas are on its slope, and steps are not unrolled."""

    name: str
    area_m2: float
    unseen_m2: float
    """In no image that was searched. All of it, if the face has not been scanned."""
    hidden_m2: float = 0.0
    """The part of that which lay behind an obstacle or under water."""
    telescope_m2: float = 0.0
    """What close-ups and sweeps show."""
    stations: int = 0
    """How many took images of it."""
    crack_mm: tuple[float, float] | None = None
    """The narrowest crack that the overview could show, at the best place and at the worst."""
    narrowest_obstacle_m: float | None = None
    """One that is narrower may have gone unnoticed. None if a station did not search for obstacles."""
    marks: tuple[int, ...] = ()
    """The ids of the operator's marks."""


@dataclass(frozen=True)
class Sighting:
    """One image of a place."""

    image: str
    """Its name on the card."""
    purpose: str
    station: int
    """Counted within the epoch, from 1."""
    gsd_mm: float
    """The longer side of a pixel on the concrete."""
    incidence_gon: float
    """From the normal."""
    hidden: bool
    """The image points there, but something is in the way."""


@dataclass(frozen=True)
class SiteCoverage:
    """What one epoch has seen."""

    epoch: int
    faces: tuple[FaceSeen, ...]
    images: tuple[Sighting, ...]
    """Of the place that was asked about, the finest first."""
    picture: Path | None


@checks_arguments
def measure_coverage(
    project: str | Path,
    *,
    epoch: int | None = None,
    face: str | None = None,
    at: tuple[float, float, float] | None = None,
    picture: bool = False,
) -> SiteCoverage:
    """Says for each face how much was seen, and how finely.

    `epoch` is by default the latest, and `face` names the only one to list. `at` is the East, North and Height of a
    place whose images are listed too. With `picture`, a map is written into the project's `pictures` folder.
    """
    with open_project(project, face=face) as opened:
        if not opened.faces():
            raise ProjectError(NO_OUTLINE)
        chosen = chosen_epoch(opened, epoch) if opened.epochs() or epoch is not None else Epoch(number=1)
        faces, drawn = [], []
        for view in opened.each_face():
            if not view.scan(chosen.number):
                faces.append(FaceSeen(view.face.name, area := round(outlined_area(view), 2), area))
                continue
            found = coverage_of(view, chosen, face_model(view, chosen))
            drawn.append((view, found))
            zones = (found.face, found.unseen, found.hidden, found.telescope)
            area, unseen, hidden, telescope = (round(zone.area_m2, 2) for zone in zones)
            best, worst = (round(VISIBLE_CRACK_PX * size, 1) for size in found.pixel_mm or (0, 0))
            faces.append(
                FaceSeen(
                    view.face.name, area, unseen, hidden, telescope, len(found.of_face.overviews),
                    found.pixel_mm and (best, worst), found.of_face.narrowest_obstacle,
                    tuple(row.id for row in hidden_rows(view, chosen.number) if row.cause == Cause.OPERATOR),
                )
            )  # fmt: skip
        images = () if at is None else _images_of(opened, chosen, at)
        path = draw_coverage(opened, chosen, drawn) if picture and drawn else None
        return SiteCoverage(chosen.number, tuple(faces), images, path)


def _images_of(project: Project, epoch: Epoch, at: tuple[float, float, float]) -> tuple[Sighting, ...]:
    point = project.grid.to_project(at)
    face, model = min(face_models(project, epoch), key=lambda pair: pair[1].distance_to(point))
    if not (gap := model.distance_to(point)) < _ON_A_FACE_M:
        problem = f"That place is {gap:,.1f} m from the nearest face"
        if lacking := unscanned(project, epoch):
            problem += f" that epoch {epoch.number} has surveyed, and it has no image of {', '.join(lacking)}"
        raise DamsightError(f"{problem}. Check its East, North and Height.")
    place, found = model.surface.places(point), []
    purposes = (ImagePurpose.OVERVIEW, ImagePurpose.DETAIL, ImagePurpose.SWEEP)
    whole = (image for view in project.each_face() for image in view.images(epoch.number, *purposes))
    stations = np.array(distinct_stations([image.setup.centre for image in sorted(whole, key=lambda i: i.id)]))
    for image in face.images(epoch.number, *purposes):
        if (view := view_of(project, image)).shows(model.surface.points(place)):
            gsd, incidence = model.gsd(place, view.station, view.calibration.focal_px)
            number = 1 + int(np.linalg.norm(stations - view.station, axis=1).argmin())
            hidden = model.in_sight(shapely.Point(place), view.station).is_empty
            sizes = round(1000 * float(gsd), 2), round(float(incidence) / GON, 1)
            found.append(Sighting(image.card_name, image.purpose, number, *sizes, hidden))
    return tuple(sorted(found, key=lambda one: (one.hidden, one.gsd_mm)))


@checks_arguments
def mark_hidden(project: str | Path, places: Places, *, face: str | None = None, note: str = "") -> int:
    """Marks a part of a face as hidden in the latest epoch, as by ice, scaffolding or plants. Returns the mark's id.

    `places` go round it, each as along the face and height. It then counts as unseen, and is left out of the next
    search for defects.
    """
    with open_project(project, write=True, face=face) as opened:
        epoch = chosen_epoch(opened, None)
        model = face_model(opened, epoch)
        row = hidden_row(opened, epoch.number, model.surface, outline_from(opened, model, places), Cause.OPERATOR, None)
        row.note = note
        with recorded_run(opened, epoch, "coverage", settings_of(opened, epoch), Reporter()):
            opened.session.add(row)
            await_search(opened, epoch)
        return row.id


@checks_arguments
def unmark_hidden(project: str | Path, mark: int) -> None:
    """Takes back a mark of the latest epoch."""
    with open_project(project, write=True) as opened:
        epoch = chosen_epoch(opened, None)
        rows = (row for face in opened.each_face() for row in hidden_rows(face, epoch.number))
        if not (row := next((row for row in rows if (row.id, row.cause) == (mark, Cause.OPERATOR)), None)):
            raise ProjectError(f"Epoch {epoch.number} has no mark {mark}. `damsight coverage` lists them.")
        with recorded_run(opened, epoch, "coverage", settings_of(opened, epoch), Reporter()):
            face = next(face for face in opened.each_face() if face.face.id == row.face_id)
            opened.session.delete(row)
            await_search(face, epoch)
