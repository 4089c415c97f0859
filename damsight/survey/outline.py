"""Measuring the outline of the face, corner by corner."""

import contextlib
import json
from pathlib import Path

import numpy as np

from damsight.analysis.outlines import left_outside, outline_row, overlaps
from damsight.survey.backsight import check_setup
from damsight.survey.field import Field
from damsight.words import counted
from db.errors import ProjectError
from db.files import delete, retry_if_held, write_atomically
from db.models import FIRST_FACE, Face, Point
from geometry.errors import GeometryError
from geometry.sight import polar_to_point

_DRAFT_VERSION = 1


def measure_corners(field: Field, face: Face) -> None:
    if field.operator is None:
        raise ProjectError(
            "Measuring an outline needs someone to aim at its corners. Run it at a terminal, or import a file."
        )
    of = "" if face.name == FIRST_FACE else f"-{face.name}"
    draft = field.project.folder / "derived" / f"corners-of-setup-{field.setup.id}{of}.json"
    rings = _read_draft(field, draft)
    if corners := sum(map(len, rings)):
        field.reporter.say(f"Going on from the {counted(corners, 'corner')} measured before.")
    while True:
        write_atomically(draft, json.dumps({"version": _DRAFT_VERSION, "rings": rings}).encode())
        field.telemetry.trace([tuple(corner - field.centre) for corner in ring] for ring in rings)
        with field.instrument.handed_over():
            action = field.operator.next_corner(len(rings) - 1, len(rings[-1]))
        if action == "measure":
            _add_corner(field, rings[-1])
        elif action == "undo":
            if rings[-1]:
                rings[-1].pop()
            elif len(rings) > 1:
                rings.pop()
        elif len(rings[-1]) < 3 and (action == "hole" or rings[-1] or len(rings) == 1):
            field.reporter.say("A ring needs three corners or more.")
        elif action == "hole":
            rings.append([])
        else:
            try:
                outline = outline_row(face, "measured", [np.array(ring) for ring in rings if ring])
            except GeometryError as error:  # the corners took time to aim at, so they are kept for mending
                field.reporter.say(f"{error} Undo the corners that are wrong.")
                continue
            check_setup(field)
            field.project.save(outline)
            stored = [np.array(ring) for ring in outline.rings]
            for note in (*overlaps(field.project, face, stored), *left_outside(field.project.on(face), stored)):
                field.reporter.warn(note)
            delete(draft)
            return


def _read_draft(field: Field, draft: Path) -> list[list[Point]]:
    """The corners that an interrupted run measured from this set-up."""
    if not draft.is_file():
        return [[]]
    with contextlib.suppress(ValueError, KeyError, TypeError):
        stored = json.loads(retry_if_held(draft.read_bytes))
        rings = [np.array(ring, float).reshape(len(ring), 3) for ring in stored["rings"]]
        if stored["version"] == _DRAFT_VERSION and rings and np.isfinite(np.vstack(rings)).all():
            return [ring.tolist() for ring in rings]
    field.reporter.warn(f"{draft} cannot be read, so the outline begins afresh.")
    return [[]]


def _add_corner(field: Field, ring: list[Point]) -> None:
    reading = field.instrument.telescope.measure_surface()
    if reading.distance is None:
        field.reporter.say("No distance came back. Aim a little further in, at dry concrete.")
        return
    ring.append(polar_to_point(field.centre, reading.hz, reading.zenith, reading.distance).tolist())
    east, north, height = field.project.grid.to_grid(ring[-1])
    field.reporter.say(f"East {east:.3f}, North {north:.3f}, Height {height:.3f}, at {reading.distance:.1f} m.")
