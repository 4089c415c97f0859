"""Displacements as tables, for the terminal, the report, the application and a spreadsheet."""

import csv
import io
from collections.abc import Sequence

import numpy as np

from damsight.analysis.movement.results import DisplacementHistory, FaceMovement, PointMovement

_AXES = ("east", "north", "height", "radial", "tangential")


def point_table(points: Sequence[PointMovement]) -> tuple[list[str], list[list[str]]]:
    axes = _AXES if all(point.radial_mm is not None for point in points) else _AXES[:3]
    rows = [
        [p.id, *(_figure(getattr(p, f"{a}_mm"), getattr(p, f"{a}_interval_mm")) for a in axes), _verdict(p.significant)]
        for p in points
    ]
    return ["Prism", *(f"{axis.capitalize()} (mm)" for axis in axes), "Significant"], rows


def face_table(faces: Sequence[FaceMovement]) -> tuple[list[str], list[list[str]]]:
    rows = []
    for face in faces:
        rows.append([f"Whole {face.name}", _figure(face.outward_mm, face.interval_mm), _verdict(face.significant)])
        rows += [
            [
                f"Block {b.name}",
                _figure(b.outward_mm, b.interval_mm),
                _verdict(b.significant) * (b.outward_mm is not None),
            ]
            for b in face.blocks
        ]
    return ["Part", "Towards the viewer (mm)", "Significant"], rows


def _figure(mm: float | None, interval: float | None) -> str:
    return "not measured" if mm is None else f"{mm:+z.1f} ± {interval:.1f}"


def _verdict(significant: bool) -> str:
    return "yes" if significant else "no"


def history_csv(history: DisplacementHistory) -> bytes:
    """A line for each round."""
    text = io.StringIO()
    columns = (f"{name} {axis}_mm" for name in history.ids for axis in _AXES[:3])
    csv.writer(text).writerow(["time_utc", *history.loads, *columns])
    values = np.column_stack([*history.loads.values(), history.mm.reshape(len(history.times), 3 * len(history.ids))])
    line = ",".join(["%s", *["%.2f"] * values.shape[1]]) + "\r\n"
    for time, row in zip(history.times.astype(str).tolist(), values, strict=True):
        text.write((line % (time.replace("T", " "), *row.tolist())).replace("nan", ""))
    return text.getvalue().encode("utf-8-sig")
