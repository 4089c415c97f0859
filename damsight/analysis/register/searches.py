"""Keeps the cracks found in each image of a sweep, so that thousands are searched once, however often work is resumed.

Outlines are kept in the image's pixels. They then outlast a new calibration, and the shots that a later station adds.
"""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import imaging.detection
from damsight.analysis.face.model import FaceModel
from damsight.analysis.register import frames
from damsight.analysis.register.frames import FaceDetection
from damsight.model.kinds import KINDS
from db.files import retry_if_held, sha256_of, write_atomically
from db.models import Image
from db.project import Project
from geometry.camera import View
from imaging.detection import DetectionSettings
from imaging.detection.appearance import Appearance

Search = Callable[[], list[FaceDetection]]

_UNREADABLE = (OSError, ValueError, KeyError, TypeError, shapely.errors.ShapelyError)
_SAME_AREA = 0.02


def kept_search(
    project: Project, image: Image, view: View, model: FaceModel, settings: DetectionSettings, search: Search
) -> Search:
    """For any thread. It searches again if the detector, or how much of the face the image shows, has changed."""
    path, surface = project.folder / "derived" / "sweeps" / f"{image.id}.json", model.surface
    inputs = hashlib.sha256(repr((_detector(), image.sha256, settings)).encode()).hexdigest()

    def revived(region: str, appearance: dict[str, Any], **rest: Any) -> FaceDetection:
        places = shapely.transform(shapely.from_wkb(region), lambda at: surface.places(surface.seen_at(view, at)))
        if np.isnan(shapely.get_coordinates(places)).any():
            raise ValueError("it is no longer on the face")
        rest |= {"seen_from": view.station, "appearance": Appearance(**appearance)}
        return FaceDetection(region=shapely.make_valid(places), **rest)

    def plain(found: FaceDetection) -> dict[str, Any]:
        pixels = shapely.transform(found.region, lambda places: view.project(surface.points(places)))
        return vars(found) | {"region": pixels.wkb_hex, "appearance": asdict(found.appearance)}

    def kept() -> list[FaceDetection]:
        area = model.footprint(view).intersection(model.region).area
        try:
            record = json.loads(retry_if_held(path.read_bytes))
            if record["inputs"] == inputs and math.isclose(record["area"], area, rel_tol=_SAME_AREA):
                return [revived(**row) for row in record["cracks"]]
        except _UNREADABLE:
            pass
        # A telescope frame is too small to tell a stain from its surroundings; the overview does that.
        cracks = [found for found in search() if KINDS[found.kind].is_linear]
        record = {"inputs": inputs, "area": area, "cracks": list(map(plain, cracks))}
        write_atomically(path, json.dumps(record, default=float).encode())
        return cracks

    return kept


@cache
def _detector() -> list[str]:
    """The checksums of its code and weights: another release may find other things."""
    files = [Path(frames.__file__), *sorted(Path(imaging.detection.__file__).parent.rglob("*.*"))]
    return [sha256_of(file) for file in files if "__pycache__" not in file.parts]
