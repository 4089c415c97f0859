"""The surface of an epoch as a user asks for it: figures, and a map of the residuals."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from damsight.analysis.face.cloud_surface import fit_to_clouds
from damsight.analysis.face.model import FaceModel, face_model, fit_to_shots
from damsight.analysis.face.surface_model import dense_meshing
from damsight.analysis.imports.scans import leave_out_scans
from damsight.analysis.stored_clouds import cloud_rows, left_out, load_clouds
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.surface_map import draw_scan_residuals, draw_shot_residuals
from damsight.runs import chosen_epoch
from db.errors import ProjectError
from db.models import Cloud, Epoch, ShotPurpose
from db.project import Project, open_project
from geometry.mesh import area_of, smooth_mesh
from geometry.meshing import ScanFit
from geometry.surface import SurfaceFit

_SPACINGS_M = (0.002, 2.0)


@dataclass(frozen=True)
class ScanSummary:
    """Distances are along the normal, positive towards the viewer; None where there is nothing to compare."""

    id: int
    source: str
    points: int
    on_face: int
    on_plants: int
    outliers: int
    noise_mm: float | None
    from_smooth_mm: float | None
    """The median distance from the smooth surface."""
    from_others_mm: float | None
    """The median distance from the other scans, where they overlap."""
    misalignment_mm: float | None
    """The RMS of that distance over the overlap."""


@dataclass(frozen=True)
class SurfaceSummary:
    epoch: int
    source: str
    """`scans`, or `smooth` where the epoch has no dense scan."""
    spacing_m: float
    vertices: int
    triangles: int
    area_m2: float
    """The true area inside the outline, gaps included."""
    scanned_m2: float
    rms_mm: float
    """Of the scans' points about the mesh; or of each shot about the smooth surface that the others give."""
    scans: tuple[ScanSummary, ...]
    left_out: tuple[int, ...]
    """The ids of the scans that the epoch does without."""
    residual_map: str
    warnings: tuple[str, ...]


def build_surface(
    project: str | Path,
    *,
    epoch: int | None = None,
    spacing: float | None = None,
    without: Collection[int] | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurfaceSummary:
    """Meshes an epoch, by default the latest, and maps its residuals. `spacing` follows the scans' density if None.

    The scans in `without` stay out of every later step too, until it is given again.
    """
    if spacing is not None and not _SPACINGS_M[0] <= spacing <= _SPACINGS_M[1]:
        raise ProjectError(
            f"A spacing of {spacing:g} m is not plausible. Give {_SPACINGS_M[0]:g} to {_SPACINGS_M[1]:g} m."
        )
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True) as opened:
        chosen = chosen_epoch(opened, epoch)
        if without is not None:
            leave_out_scans(opened, chosen, without, reporter)
        model, rows = face_model(opened, chosen), cloud_rows(opened, chosen.number)
        if rows:
            meshing = dense_meshing(opened, chosen, model, spacing, reporter)
            mesh, rms, picture = meshing.mesh, meshing.rms, draw_scan_residuals(opened, chosen, meshing)
            scans = tuple(map(_scan_summary, rows, meshing.scans))
        else:
            fit = _smooth_fit(opened, chosen, model)
            mesh, rms, scans = smooth_mesh(model.surface, model.region, spacing), fit.rms, ()
            picture = draw_shot_residuals(opened, chosen, fit, model.region)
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
            residual_map=str(picture),
            warnings=tuple(reporter.warnings),
        )


def _smooth_fit(project: Project, epoch: Epoch, model: FaceModel) -> SurfaceFit:
    """The surface may be that of an earlier epoch, which may have had only dense scans."""
    assert epoch.surface_epoch is not None and epoch.outline is not None  # or there would be no model
    frame = model.surface.frame
    if shots := project.shots(epoch.surface_epoch, ShotPurpose.FACE):
        return fit_to_shots(frame, shots, model.region)
    clouds = [cloud.points for cloud in load_clouds(project, epoch.surface_epoch)]
    return fit_to_clouds(frame, clouds, [np.array(ring) for ring in epoch.outline.rings])


def _scan_summary(row: Cloud, fit: ScanFit) -> ScanSummary:
    lengths = (fit.noise, fit.from_smooth, fit.from_others, fit.misalignment)
    millimetres = (None if metres is None else round(metres * 1000, 2) for metres in lengths)
    return ScanSummary(row.id, row.source, fit.points, fit.on_face, fit.on_plants, fit.outliers, *millimetres)
