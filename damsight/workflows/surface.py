"""The surface of an epoch as a user asks for it: figures, and a map of the residuals."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from damsight.analysis.face.model import FaceModel, smooth_fit
from damsight.analysis.face.surface_model import dense_meshing, is_scanned
from damsight.analysis.imports.scans import leave_out_scans
from damsight.analysis.stored_clouds import cloud_rows, left_out
from damsight.arguments import checks_arguments
from damsight.model.epochs import chosen_epoch
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.surface_map import draw_scan_residuals, draw_shot_residuals
from db.errors import ProjectError
from db.models import Cloud
from db.project import open_project
from geometry.mesh import area_of, smooth_mesh
from geometry.meshing import ScanFit

_SPACINGS_M = (0.002, 2.0)


@dataclass(frozen=True)
class ScanSummary:
    """How one dense scan fits the mesh. Distances are along the normal, and positive towards the viewer."""

    id: int
    source: str
    """The name of the file that it was imported from."""
    points: int
    on_face: int
    """How many of them lie inside the outline, and within 1 m of the smooth surface."""
    on_plants: int
    """How many of those were left out as plants or other clutter."""
    outliers: int
    """How many lie far from the mesh. Those in joints and on the rims of spalls count too."""
    noise_mm: float | None
    """Their scatter about the local surface. None if the scan has too few points on the face to be used."""
    from_smooth_mm: float | None
    """The median distance from the smooth surface."""
    from_others_mm: float | None
    """The median distance from the other scans; None where it overlaps none."""
    misalignment_mm: float | None
    """The RMS of that distance over the overlap."""


@dataclass(frozen=True)
class SurfaceSummary:
    """The mesh of one epoch, and how well it fits what was measured."""

    epoch: int
    source: str
    """`scans`, or `smooth` where the epoch has no dense scan."""
    spacing_m: float
    vertices: int
    triangles: int
    area_m2: float
    """The true area inside the outline, gaps included."""
    scanned_m2: float
    """The part of it that the dense scans give."""
    rms_mm: float
    """Of the scans' points about the mesh; or of each shot about the smooth surface that the others give."""
    scans: tuple[ScanSummary, ...]
    left_out: tuple[int, ...]
    """The ids of the scans that the epoch does without."""
    residual_map: Path
    """A PNG."""
    warnings: tuple[str, ...]


@checks_arguments
def build_surface(
    project: str | Path,
    *,
    epoch: int | None = None,
    spacing_m: float | None = None,
    without: Collection[int] | None = None,
    face: str | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurfaceSummary:
    """Meshes an epoch's dense scans, compares their stations, and maps the residuals.

    The epoch is the latest unless one is named. `spacing_m` is the mesh's, and follows the scans' density if None.
    Later steps use that of the last call. The scans whose ids are in `without` stay out of every later step too, until
    it is given again. An epoch without a dense scan gives its smooth surface. `face` names one of several.
    """
    low, high = _SPACINGS_M
    if spacing_m is not None and not (isinstance(spacing_m, Real) and low <= spacing_m <= high):
        raise ProjectError(f"A spacing of {spacing_m!r} m is not plausible. Give {low:g} to {high:g} m.")
    reporter, spacing = Reporter(progress, cancel), None if spacing_m is None else float(spacing_m)
    with open_project(project, write=True) as opened:
        chosen = chosen_epoch(opened, epoch)
        if without is not None:
            leave_out_scans(opened, chosen, without, reporter)
        opened = opened.on(face)
        fit, region = smooth_fit(opened, chosen)
        model = FaceModel(fit.surface, region)
        if rows := cloud_rows(opened, chosen.number) * is_scanned(opened, chosen, model):
            meshing = dense_meshing(opened, chosen, model, spacing, reporter)
            mesh, rms, picture = meshing.mesh, meshing.rms, draw_scan_residuals(opened, chosen, meshing)
            scans = tuple(map(_scan_summary, rows, meshing.scans))
        else:
            if spacing is not None:
                reporter.warn(f"The spacing was not used: it is for dense scans, and epoch {chosen.number} has none.")
            mesh, rms, scans = smooth_mesh(fit.surface, region), fit.rms, ()
            picture = draw_shot_residuals(opened, chosen, fit, region)
        return SurfaceSummary(
            epoch=chosen.number,
            source="scans" if rows else "smooth",
            spacing_m=mesh.lattice.step[1],
            vertices=len(mesh.vertices),
            triangles=len(mesh.triangles),
            area_m2=round(mesh.true_area(mesh.region), 2),
            scanned_m2=round(area_of(mesh.vertices, mesh.triangles), 2) if rows else 0.0,
            rms_mm=round(rms * 1000, 2),
            scans=scans,
            left_out=left_out(opened, chosen.number),
            residual_map=picture,
            warnings=tuple(reporter.warnings),
        )


def _scan_summary(row: Cloud, fit: ScanFit) -> ScanSummary:
    lengths = (fit.noise, fit.from_smooth, fit.from_others, fit.misalignment)
    millimetres = (None if metres is None else round(metres * 1000, 2) for metres in lengths)
    return ScanSummary(row.id, row.source, fit.points, fit.on_face, fit.on_plants, fit.outliers, *millimetres)
