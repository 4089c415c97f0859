"""Maps of how well a surface fits what was measured, on the unrolled face."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely

from damsight.model.faces import second_axis_of, suffix_of
from damsight.reports.pictures import save_figure
from db.models import Epoch
from db.project import Project
from geometry.arrays import Array
from geometry.meshing import Meshing
from geometry.surface import SurfaceFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NAME = "surface-epoch-{}{}.png"
_DPI = 150
_MOST_INCHES = (11, 6)
_GAP, _PLANT, _DISPUTED = "#9A9A9A", "#009E73", "#000000"
SIGNED_COLOURS = "RdBu_r"


def draw_scan_residuals(project: Project, epoch: Epoch, meshing: Meshing) -> Path:
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch

    mesh, lattice = meshing.mesh, meshing.mesh.lattice
    figure, panels = _sheet(project, epoch, mesh.region, 2)
    inside = mesh.cover.contains(lattice.nodes())
    left, bottom = np.subtract(lattice.low, np.divide(lattice.step, 2)) + np.array([0, project.grid.origin[2]])
    extent = (left, left + lattice.shape[1] * lattice.step[0], bottom, bottom + lattice.shape[0] * lattice.step[1])
    reasons = [("not scanned", _GAP, np.isnan(meshing.relief)), ("plants or clutter", _PLANT, meshing.plants)]
    if meshing.disputed.any():
        reasons.append(("the scans disagree", _DISPUTED, meshing.disputed))
    gaps = np.zeros((*lattice.shape, 4), np.float32)
    for _, colour, nodes in reasons:
        gaps[nodes & inside] = to_rgba(colour)

    widest = scale_end(meshing.relief, 5)
    maps = (
        ("Mesh less the smooth surface; broad patches are what that surface missed",
         "mm; positive is proud", meshing.relief, SIGNED_COLOURS, -widest, widest),
        (f"Points about the mesh: {meshing.rms * 1000:.1f} mm RMS", "mm RMS", meshing.residuals, "YlOrBr", 0,
         scale_end(2 * meshing.residuals, 2)),
    )  # fmt: skip
    for axes, (title, unit, values, colours, low, high) in zip(panels, maps, strict=True):
        shown = np.where(inside, values * 1000, np.nan)
        image = axes.imshow(shown, colours, vmin=low, vmax=high, extent=extent, origin="lower", interpolation="none")
        axes.imshow(gaps, extent=extent, origin="lower", interpolation="none")
        axes.set_title(title)
        figure.colorbar(image, ax=axes, label=unit, extend="both" if low else "max")
    handles = [Patch(color=colour, label=label) for label, colour, _ in reasons]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    return save_figure(figure, project, _NAME.format(epoch.number, suffix_of(project)))


def draw_shot_residuals(project: Project, epoch: Epoch, fit: SurfaceFit, region: shapely.Geometry) -> Path:
    figure, (axes,) = _sheet(project, epoch, region, 1)
    places, misses = fit.places + np.array([0, project.grid.origin[2]]), fit.misses[fit.kept]
    kept, left_out, widest = places[fit.kept].T, places[~fit.kept].T, scale_end(misses, 5)
    dots = axes.scatter(
        kept[0], kept[1], s=90, c=misses * 1000, cmap=SIGNED_COLOURS, vmin=-widest, vmax=widest, edgecolors="black"
    )
    if not fit.kept.all():
        axes.scatter(left_out[0], left_out[1], s=60, marker="x", color="black", label="left out")
        figure.legend(loc="outside lower center", frameon=False)
    axes.set_title(f"No dense scan. Each shot less the surface that the others give: {fit.rms * 1000:.1f} mm RMS")
    figure.colorbar(dots, ax=axes, label="mm; positive is proud", extend="both")
    return save_figure(figure, project, _NAME.format(epoch.number, suffix_of(project)))


def _sheet(project: Project, epoch: Epoch, region: shapely.Geometry, count: int) -> "tuple[Figure, list[Axes]]":
    from matplotlib.figure import Figure

    low, high = np.reshape(region.bounds, (2, 2)) + np.array([0, project.grid.origin[2]])
    wide, tall = (high - low) * np.min(_MOST_INCHES / (high - low))
    figure = Figure(figsize=(max(wide, 7) + 2.4, count * (max(tall, 2) + 0.9) + 0.7), dpi=_DPI, layout="compressed")
    figure.suptitle(f"{project.site.name}, epoch {epoch.number} ({epoch.started:%Y-%m-%d})", parse_math=False)
    panels, margin = list(figure.subplots(count, squeeze=False)[:, 0]), 0.02 * np.max(high - low)
    for axes in panels:
        for ring in shapely.get_rings(shapely.get_parts(region)):
            along, height = shapely.get_coordinates(ring).T
            axes.plot(along, height + project.grid.origin[2], color="black", linewidth=0.8)
        axes.set(ylabel=f"{second_axis_of(project)} (m)", aspect="equal")
        axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
        axes.ticklabel_format(useOffset=False)
    panels[-1].set_xlabel("Along the face (m)")
    return figure, panels


def scale_end(metres: Array, least_mm: float) -> float:
    """A round number of millimetres that holds nearly all the values."""
    known = np.abs(metres[~np.isnan(metres)])
    most = max(float(np.percentile(known, 98)) * 1000 if len(known) else 0, least_mm)
    decade = 10 ** math.floor(math.log10(most))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= most)
