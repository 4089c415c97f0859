"""What a simulated station can see, and how much of it a project has, by the simulator's own geometry."""

from dataclasses import dataclass

import numpy as np

from damsight.analysis.face.model import face_model
from damsight.analysis.register.frames import BORDER_PX
from db.models import ImagePurpose, ShotPurpose
from db.project import open_project
from geometry.sampling import grid_in
from simulator.exports.window import instrument_centre


def in_view(world, points):
    rays = points - instrument_centre(world)
    return world.cast_many(instrument_centre(world), rays / np.linalg.norm(rays, axis=1)[:, None]).surface != "pier"


def covered_share(day):
    """Of the true face, inside the searched part of the overview images that the project uses."""
    world, shots = day.simulator.world, {shot.name: shot for shot in day.simulator.shots}
    points = world.points_on_face(0.25)
    covered = np.zeros(len(points), bool)
    with open_project(day.project) as project:
        for image in project.images(project.epochs()[-1].number, ImagePurpose.OVERVIEW):
            shot = shots[image.card_name]
            pixels = shot.project(points + world.origin)
            covered |= ((pixels >= BORDER_PX) & (pixels < np.subtract(shot.view.size, BORDER_PX))).all(axis=1)
    return float((covered & in_view(world, points)).mean())


@dataclass
class ScanJudgement:
    radius_error: float
    """As a share of the true radius."""
    rms_mm: float
    """Of the surface, where the station sees the face."""
    worst_mm: float
    hidden: float
    said_hidden: float
    shots: int


def judge_scan(day):
    world = day.simulator.world
    with open_project(day.project) as project:
        epoch = project.epochs()[-1]
        model = face_model(project, epoch)
        points = project.grid.to_grid(model.surface.points(grid_in(model.region, model.region.area**0.5 / 60)))
        offsets, seen = 1000 * world.offset_from_face(points), in_view(world, points - world.origin)
        return ScanJudgement(
            radius_error=1 / model.surface.frame.curvature / day.truth["radius_m"] - 1,
            rms_mm=float(np.sqrt(np.mean(offsets[seen] ** 2))),
            worst_mm=float(np.abs(offsets).max()),
            hidden=1 - float(seen.mean()),
            said_hidden=model.behind_obstacles(project.last_setup().centre).intersection(model.region).area
            / model.region.area,
            shots=len(project.shots(epoch.number, ShotPurpose.FACE)),
        )
