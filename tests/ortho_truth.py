"""Judging orthophotos against the simulator's own cameras and surface."""

from dataclasses import dataclass
from itertools import combinations
from types import SimpleNamespace

import cv2
import numpy as np

from damsight.analysis.face.surface_model import surface_mesh
from damsight.analysis.ortho.defect import CloseUps
from damsight.analysis.ortho.face import face_ground, face_raster, frames_of, overview_images, usual_pixel_m
from damsight.progress import Reporter
from db.project import open_project
from imaging.ortho import Stitcher
from imaging.ortho.ground import lattice


@dataclass
class Errors:
    raw_seams_px: np.ndarray
    seams_px: np.ndarray
    """How far apart two frames put one true point."""
    positions_mm: np.ndarray
    """How far a true point is drawn from its place, for each frame that shows it."""
    distances: np.ndarray


def face_errors(folder, epoch_number, world, shots):
    with open_project(folder) as project:
        mesh = surface_mesh(project, project.epochs()[epoch_number - 1])
        ground = face_ground(mesh, face_raster(project, mesh.region, usual_pixel_m(project)))
        return Errors(*_errors(project, overview_images(project, epoch_number), ground, world, shots, 120))


def close_up_errors(folder, epoch_number, world, shots):
    with open_project(folder, write=True) as project:
        epoch = project.epochs()[epoch_number - 1]
        close_ups = CloseUps(project, epoch, surface_mesh(project, epoch))
        scenes = [close_ups.scene(o.defect, Reporter()) for o in project.observations(epoch_number) if o.close_ups]
        each = [_errors(project, scene.images, scene.ground, world, shots, 40) for scene in scenes]
    return Errors(*map(np.concatenate, zip(*each, strict=True)))


def _errors(project, images, ground, world, shots, count):
    frames = frames_of(project, images)
    by_name = {shot.name: shot for shot in shots}
    pixels = lattice(np.linspace(0, ground.width - 1, count), np.linspace(0, ground.height - 1, count))
    pixels = pixels[ground.contains(pixels)]
    points, right, down = (ground.points(pixels + step) for step in ((0, 0), (20, 0), (0, 20)))
    normals = np.cross(down - points, right - points)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    in_grid = project.grid.to_grid(points)
    true_points = in_grid - world.offset_from_face(in_grid)[:, None] * normals

    def misses(view, image):
        """In the frame's pixels, and in millimetres on the ground; NaN where the frame does not reach."""
        at = view.project(points)
        miss = np.where(view.shows(points)[:, None], by_name[image.card_name].project(true_points) - at, np.nan)
        stretch = np.stack([view.project(right) - at, view.project(down) - at], axis=-1) / 20
        steps = np.linalg.solve(stretch, miss[..., None])[..., 0]
        return miss, 1000 * ground.pixel_m * np.linalg.norm(steps, axis=1)

    def seams(views):
        each = [misses(view, image)[0] for view, image in zip(views, images, strict=True)]
        gaps = np.concatenate([[], *(np.linalg.norm(a - b, axis=1) for a, b in combinations(each, 2))])
        return gaps[np.isfinite(gaps)]

    views = Stitcher(frames, ground).views
    positions = np.concatenate([misses(view, image)[1] for view, image in zip(views, images, strict=True)])
    distances = np.concatenate([np.linalg.norm(points - view.station, axis=1) for view in views])
    shown = np.isfinite(positions)
    return seams([frame.view for frame in frames]), seams(views), positions[shown], distances[shown]


def stitched(project, defect, close_ups):
    """A defect's orthophoto for measurement, in memory, with its plane and raster."""
    scene = close_ups.scene(defect, Reporter())
    picture = Stitcher(frames_of(project, scene.images), scene.ground).whole()
    return SimpleNamespace(picture=picture, plane=scene.plane, raster=scene.raster)


def between_epochs_mm(folder, size=256):
    """How far the concrete's texture lies apart in the first two epochs' close-ups, from the pixels alone."""
    shifts = []
    with open_project(folder, write=True) as project:
        epochs = [CloseUps(project, epoch, surface_mesh(project, epoch)) for epoch in project.epochs()[:2]]
        for defect in project.defects():
            if sum(bool(seen.close_ups) for seen in defect.observations[:2]) < 2:
                continue
            first, second = (stitched(project, defect, close_ups) for close_ups in epochs)
            outlines = np.vstack([seen.outline for seen in defect.observations])
            on_defect = first.raster.pixels(first.plane.local(outlines)[:, :2])
            hull = np.zeros(first.picture.shape[:2], np.uint8)
            cv2.fillConvexPoly(hull, cv2.convexHull(on_defect.astype(np.int32)), 1)
            sound = (first.picture[..., 3] > 0) & (second.picture[..., 3] > 0) & (hull == 0)
            window = cv2.createHanningWindow((size, size), cv2.CV_32F)
            for row, column in np.ndindex(sound.shape[0] // size, sound.shape[1] // size):
                cell = np.s_[row * size : (row + 1) * size, column * size : (column + 1) * size]
                if sound[cell].all():
                    pair = [photo.picture[cell][..., 1].astype(np.float32) for photo in (first, second)]
                    shift, _ = cv2.phaseCorrelate(*(grey - grey.mean() for grey in pair), window)
                    shifts.append(1000 * first.plane.pixel_m * np.hypot(*shift))
    return np.array(shifts)
