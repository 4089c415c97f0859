"""Pictures for the review: the whole face with its defects marked, and a sheet with each of them enlarged."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import shapely

from damsight.analysis.face.model import FaceModel, face_model
from damsight.analysis.ortho.mosaic import mosaic
from damsight.analysis.register.ranking import rank_candidates
from damsight.model.faces import suffix_of
from damsight.model.kinds import KINDS
from damsight.model.records import instrument_of, is_doubted, second_opinion_of
from damsight.reports.pictures import MASKED_COLOUR, save_figure
from db.models import Epoch, ImagePurpose, Observation, Status
from db.project import Project
from imaging.raster import Raster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES: dict[Status, Literal["solid", "dashed", "dotted"]] = {
    Status.ACCEPTED: "solid",
    Status.CANDIDATE: "dashed",
    Status.MASKED: "dotted",
}
_FACE_INCHES, _DPI = 16, 150
_FINEST_PIXEL_M = 0.008
_TILE_PX, _SHEET_COLUMNS, _SHEET_ROWS = 400, 5, 4


def draw_face(project: Project, epoch: Epoch) -> Path:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    model = face_model(project, epoch)
    left, bottom, right, top = model.region.bounds
    pixel_m = max(max(right - left, 1.6 * (top - bottom)) / (_FACE_INCHES * _DPI), _FINEST_PIXEL_M)
    raster = Raster.over(model.region, pixel_m)
    figure = Figure(
        figsize=(max(raster.width / _DPI, 9) + 1, raster.height / _DPI + 1.6), dpi=_DPI, layout="constrained"
    )
    axes = figure.subplots()
    _show(axes, project, epoch, model, raster)
    observations = project.observations(epoch.number)
    for observation in observations:
        ring = model.region_of(observation.outline).convex_hull.buffer(10 * pixel_m)
        colour = _outline(axes, project, ring, observation)
        label = "masked" if observation.status == Status.MASKED else observation.kind
        label += " (doubted)" * _is_doubted(observation)
        axes.annotate(
            f"{observation.defect_id} {label}",
            (ring.centroid.x, ring.bounds[3] + project.grid.origin[2]),
            xytext=(0, 5), textcoords="offset points", ha="center", fontsize=9,
            bbox={"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour, "alpha": 0.9},
        )  # fmt: skip
    setup = project.last_setup()
    instrument = instrument_of(setup).model if setup else ""
    count = sum(observation.status != Status.MASKED for observation in observations)
    axes.set_title(
        f"{project.site.name}{suffix_of(project).replace('-', ', ', 1)}, epoch {epoch.number} "
        f"({epoch.started:%Y-%m-%d}), {instrument}: {count} defects",
        parse_math=False,
    )
    axes.set(xlabel="Along the face (m)", ylabel=f"{model.surface.frame.second_axis} (m)")
    styles = [Line2D([], [], color="black", linestyle=line, label=status) for status, line in _LINES.items()]
    figure.legend(handles=styles, loc="outside lower center", ncols=3, frameon=False)
    return save_figure(figure, project, f"face-epoch-{epoch.number}{suffix_of(project)}.jpg")


def draw_sheets(project: Project, epoch: Epoch) -> list[Path]:
    """Candidates come first, in the order of the review; then what the close-ups doubt; then the rest."""
    from matplotlib.figure import Figure

    model, ranking = face_model(project, epoch), rank_candidates(project.defects())
    ranks = {number: rank for rank, number in enumerate(ranking.order)}
    observations = sorted(
        project.observations(epoch.number), key=lambda o: (ranks.get(o.defect_id, len(ranks)), not _is_doubted(o))
    )
    sheets: list[Path] = []
    for start in range(0, len(observations), _SHEET_COLUMNS * _SHEET_ROWS):
        page = observations[start : start + _SHEET_COLUMNS * _SHEET_ROWS]
        columns = min(len(page), _SHEET_COLUMNS)
        rows = math.ceil(len(page) / columns)
        figure = Figure(figsize=(3.2 * columns, 3.2 * rows), dpi=_DPI, layout="constrained")
        for index, observation in enumerate(page, 1):
            axes, region = figure.add_subplot(rows, columns, index), model.region_of(observation.outline)
            half = 0.6 * observation.size + 0.2
            window = region.envelope.centroid.buffer(half, cap_style="square")
            _show(axes, project, epoch, model, Raster.over(window, 2 * half / _TILE_PX))
            _outline(axes, project, region.buffer(0.05 * half), observation)
            axes.set_title(_caption(observation), fontsize=10)
            axes.tick_params(labelsize=7)
            axes.ticklabel_format(useOffset=False)
        sheets.append(
            save_figure(figure, project, f"review-epoch-{epoch.number}{suffix_of(project)}-{len(sheets) + 1}.jpg")
        )
    return sheets


def _is_doubted(observation: Observation) -> bool:
    return observation.status != Status.MASKED and is_doubted(observation)


def _caption(observation: Observation) -> str:
    title = f"{observation.defect_id} {observation.kind}, {observation.status}"
    if observation.status == Status.MASKED:
        return title
    evidence = []
    if observation.score is None:
        evidence.append("not detected")
    elif observation.frames_showing:
        evidence.append(f"in {observation.frames_finding} of {observation.frames_showing} frames")
    if opinion := second_opinion_of(observation):
        evidence.append(f"close-up: {opinion.verdict}")
    return f"{title}\n{', '.join(evidence)}"


def _show(axes: "Axes", project: Project, epoch: Epoch, model: FaceModel, raster: Raster) -> None:
    picture = mosaic(project, project.images(epoch.number, ImagePurpose.OVERVIEW), model, raster)
    top = raster.top + project.grid.origin[2]
    extent = (raster.left, raster.left + raster.width * raster.pixel_m, top - raster.height * raster.pixel_m, top)
    axes.imshow(picture[..., [2, 1, 0, 3]], extent=extent, interpolation="nearest")


def _outline(axes: "Axes", project: Project, region: shapely.Geometry, observation: Observation) -> str:
    colour = MASKED_COLOUR if observation.status == Status.MASKED else KINDS[observation.kind].colour
    for part in shapely.get_parts(region):
        along, height = (shapely.get_coordinates(part.exterior) + np.array([0, project.grid.origin[2]])).T
        axes.plot(along, height, color=colour, linewidth=1.6, linestyle=_LINES[Status(observation.status)])
    return colour
