"""Two epochs for a viewer: what there is to compare, each defect's images, and a crack between two places.

A place on a defect's plane is (right, up) in metres.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sqlalchemy import func

from damsight.analysis.change.epochs import comparison_in, history_in
from damsight.analysis.change.results import Basis, DefectChange, DefectHistory, DefectState
from damsight.analysis.change.width_calibration import calibration_for, response_for
from damsight.analysis.face.surface_model import surface_mesh
from damsight.analysis.ortho.cache_validity import is_current
from damsight.analysis.ortho.defect import CloseUps, NoCloseUps
from damsight.analysis.ortho.files import paths_of
from damsight.model.epochs import chosen_epoch, epochs_with_images
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.defect_picture import draw_picture
from damsight.workflows.cracks import cracks_in_files
from damsight.workflows.orthophotos import make_orthophotos
from damsight.workflows.review.review_sheet import unrolled
from damsight.workflows.review.sketches import Places
from db.errors import ProjectError
from db.models import CameraCorrection, CameraResponseRow, Cloud, Defect, Image
from db.project import open_project
from geometry.arrays import Array
from imaging.cracks import Crack, CrackError, WidthChange
from imaging.image_files import ImageError, read_image
from imaging.ortho.geotiff import read_description
from imaging.raster import Raster
from imaging.tiles import ArrayTiles, TiffTiles, Tiles


@dataclass(frozen=True)
class Epochs:
    dates: dict[int, str]
    stamp: object
    """It differs whenever a comparison might."""


@dataclass(frozen=True)
class ChangeSheet:
    histories: dict[int, DefectHistory]
    changes: dict[int, DefectChange]
    """Empty for a single epoch."""
    outlines: dict[int, tuple[Array, ...]]
    """On the unrolled face, in the later epoch."""
    changed_areas: tuple[tuple[bool | None, tuple[Array, ...]], ...]
    """On the unrolled face, each with its `gained`."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    """What was compared, and whether widths were calibrated."""


@dataclass(frozen=True)
class CrackReading:
    cracks: dict[int, Crack]
    paths: dict[int, Array]
    """As places."""
    lacks: dict[int, str]
    """For the other epochs, why not."""
    change: WidthChange | None


def comparable_epochs(project: str | Path) -> Epochs:
    with open_project(project) as opened:
        numbers = epochs_with_images(opened)
        counts = [
            opened.session.scalar(func.count(one).select())
            for one in (Image.file, Cloud.id, CameraCorrection.id, CameraResponseRow.id)
        ]
        seen = [(o.id, o.kind, o.status, o.centre, o.area, o.depth) for n in numbers for o in opened.observations(n)]
        dates = {epoch.number: f"{epoch.started:%Y-%m-%d}" for epoch in opened.epochs() if epoch.number in numbers}
        return Epochs(dates, (counts, seen))


def reportable_epochs(project: str | Path) -> Epochs:
    """Also those with a scan and no images."""
    with open_project(project) as opened:
        with_data = opened.epochs_with_data()
        return Epochs({e.number: f"{e.started:%Y-%m-%d}" for e in opened.epochs() if e.number in with_data}, None)


def change_sheet(
    project: str | Path,
    before: int | None,
    after: int,
    face: str | None = None,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> ChangeSheet:
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True, face=face) as opened:
        compared = None if before is None else comparison_in(opened, before, after, draw_picture, reporter)
        changes, row = compared.defects if compared else (), calibration_for(opened, after)
        notes = (
            *(one.summary for one in (compared.faces if compared else ())),
            f"Crack widths are calibrated from {row.image}." if row else "Crack widths are not calibrated.",
        )
        histories = {
            history.defect: history for history in history_in(opened, None, after, draw_picture, reporter).defects
        }
        outlines = {
            defect.id: unrolled(opened, [[s for s in defect.observations if s.epoch <= after][-1].outline])
            for defect in opened.defects()
            if defect.id in histories
        }
        areas = tuple(
            (area.gained, unrolled(opened, [opened.grid.to_project(np.array(area.grid_outline)).tolist()]))
            for change in changes
            for area in change.changes
        )
        by_id = {one.defect: one for one in changes}
        return ChangeSheet(histories, by_id, outlines, areas, tuple(reporter.warnings), notes)


def defect_tiles(project: str | Path, defect: int, state: DefectState) -> Tiles | None:
    """Its orthophoto if there is a current one, and otherwise the smaller image that was drawn with its sizes."""
    if (picture := state.picture) is None:
        return None
    if picture.basis == Basis.CLOSE_UPS:
        with open_project(project) as opened, contextlib.suppress(ImageError):
            _, path = paths_of(opened.folder, state.epoch, defect)
            images = [
                i for seen in opened.observations(state.epoch) if seen.defect_id == defect for i in seen.close_ups
            ]
            if images and is_current(opened.on(opened.session.get_one(Defect, defect).face), path, images):
                tiles = TiffTiles(path)
                if tiles.raster.width * tiles.raster.pixel_m >= (picture.width_px - 1) * picture.pixel_mm / 1000:
                    return tiles
    left, top, pixel = (value / 1000 for value in (picture.left_mm, picture.top_mm, picture.pixel_mm))
    return ArrayTiles(read_image(picture.file), Raster(left, top, pixel, picture.width_px, picture.height_px))


def crack_between(
    project: str | Path,
    defect: int,
    epochs: Sequence[int],
    ends: Places,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> CrackReading:
    """As `damsight crack --from --to --later` on the defect's orthophotos of one or two epochs, the earlier first."""
    files, lacks = {}, {}
    for epoch in epochs:
        try:
            files[epoch] = _orthophoto(Path(project), defect, epoch, progress, cancel)
        except NoCloseUps:
            lacks[epoch] = "it has no close-ups in the project"
    with open_project(project) as opened:
        responses = {epoch: response_for(opened, epoch) for epoch in files}
    if len(set(responses.values())) > 1:
        responses = dict.fromkeys(files)
    cracks, paths, change = {}, {}, None
    for epoch, file in files.items():
        Reporter(progress, cancel).checkpoint()
        raster, later = TiffTiles(file).raster, next((files[other] for other in files if other > epoch), None)
        start, end = map(tuple, raster.pixels(np.asarray(ends, float)).tolist())
        try:
            found = cracks_in_files(file, 1000 * raster.pixel_m, (start, end), later, None, responses[epoch] or True)
        except CrackError as error:
            lacks[epoch] = str(error).partition(":")[0]
            continue
        cracks[epoch], paths[epoch] = found.cracks[0], raster.places(found.cracks[0].path)
        change = found.changes[0] if found.changes else change
    if not cracks:
        remedy = "Click two points on one crack." if files else "Take close-ups of it first."
        raise ProjectError(f"Defect {defect} gives no width there: {lacks[max(files or lacks)]}. {remedy}")
    return CrackReading(cracks, paths, lacks, change)


def _orthophoto(
    project: Path, number: int, epoch: int, progress: ProgressCallback | None, cancel: CancelToken | None
) -> Path:
    path, _ = paths_of(project, epoch, number)
    with open_project(project, write=True) as opened:
        chosen, defect = chosen_epoch(opened, epoch), opened.session.get_one(Defect, number)
        face = opened.on(defect.face)
        close_ups = CloseUps(face, chosen, surface_mesh(face, chosen, Reporter(progress, cancel)))
        scene = close_ups.scene(defect, Reporter())
        if (read_description(path) or {}).get("sources") == close_ups.fingerprint(defect, scene.plane, scene.raster):
            return path
    make_orthophotos(project, epoch=epoch, defects=[number], face=False, progress=progress, cancel=cancel)
    return path
