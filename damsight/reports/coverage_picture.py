"""Maps of the narrowest crack that could have been seen, and of how the faces and stations lie in plan."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
from sqlalchemy import select

from damsight.analysis.coverage import VISIBLE_CRACK_PX
from damsight.analysis.face.hidden import distinct_stations
from damsight.reports.coverage import Coverage
from damsight.reports.pictures import save_figure
from db.models import Epoch, Setup
from db.project import Project
from geometry.arrays import Array
from imaging.raster import Raster, rings_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CRACK_CLASSES_MM = (1, 2, 5, 10, 20)
CRACK_COLOURS = ("#08306B", "#2171B5", "#6BAED6", "#C6DBEF", "#FDE9A9", "#F6B44B")
CRACK_LABELS = ("under 1", "1 to 2", "2 to 5", "5 to 10", "10 to 20", "over 20")
_UNSEEN = "#D55E00"
_FACE_COLOURS = ("#56B4E9", "#E69F00", "#009E73", "#CC79A7", "#F0E442", "#0072B2")
_MAP_PIXELS = 250_000
_COLUMNS = 3


def crack_map(coverage: Coverage) -> tuple[Array, Raster]:
    """Red, green, blue and alpha, by the class of the narrowest crack. What was not seen is transparent."""
    region = coverage.face.region
    raster = Raster.over(region, math.sqrt(region.envelope.area / _MAP_PIXELS))
    places = raster.places(np.stack(np.meshgrid(np.arange(raster.width), np.arange(raster.height)), axis=-1))
    widths = 1000 * VISIBLE_CRACK_PX * coverage.of_face.finest_gsd(places)
    palette = np.array([[*bytes.fromhex(colour[1:]), 255] for colour in CRACK_COLOURS], np.uint8)
    return palette[np.digitize(widths, CRACK_CLASSES_MM)] * np.isfinite(widths)[..., None], raster


def draw_coverage(project: Project, epoch: Epoch, faces: Sequence[tuple[Project, Coverage]]) -> Path:
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    columns = min(len(faces) + 1, _COLUMNS)
    rows = math.ceil((len(faces) + 1) / columns)
    figure = Figure(figsize=(15, 4.6 * rows + 0.8), dpi=110, layout="constrained")
    _draw_plan(figure.add_subplot(rows, columns, 1), project, epoch)
    datum = np.array([0, project.grid.origin[2]])
    for number, (face, coverage) in enumerate(faces, 2):
        axes, (picture, raster) = figure.add_subplot(rows, columns, number), crack_map(coverage)
        for ring in rings_of(coverage.face.region):
            axes.fill(*(ring + datum).T, facecolor="white", edgecolor=_UNSEEN, hatch="////", linewidth=0, zorder=0)
            axes.plot(*(ring + datum).T, color="black", linewidth=0.8)
        (left, top), (right, bottom) = raster.places(np.array([(0, 0), (raster.width, raster.height)]) - 0.5) + datum
        axes.imshow(picture, extent=(left, right, bottom, top), interpolation="nearest")
        axes.set_title(f"{face.face.name}: {coverage.unseen_percent:.1f} % unseen", parse_math=False)
        axes.set(xlabel="Along the face (m)", ylabel=f"{coverage.of_face.model.surface.frame.second_axis} (m)")
        axes.ticklabel_format(useOffset=False)
    keys = [Patch(color=colour, label=label) for colour, label in zip(CRACK_COLOURS, CRACK_LABELS, strict=True)]
    keys.append(Patch(facecolor="white", edgecolor=_UNSEEN, hatch="////", label="unseen"))
    title = "The narrowest crack that could have been seen (mm)"
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False, title=title)
    return save_figure(figure, project, f"coverage-epoch-{epoch.number}.png")


def plan_figure(project: Project, epoch: Epoch) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.4, 4.2), dpi=170, layout="constrained")
    near, whole = figure.subplots(1, 2)
    _draw_plan(near, project, epoch, with_stations=False)
    _draw_plan(whole, project, epoch)
    whole.get_legend().remove()
    return figure


def stations_of(project: Project, epoch: Epoch) -> Array:
    """East, North and Height, in the order in which they were first set up."""
    centres = project.session.scalars(select(Setup.centre).where(Setup.epoch == epoch.number).order_by(Setup.id))
    return project.grid.to_grid(np.reshape(distinct_stations(list(centres)), (-1, 3)))


def _draw_plan(axes: "Axes", project: Project, epoch: Epoch, with_stations: bool = True) -> None:
    from matplotlib.ticker import MaxNLocator

    for index, face in enumerate(project.faces()):
        if outline := project.on(face).outline():
            ring, colour = project.grid.to_grid(outline.rings[0])[:, :2], _FACE_COLOURS[index % len(_FACE_COLOURS)]
            is_line = shapely.Polygon(ring).area < 0.1 * shapely.LineString(ring).length
            style = {"linewidth": 3 if is_line else 1, "zorder": 2 + is_line}
            axes.fill(*ring.T, facecolor=f"{colour}80", edgecolor=colour, label=face.name.replace("_", " "), **style)
    for number, (east, north, _) in enumerate(stations_of(project, epoch) if with_stations else (), 1):
        axes.plot(east, north, "k^")
        axes.annotate(f"station {number}", (east, north), (5, 3), textcoords="offset points", fontsize=8)
    axes.legend(fontsize=7, frameon=False)
    axes.margins(0.15)
    axes.set(xlabel="East (m)", ylabel="North (m)", aspect="equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.tick_params(labelsize=8)
