"""A project of the size of a 600 x 200 m arch: six stations, 3,000 images and 1,000 defects. It is not surveyed.

Poses, shots and outlines are computed. The set-ups' records, the cameras and the files of the images are those of a
survey of the scene `small`: full-sized, and linked many times, so that neighbouring images do not match.
"""

import math
import os
from dataclasses import asdict
from pathlib import Path

import numpy as np
import shapely

import damsight
from damsight.analysis.face.model import face_model, view_of
from damsight.analysis.register.entries import set_outline
from damsight.model.epochs import DETECTION, begin_epoch
from damsight.model.faces import set_scan
from damsight.model.records import calibration_of
from db.models import Defect, Image, ImagePurpose, Observation, Run, Setup, Shot, ShotPurpose, Status, Trust, now
from db.project import open_project
from geometry.face import FaceFrame
from geometry.sampling import spread_over
from geometry.sight import direction_to
from geometry.tiling import FieldOfView, as_seen, cover
from imaging.detection.appearance import Appearance

IMAGES, DEFECTS, STATIONS = 3000, 1000, 6
_FRAME = FaceFrame(0.0, 0.0, math.pi, 1 / 380)
_CORNERS = [(-110, 0), (110, 0), (300, 200), (-300, 200)]
_KINDS = ("crack", "efflorescence", "spalling", "seepage")


def _points(places: np.ndarray) -> np.ndarray:
    along, height = places.T
    return _FRAME.roll_up(along, height, 25 * (1 - height / 150) ** 2)


def _like(row: object, *names: str) -> dict[str, object]:
    return {name: getattr(row, name) for name in names}


def large_arch(small: Path, folder: Path, with_close_ups: int) -> Path:
    """`small` is a surveyed project. Only the first `with_close_ups` defects that a sweep shows get its images."""
    folder.mkdir(parents=True)
    edge = shapely.get_coordinates(shapely.Polygon(_CORNERS).segmentize(10))[:-1]
    centres = np.array([(east, -260.0, 40 + abs(east) / 3) for east in np.linspace(-150, 150, STATIONS)])
    with open_project(small) as template:
        names, origin = [point.name for point in template.control()], np.array(template.grid.origin)
        marks = [(200 * math.sin(turn), -300 + 90 * math.cos(turn), 60) for turn in range(len(names))]
        for name, points, ids in (("control", marks, names), ("outline", _points(edge), range(len(edge)))):
            rows = [",".join(map(str, (key, *(origin + point)))) for key, point in zip(ids, points, strict=True)]
            (folder / f"{name}.csv").write_text("\n".join(["id,east,north,height", *rows]))
        damsight.init_project(folder / "project", folder / "control.csv", outline=folder / "outline.csv")
        with open_project(folder / "project", write=True) as project, project.transaction():
            _fill(project, template, origin - project.grid.origin, centres, with_close_ups)
    return folder / "project"


def _fill(project, template, shift: np.ndarray, centres: np.ndarray, with_close_ups: int) -> None:
    epoch, face, rng = begin_epoch(project), project.face, np.random.default_rng(1)
    epoch.finished, epoch.steps_done = now(), [DETECTION]
    settings = template.session.get(Run, 1).settings
    project.save(run := Run(epoch=1, command="survey", settings=settings, ended=now(), outcome="finished"))
    record = _like(template.last_setup(), "instrument", "atmosphere", "prism", "instrument_height", "orientation")
    record |= _like(template.last_setup(), "sightings", "result", "tilt")
    setups = [Setup(epoch=1, run_id=run.id, centre=(centre + shift).tolist(), **record) for centre in centres]
    project.save(*setups)
    for index, point in enumerate(_points(spread_over(shapely.Polygon(_CORNERS), 300)) + shift):
        setup = setups[index % STATIONS]
        (hz, zenith), distance = direction_to(setup.centre, point), math.dist(setup.centre, point)
        reading = {"hz": hz, "zenith": zenith, "distance": distance + rng.normal(0, 0.002), "warning": 0}
        aim = {"purpose": ShotPurpose.FACE, "aimed_at": point.tolist(), "face_id": face.id}
        project.save(Shot(setup=setup, trust=Trust.CONFIRMED, **aim, **reading))
    face.frame = asdict(FaceFrame(*shift[:2].tolist(), _FRAME.facing, _FRAME.curvature))
    set_scan(project, epoch, project.outline(), 1, 0.005)
    model, images = face_model(project, epoch), []
    left, bottom, right, top = model.region.bounds
    ends = np.linspace(left, right, STATIONS + 1)

    for purpose, kind in ((ImagePurpose.OVERVIEW, ImagePurpose.OVERVIEW), (ImagePurpose.SWEEP, ImagePurpose.DETAIL)):
        sources = template.images(1, kind)
        usable = FieldOfView.of(calibration_of(sources[0]), 64, 100)
        (project.folder / f"images/epoch-1/{purpose}").mkdir(parents=True)
        planned = []
        for setup, start, end in zip(setups, ends, ends[1:], strict=False):
            strip = model.region.intersection(shapely.box(start, bottom, end, top))
            frames = cover(as_seen(strip, model.surface, np.array(setup.centre)), usable, 0.25)
            planned += [(rank, setup, frame) for rank, frame in enumerate(frames)]
        for _, setup, (hz, zenith) in sorted(planned, key=lambda frame: frame[0])[: IMAGES - len(images)]:
            source, name = sources[len(images) % len(sources)], f"DS{len(images):05}.jpg"
            os.link(template.path_of(source.file), project.folder / (file := f"images/epoch-1/{purpose}/{name}"))
            copied = _like(
                source, "camera", "calibration", "sha256", "size_bytes", "cross_tilt", "length_tilt", "trust"
            )
            pose = {"setup": setup, "hz": hz % math.tau, "zenith": zenith, "warning": 0, "face_id": face.id}
            images.append(Image(purpose=purpose, card_name=name, on_card=False, file=file, **pose, **copied))
    project.save(*images)

    swept = [(image, view_of(project, image)) for image in images if image.purpose == ImagePurpose.SWEEP]
    for index, middle in enumerate(spread_over(model.region.buffer(-3), DEFECTS)):
        turns, kind = np.linspace(0, math.tau, 120, endpoint=False), _KINDS[index % len(_KINDS)]
        ring = rng.uniform(0.3, 1, 2) * rng.uniform(0.95, 1, (120, 1)) * np.column_stack([np.cos(turns), np.sin(turns)])
        found = {"kind": kind, "overview_kind": kind, "score": 0.8, "appearance": asdict(Appearance(pixel_m=0.03))}
        seen = Observation(epoch=1, status=Status.ACCEPTED, classified=False, seen_from=setups[0].centre, **found)
        set_outline(seen, middle + ring, model)
        if with_close_ups:
            seen.close_ups = [image for image, view in swept if view.shows(np.array([seen.centre])).any()]
            with_close_ups -= bool(seen.close_ups)
        project.save(Defect(observations=[seen], face_id=face.id))
