"""Keeps what was found in each image, so that it is searched once, however many stations and resumptions follow.

Outlines are kept in the image's pixels. They then outlast a new calibration, and the shots that a later station adds.
"""

import hashlib
import json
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
from db.models import Image, ImagePurpose
from db.project import Project
from geometry.camera import View
from imaging.detection import DetectionSettings
from imaging.detection.appearance import Appearance

Search = Callable[[], list[FaceDetection]]

_UNREADABLE = (OSError, ValueError, KeyError, TypeError, ZeroDivisionError, shapely.errors.ShapelyError)
_MOST_LOST, _MOST_GAINED = 0.02, 0.002  # of what an image shows; what is gained was not searched


def kept_search(
    project: Project, image: Image, view: View, model: FaceModel, settings: DetectionSettings, search: Search
) -> Search:
    """For any thread. It searches again if the detector, or how much of the face the image shows, has changed."""
    path, surface = project.folder / "derived" / "searches" / f"{image.id}.json", model.surface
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
        area = (shown := model.footprint(view).intersection(model.region)).area
        try:
            record = json.loads(retry_if_held(path.read_bytes))
            if record["inputs"] == inputs and -_MOST_LOST < area / record["area"] - 1 < _MOST_GAINED:
                stored = (revived(**row) for row in record["finds"])
                return [found for found in stored if 2 * (found.region & shown).area > found.region.area]
        except _UNREADABLE:
            pass
        # A telescope frame is too small to tell a stain from its surroundings; the overview does that.
        finds = [found for found in search() if image.purpose != ImagePurpose.SWEEP or KINDS[found.kind].is_linear]
        record = {"inputs": inputs, "area": area, "finds": list(map(plain, finds))}
        write_atomically(path, json.dumps(record, default=float).encode())
        return finds

    return kept


@cache
def _detector() -> list[str]:
    """The checksums of its code and weights: another release may find other things."""
    files = [Path(frames.__file__), *sorted(Path(imaging.detection.__file__).parent.rglob("*.*"))]
    return [sha256_of(file) for file in files if "__pycache__" not in file.parts]
