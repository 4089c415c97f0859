"""All that the field pages show of a project, read at one time. Slow to import, so only tasks do."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from damsight.formats.points import SurveyPoint
from damsight.model.epochs import epoch_in_hand, settings_of, setup_of
from damsight.model.free_station import FreeStation
from damsight.model.records import adjustment_of, face_frame_of
from damsight.model.settings import SurveySettings
from damsight.survey.chart import Chart, chart_of
from damsight.workflows.field.status import ProjectStatus, status_of
from db.project import Project, open_project
from geometry.face import fit_outline_frame

Line = list[tuple[float, float]]


@dataclass(frozen=True)
class OutlinedFace:
    name: str
    in_plan: Line
    unrolled: list[Line]
    area_m2: float


@dataclass(frozen=True)
class Snapshot:
    status: ProjectStatus
    begun: bool
    """The epoch has data. If not, the next set-up begins it."""
    new_epoch: bool
    """It was asked for, and has not begun."""
    settings: SurveySettings
    control: list[SurveyPoint]
    grid_scale: float
    faces: list[OutlinedFace]
    setup_id: int | None
    setup: FreeStation | None
    chart: Chart


def read_snapshot(folder: Path, wanted_epoch: int) -> Snapshot:
    """Of the latest epoch, unless a later one is wanted."""
    with open_project(folder) as project:
        latest = max(project.epochs_with_data(), default=0)
        new_epoch = wanted_epoch > latest
        epoch, grid = epoch_in_hand(project, new_epoch), project.grid
        setup = setup_of(project, epoch)
        control = []
        for point in project.control():
            east, north, height = grid.to_grid((point.east, point.north, point.height or 0.0)).tolist()
            level = None if point.height is None else height
            control.append(
                SurveyPoint(point.name, east, north, level, target_height=point.target_height, prism=point.prism)
            )
        return Snapshot(
            status_of(project, epoch), epoch.number == latest, new_epoch, settings_of(project, epoch),
            control, project.site.grid_scale,
            [_outlined(face) for face in project.each_face()],
            setup.id if setup else None, adjustment_of(setup) if setup else None,
            chart_of(project, epoch, setup) if setup else Chart(),
        )  # fmt: skip


def _outlined(project: Project) -> OutlinedFace:
    outline = project.outline()
    assert outline is not None
    rings, setup = [np.array(ring) for ring in outline.rings], project.last_setup()
    viewer = np.array(setup.centre if setup else (0.0, 0.0, 0.0))
    face = (face_frame_of(project) or fit_outline_frame(rings, viewer)).polygon(rings)
    edges = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shapely.get_parts(face))]
    unrolled = [[(along, height) for along, height in edge.tolist()] for edge in edges]
    in_plan = [(east, north) for east, north, _ in project.grid.to_grid(rings[0]).tolist()]
    return OutlinedFace(project.face.name, in_plan, unrolled, face.area)
