"""A defect that was not measured in images, drawn from the depths that the search of the dense scan stored."""

from collections.abc import Sequence
from pathlib import Path

import laspy
import numpy as np
from scipy.spatial import KDTree

from damsight.reports.pdf import blocks as b
from damsight.reports.pdf.contents import Contents
from damsight.reports.pictures import encode_figure
from damsight.reports.register import Entry
from damsight.reports.surface_map import SIGNED_COLOURS
from geometry.arrays import Array

RELIEF_MM = 70

_POINTS_AT_ONCE = 1_000_000
_MOST_DRAWN = 40_000
_LEAST_MM = 5.0
_SIDE_PT = 200


def reliefs(contents: Contents) -> dict[int, b.Block]:
    entries = [entry for entry in contents.register.defects if entry.scan and entry.state.length_mm is None]
    folders = [
        one.folder for one in contents.analyses if one.sheet.analysis == "damage" and one.is_own and not one.stale
    ]
    if not (entries and folders and contents.has_surface):
        return {}
    try:
        near = _points_round(entries, folders[-1] / "damage.las")
    except (OSError, ValueError, laspy.LaspyException):
        return {}  # the file is large, and may have been deleted for that
    return {
        entry.id: _drawn(face, entry, rows)
        for entry, rows in zip(entries, near, strict=True)
        if len(rows) and (face := contents.face_of(entry))
    }


def _reach(entry: Entry) -> float:
    return 0.7 * entry.observation.size + 0.1


def _points_round(entries: Sequence[Entry], file: Path) -> list[Array]:
    """For each, rows of East, North, Height and depth."""
    found = [[np.empty((0, 4))] for _ in entries]
    centres, reaches = np.array([entry.centre for entry in entries]), np.array([*map(_reach, entries)])
    with laspy.open(file) as reader:
        for chunk in reader.chunk_iterator(_POINTS_AT_ONCE):
            rows = np.column_stack([chunk.x, chunk.y, chunk.z, chunk["depth_mm"]])
            rows = rows[np.isfinite(rows[:, 3])]
            tree = KDTree(rows[:, :3], balanced_tree=False, compact_nodes=False)
            for parts, members in zip(found, tree.query_ball_point(centres, 1.5 * reaches), strict=True):
                parts.append(rows[members])
    return [np.vstack(parts) for parts in found]


def _drawn(contents: Contents, entry: Entry, rows: Array) -> b.Block:
    from matplotlib.figure import Figure

    frame, reach = contents.smooth.surface.frame, _reach(entry)
    middle = frame.unroll(np.array(entry.observation.centre))[:2]

    def about_the_middle(points: Array) -> Array:
        places = frame.unroll(points)[:, :2] - middle
        if frame.curvature:  # the defect may lie on a shell's seam
            places[:, 0] -= frame.girth * np.round(places[:, 0] / frame.girth)
        return places

    rows = rows[:: len(rows) // _MOST_DRAWN + 1]
    figure = Figure(figsize=(4.8, 3.5), dpi=130, layout="compressed")
    axes, limit = figure.subplots(), max((entry.scan and entry.scan.depth_mm) or 0, _LEAST_MM)
    along, up = about_the_middle(contents.project.grid.to_project(rows[:, :3])).T
    dots = axes.scatter(
        along, up, c=-rows[:, 3], cmap=SIGNED_COLOURS,
        vmin=-limit, vmax=limit, s=min(3 * _SIDE_PT**2 / len(rows), 150), marker="s", linewidths=0,
    )  # fmt: skip
    axes.fill(*about_the_middle(np.array(entry.observation.outline)).T, fill=False, linewidth=0.7)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", facecolor="#C8C8C8")
    axes.set(xlabel="Right of its middle (m)", ylabel="Above its middle (m)")
    figure.colorbar(dots, ax=axes, label="mm proud of the sound surface", extend="both")
    return b.picture(
        encode_figure(figure, "jpg"), "The dense scan's points, with the outline. Grey has no value.", RELIEF_MM
    )
