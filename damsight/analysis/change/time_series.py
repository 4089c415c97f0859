"""Gathers a defect's time series from the project, one record for each epoch, so that any thread can measure it."""

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import shapely

from damsight.analysis.change.results import Basis
from damsight.analysis.change.width_calibration import response_for
from damsight.analysis.face.surface_model import surface_mesh
from damsight.analysis.ortho.defect import CloseUps, EpochImages, raster_for
from damsight.analysis.ortho.files import checked, paths_of, warn_of_disagreement
from damsight.analysis.register.shapes import only_scans_show
from damsight.analysis.stored_images import image_loader
from damsight.model.defect_plane import DefectPlane
from damsight.model.kinds import KINDS, Kind
from damsight.model.records import plane_of
from damsight.progress import Cancelled, Reporter
from db.models import Defect, ImagePurpose, Observation, Status
from db.project import Project
from geometry.arrays import Array
from geometry.errors import DamsightError
from geometry.grid import Grid
from imaging.cracks.camera_response import CameraResponse
from imaging.image_files import ImageError
from imaging.measurement.ortho_image import OrthoImage
from imaging.ortho import Frame, Ground, Stitcher
from imaging.ortho.geotiff import read_description, read_overview
from imaging.raster import Raster, within

_METHOD = 9  # raise this when the measuring changes within one version, so that stored results are made again
_MOST_PIXELS_OF_A_CRACK, _MOST_PIXELS_OF_A_PATCH = 36e6, 1e6
_NEIGHBOURHOOD_M = 0.5


@dataclass(frozen=True, eq=False)
class DefectImage(OrthoImage):
    basis: Basis
    """Close-ups or overview."""


Loader = Callable[[Reporter], DefectImage]


@dataclass(frozen=True, eq=False)
class EpochRecord:
    """The defect's place in one epoch. Regions are in metres on its plane."""

    epoch: int
    date: str
    outline: shapely.Geometry | None
    """None unless it was outlined in this very epoch."""
    depth_m: float | None
    close_ups: Loader | None = None
    overview: Loader | None = None
    to_grid: Callable[[Array], Array] | None = None
    lack: str = ""
    """Why there are no images, or no close-ups, as a sentence."""
    drawn: bool = False
    """The outline is the operator's, so the images need not show anything there."""
    scanned: bool = False
    """A dense scan of this epoch shows it."""
    response: CameraResponse | None = None
    """Of the telescope's camera, if widths were calibrated."""


@dataclass(frozen=True, eq=False)
class TimeSeries:
    defect: int
    kind: Kind
    raster: Raster
    """That of its orthophotos."""
    neighbours: shapely.Geometry
    """The outlines, in all epochs, of the other entries nearby, masked ones included."""
    records: dict[int, EpochRecord]
    references: dict[int, int]
    """For an epoch, the one that tells what the defect looks like: itself, if it was outlined then."""
    only_scanned: bool = False
    """Neither the detector nor the operator has ever outlined it."""


class Archive:
    """Reads the database, and so belongs to one thread."""

    def __init__(self, project: Project, reporter: Reporter) -> None:
        self._project, self._reporter = project, reporter
        self._epochs = {epoch.number: epoch for epoch in project.epochs()}
        self._images: dict[int, tuple[CloseUps, EpochImages] | str] = {}
        self._responses = {number: response_for(project, number) for number in self._epochs}
        self._all = project.defects()
        self._indices = {defect.id: index for index, defect in enumerate(self._all)}
        self._centres = np.reshape([defect.observations[-1].centre for defect in self._all], (-1, 3))
        self._sizes = np.array([max(seen.size for seen in defect.observations) for defect in self._all])
        self._outline_digests = {defect.id: _outline_digest(defect) for defect in self._all}
        self._planes: dict[int, DefectPlane] = {}

    def defects(self, until: int) -> list[Defect]:
        """Those that were entered by then, and that the operator's last word has not masked."""
        return [d for d in self._all if d.observations[0].epoch <= until and d.observations[-1].status != Status.MASKED]

    def fingerprint(self, defect: Defect, epoch: int) -> str:
        """Of all that its state in that epoch rests on. It is much quicker than `time_series`."""
        plane = self._plane(defect)
        raster = raster_for(defect, plane)
        parts: list[object] = [_version(), _METHOD, epoch, defect.observations[-1].kind]
        parts += [self._outline_digests[other.id] for other in (defect, *self._nearby(defect))]
        parts += [(o.epoch, _outlined(o), o.drawn, o.depth, bool(o.shape)) for o in defect.observations]
        for number in sorted({epoch, _reference(defect, epoch)}):
            images = self._images_of(number)
            parts += [number, self._epochs[number].started.date()]
            parts += [self._responses[number]] * KINDS[defect.observations[-1].kind].is_linear
            if isinstance(images, str):
                parts.append(images)
            else:
                close_ups, overview = images
                parts += [close_ups.fingerprint(defect, plane, raster), overview.sources(plane, raster)]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def time_series(self, defect: Defect, epochs: Sequence[int], reporter: Reporter) -> TimeSeries:
        plane = self._plane(defect)
        references = {number: _reference(defect, number) for number in epochs}
        references |= {number: number for number in references.values()}
        return TimeSeries(
            defect.id, KINDS[defect.observations[-1].kind], raster_for(defect, plane), self._neighbours(defect),
            {n: self._record(defect, plane, n, reporter) for n in references}, references,
            only_scans_show(defect.observations[-1]),
        )  # fmt: skip

    def _record(self, defect: Defect, plane: DefectPlane, number: int, reporter: Reporter) -> EpochRecord:
        seen = next((seen for seen in defect.observations if seen.epoch == number), None)
        outline = _region(seen, plane) if seen and _reference(defect, number) == number else None
        record = EpochRecord(number, f"{self._epochs[number].started:%Y-%m-%d}", outline, seen.depth if seen else None)
        record = replace(record, drawn=bool(seen and seen.drawn), scanned=bool(seen and seen.shape))
        if isinstance(images := self._images_of(number), str):
            return replace(record, lack=images)
        close_ups, overview = images
        whole = raster_for(defect, plane)
        is_crack = KINDS[defect.observations[-1].kind].is_linear
        raster = within(whole, _MOST_PIXELS_OF_A_CRACK if is_crack else _MOST_PIXELS_OF_A_PATCH)
        ground = close_ups.ground(defect, plane, whole, reporter)
        to_grid = partial(_to_grid, self._project.grid, ground, whole)
        near = close_ups.showing(ground)
        lack = f"Epoch {number} has no close-ups of the whole place."
        if any(image.file is None for image in near):
            lack = f"Close-ups of epoch {number} are still on the instrument's card; `damsight import` brings them in."
        fine = self._loader(defect, plane, close_ups, ground, whole, raster, Basis.CLOSE_UPS)
        if fine and raster == whole:
            path, _ = paths_of(self._project.folder, number, defect.id)
            if (read_description(path) or {}).get("sources") == close_ups.fingerprint(defect, plane, whole):
                fine = partial(fine, stored=path)  # type: ignore[call-arg]
        coarse = self._loader(defect, plane, overview, ground, whole, raster, Basis.OVERVIEW)
        return replace(
            record, close_ups=fine, overview=coarse, to_grid=to_grid, lack=lack, response=self._responses[number]
        )

    def _loader(
        self, defect: Defect, plane: DefectPlane, of: EpochImages, ground: Ground, whole: Raster, raster: Raster,
        basis: Basis,
    ) -> Loader | None:  # fmt: skip
        images = [image for image in of.showing(ground) if image.file]
        if not images or ground.region.is_empty:
            return None
        pixel_m = of.finest_pixel_m(np.array(plane.origin), images)
        if basis == Basis.OVERVIEW:
            raster = within(whole, _MOST_PIXELS_OF_A_PATCH, pixel_m / 2)
        frames = [Frame(of.view(image), image_loader(self._project, image)) for image in images]
        blank = DefectImage(np.empty(0), raster, max(pixel_m, raster.pixel_m), basis)
        return partial(_load, blank, frames, _on(raster, ground, whole), f"defect {defect.id}")

    def _images_of(self, number: int) -> tuple[CloseUps, EpochImages] | str:
        if number not in self._images:
            project, epoch = self._project, self._epochs[number]
            if len(project.faces()) > 1 and not project.scan(number):
                return f"It has not surveyed face {project.face.name}."
            try:
                mesh = surface_mesh(project, epoch, self._reporter)
            except Cancelled:
                raise
            except DamsightError as error:
                # It is stored as a remark, and the project may be moved.
                self._images[number] = str(error).replace(f"{project.folder}{os.sep}", "")
            else:
                overview = EpochImages(project, epoch, mesh, ImagePurpose.OVERVIEW)
                self._images[number] = CloseUps(project, epoch, mesh), overview
        return self._images[number]

    def _plane(self, defect: Defect) -> DefectPlane:
        if defect.id not in self._planes:
            self._planes[defect.id] = plane_of(defect) or self._new_plane(defect)
        return self._planes[defect.id]

    def _new_plane(self, defect: Defect) -> DefectPlane:
        """Without close-ups it is not stored, or the overview's pixel size would be theirs for life."""
        known = [(seen, self._images_of(seen.epoch)) for seen in defect.observations]
        usable = [(seen, images) for seen, images in known if not isinstance(images, str)]
        for seen, (close_ups, _) in usable:
            if close_ups.own(seen):
                return close_ups.fixed_plane(seen)
        if not usable:
            raise DamsightError(f"Defect {defect.id} cannot be measured. {known[0][1]}")
        seen, (close_ups, _) = usable[0]
        return close_ups.plane_at(seen, 0.001)

    def _neighbours(self, defect: Defect) -> shapely.Geometry:
        plane = self._plane(defect)
        return shapely.union_all(
            [_region(seen, plane) for other in self._nearby(defect) for seen in other.observations]
        )

    def _nearby(self, defect: Defect) -> list[Defect]:
        index = self._indices[defect.id]
        apart = np.linalg.norm(self._centres - self._centres[index], axis=1)
        near = np.flatnonzero(apart < self._sizes + self._sizes[index] + _NEIGHBOURHOOD_M)
        return [self._all[i] for i in near if i != index]


@cache
def _version() -> str:
    return version("damsight")


def _outlined(observation: Observation) -> bool:
    return observation.score is not None or observation.drawn


def _reference(defect: Defect, epoch: int) -> int:
    outlined = (
        [seen.epoch for seen in defect.observations if _outlined(seen)]
        or [seen.epoch for seen in defect.observations if seen.shape]
        or [defect.observations[0].epoch]
    )
    return max((number for number in outlined if number <= epoch), default=outlined[0])


def _region(observation: Observation, plane: DefectPlane) -> shapely.Geometry:
    return shapely.make_valid(shapely.Polygon(plane.local(np.array(observation.outline))[:, :2]))


def _outline_digest(defect: Defect) -> str:
    return hashlib.sha256(b"|".join(np.array(seen.outline).tobytes() for seen in defect.observations)).hexdigest()


def _on(raster: Raster, ground: Ground, own: Raster) -> Ground:
    """The same ground, under other pixels."""
    if raster == own:
        return ground
    region = shapely.transform(ground.region, lambda pixels: raster.pixels(own.places(pixels)))
    return Ground(
        raster.width, raster.height, raster.pixel_m, lambda pixels: ground.points(own.pixels(raster.places(pixels))),
        region, ground.blocked,
    )  # fmt: skip


def _to_grid(grid: Grid, ground: Ground, raster: Raster, places: Array) -> Array:
    return grid.to_grid(ground.points(raster.pixels(places)))


def _load(
    blank: DefectImage,
    frames: Sequence[Frame],
    ground: Ground,
    subject: str,
    reporter: Reporter,
    stored: Path | None = None,
) -> DefectImage:
    if stored is not None:
        try:
            return replace(blank, bgra=read_overview(stored, max(ground.width, ground.height))[0])
        except ImageError:
            pass  # the images give the same pixels
    fine = blank.basis == Basis.CLOSE_UPS
    stitcher = Stitcher(frames, ground, refine_poses=fine, track=checked(reporter))
    warn_of_disagreement(stitcher, subject, reporter)
    return replace(blank, bgra=stitcher.whole(checked(reporter)))
