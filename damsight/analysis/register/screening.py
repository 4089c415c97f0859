"""Compares the whole of a face, and what was swept, with an earlier epoch, so that change is entered unlooked for.

Both epochs are laid on the unrolled face tile by tile, and only where both have seen it. Results are kept in the
project's `changes` folder.
"""

import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from damsight.analysis.face.model import FaceModel, face_model, view_of
from damsight.analysis.ortho.cache_validity import fingerprint
from damsight.analysis.ortho.face import frames_of, raster_ground
from damsight.analysis.ortho.files import checked
from damsight.analysis.register.frames import FaceDetection
from damsight.analysis.register.merging import SAME_DEFECT_M, joined
from damsight.model.faces import suffix_of, title_of
from damsight.model.kinds import KINDS, UNCLASSIFIED
from damsight.progress import Cancelled, Reporter
from db.files import retry_if_held, write_atomically
from db.models import Epoch, Image, ImagePurpose, Status
from db.project import Project
from geometry.errors import DamsightError
from geometry.sampling import spread_over
from imaging.change.screening import screen
from imaging.detection.appearance import Appearance
from imaging.filters import reduce_mask
from imaging.ortho import Stitcher
from imaging.ortho.ground import Box
from imaging.ortho.stitcher import in_threads
from imaging.raster import Raster, polygons, polygons_of

_METHOD = 1  # raise this when the screening changes, so that stored results are made again
_TILE_PX, _OVERLAP_PX, _CELL_PX = 1792, 128, 8  # multiples of the stitcher's node spacing
_LEAST_SIDE_PX = 64
_COARSER = 1.3  # than the images' own pixels, which have less detail than that
_FARTHEST_SHIFT_M = 0.1
_FOLLOWED_M = 0.1  # so far beyond its outline, a defect's own comparison follows it
_SCORE = 0.5
_CRACK_PX, _MOST_BROAD = 6.0, 0.08  # little of a crack is left when that width is taken off it
_TELESCOPE = (ImagePurpose.SWEEP, ImagePurpose.DETAIL)


@dataclass(frozen=True)
class FaceChange:
    """Regions are (along, height)."""

    changed: shapely.Geometry
    whole: shapely.Geometry
    """With what it has grown from."""
    contrast: float
    gained: bool
    pixel_m: float
    seen_from: tuple[float, float, float]


@dataclass(frozen=True)
class Screening:
    """By one camera."""

    wanted: shapely.Geometry
    compared: shapely.Geometry
    changes: tuple[FaceChange, ...] = ()


def epoch_before(face: Project, epoch: Epoch) -> Epoch | None:
    """The last in which the face was photographed."""
    shown = face.epochs_with_images(ImagePurpose.OVERVIEW, ImagePurpose.SWEEP)
    earlier = [one for one in face.epochs() if one.number < epoch.number and one.number in shown]
    return next((one for one in reversed(earlier) if face.scan(one.number)), None)


def screen_face(face: Project, before: Epoch, after: Epoch, reporter: Reporter) -> tuple[Screening, Screening]:
    """In the overview, and through the telescope where the later epoch was swept."""
    models = face_model(face, before), face_model(face, after)
    screenings = []
    for name, purposes in (("overview", (ImagePurpose.OVERVIEW,)), ("sweep", _TELESCOPE)):
        sides = [
            _Side(face, model, [image for image in face.images(epoch.number, *purposes) if image.file])
            for epoch, model in zip((before, after), models, strict=True)
        ]
        wanted = models[1].region
        if name == "sweep":
            wanted = replace(sides[1], images=[i for i in sides[1].images if i.purpose == ImagePurpose.SWEEP]).seen()
        path = face.folder / "changes" / f"{name}{suffix_of(face)}-epoch-{before.number}-to-{after.number}.json"
        try:
            screenings.append(_screened(sides[0], sides[1], wanted, path, reporter))
        except Cancelled:
            raise
        except (DamsightError, OSError) as error:  # a lost image of last year must not stop this year's survey
            reporter.warn(f"The {name} of {title_of(face)} cannot be compared with epoch {before.number}: {error}")
            screenings.append(Screening(wanted, shapely.Polygon()))
    return screenings[0], screenings[1]


def changes_to_enter(
    face: Project, epoch: Epoch, model: FaceModel, detected: Sequence[FaceDetection], reporter: Reporter
) -> list[FaceDetection]:
    """What has changed since the epoch before, and reaches beyond what was detected or is in the register."""
    if (before := epoch_before(face, epoch)) is None:
        return []
    earlier = ([seen for seen in defect.observations if seen.epoch < epoch.number] for defect in face.defects())
    known = [(one.kind, one.region) for one in detected] + [
        (seen[-1].kind, model.region_of(seen[-1].outline))
        for seen in earlier
        if seen and seen[-1].status != Status.MASKED
    ]
    tree, finds = shapely.STRtree([region for _, region in known]), []
    for screening, swept in zip(screen_face(face, before, epoch, reporter), (False, True), strict=True):
        for change in screening.changes:
            near = [known[index] for index in sorted(tree.query(change.changed, "dwithin", SAME_DEFECT_M))]
            regions = [region for _, region in near]
            # What has only gone is no defect: a stain that dried, or something that stood in front.
            if not change.gained or shapely.union_all(regions).buffer(_FOLLOWED_M).contains(change.changed):
                continue
            find = FaceDetection(
                near[0][0] if near else _kind_of(change), shapely.union_all([change.whole, *regions[:1]]), _SCORE,
                change.seen_from, Appearance(contrast=change.contrast, pixel_m=change.pixel_m), swept,
                change.pixel_m,
            )  # fmt: skip
            finds.append(joined([find]))
    return finds


def _kind_of(change: FaceChange) -> str:
    """A crack must be known as one, to be traced. Any other kind is left to the close-ups and the operator."""
    whole, width = change.whole, _CRACK_PX * change.pixel_m
    thin = whole.buffer(-width / 2).area < _MOST_BROAD * whole.area
    is_crack = change.contrast < 0 and thin and shapely.minimum_bounding_radius(whole) > width
    return next(kind.name for kind in KINDS.values() if kind.is_linear) if is_crack else UNCLASSIFIED.name


@dataclass(frozen=True)
class _Side:
    """One epoch's images of one camera."""

    face: Project
    model: FaceModel
    images: Sequence[Image]

    def seen(self) -> shapely.Geometry:
        shown = [self.model.footprint(view_of(self.face, image)) for image in self.images]
        return shapely.union_all(shown or [shapely.Polygon()]).intersection(self.model.region)

    def showing(self, region: shapely.Geometry) -> "_Side":
        shown = [image for image in self.images if self.model.footprint(view_of(self.face, image)).intersects(region)]
        return replace(self, images=shown)

    def sources(self, region: shapely.Geometry) -> object:
        shape = self.model.surface.points(spread_over(region, 50)).round(4).tolist()
        return shape, [(image.sha256, view_of(self.face, image)) for image in self.images]

    def nearest(self, region: shapely.Geometry) -> tuple[float, tuple[float, float, float]]:
        """The finest pixel that any station has on most of the region, and that station."""
        points = self.model.surface.points(spread_over(region, 50))
        views = (view_of(self.face, image) for image in self.images)
        return min(
            (float(np.median(np.linalg.norm(points - view.station, axis=1))) / view.calibration.focal_px, view.station)
            for view in views
        )

    def stitcher(self, raster: Raster, region: shapely.Geometry, reporter: Reporter) -> Stitcher:
        ground = raster_ground(raster, self.model.surface.points, region, self.model.blocked)
        return Stitcher(frames_of(self.face, self.images), ground, track=checked(reporter))


def _screened(before: _Side, after: _Side, wanted: shapely.Geometry, path: Path, reporter: Reporter) -> Screening:
    shared = shapely.MultiPolygon(polygons(wanted & before.seen() & after.seen()))
    if shared.is_empty:
        return Screening(wanted, shared)
    before, after = before.showing(shared), after.showing(shared)
    inputs = fingerprint(_METHOD, shapely.to_wkt(shared, 3), before.sources(shared), after.sources(shared))
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, shapely.errors.ShapelyError):
        if (stored := json.loads(retry_if_held(path.read_bytes)))["inputs"] == inputs:
            return Screening(wanted, shapely.from_wkt(stored["compared"]), tuple(map(_revived, stored["changes"])))
    compared, changes = [], []
    # Sweeps lie apart, and each gets a raster of its own.
    for area in polygons(shared.buffer(1.0, join_style="mitre")):
        for region, found in _tiles(before, after, shared & area, reporter):
            compared.append(region)
            changes += found
    result = Screening(wanted, shapely.union_all(compared or [shapely.Polygon()]) & shared, tuple(changes))
    record = {"inputs": inputs, "compared": result.compared, "changes": [vars(change) for change in changes]}
    write_atomically(path, json.dumps(record, default=lambda region: shapely.to_wkt(region, -1)).encode())
    return result


def _revived(stored: dict[str, Any]) -> FaceChange:
    changed, whole = (shapely.from_wkt(stored[name]) for name in ("changed", "whole"))
    return replace(FaceChange(**stored), changed=changed, whole=whole, seen_from=tuple(stored["seen_from"]))


def _tiles(
    before: _Side, after: _Side, region: shapely.Geometry, reporter: Reporter
) -> Iterator[tuple[shapely.Geometry, list[FaceChange]]]:
    """For each tile, what could be compared, and the changes whose middles lie in it."""
    before, after = before.showing(region), after.showing(region)
    if region.area == 0 or not (before.images and after.images):
        return
    (earlier_m, _), (later_m, station) = before.nearest(region), after.nearest(region)
    raster = Raster.over(region, pixel_m := _COARSER * max(earlier_m, later_m))
    if min(raster.width, raster.height) < _LEAST_SIDE_PX:
        return
    stitchers = [side.stitcher(raster, region, reporter) for side in (before, after)]

    def work(corner: tuple[int, int]) -> tuple[shapely.Geometry, list[FaceChange]]:
        x, y = (max(start - _OVERLAP_PX, 0) for start in corner)
        right, bottom = np.minimum(np.add(corner, _TILE_PX + _OVERLAP_PX), (raster.width, raster.height)).tolist()
        box: Box = (x, y, right - x, bottom - y)
        images = [stitcher.render(box)[0] for stitcher in stitchers]
        found, mask = screen(images[0], images[1], 1000 * pixel_m, _FARTHEST_SHIFT_M / pixel_m)

        def on_face(shape: shapely.Geometry) -> shapely.Geometry:
            return shapely.make_valid(shapely.transform(shape, lambda pixels: raster.places(pixels + np.array([x, y]))))

        own = shapely.box(*(np.subtract(corner, (x, y)) - 0.5), *(np.subtract(corner, (x, y)) + _TILE_PX - 0.5))
        cells = shapely.union_all(polygons_of(reduce_mask(mask, _CELL_PX), np.s_[0:, 0:], _CELL_PX))
        # The cells that the outline cuts are not missing.
        cells = cells.buffer(1.5 * _CELL_PX, join_style="mitre").simplify(_CELL_PX / 2)
        return on_face(cells), [
            FaceChange(on_face(one.changed), on_face(one.whole), one.contrast, one.gained, pixel_m, station)
            for one in found
            if own.intersects(one.changed)
        ]

    corners = [(x, y) for y in _starts(raster.height) for x in _starts(raster.width)]
    inside = shapely.transform(region, raster.pixels)
    corners = [(x, y) for x, y in corners if inside.intersects(shapely.box(x, y, x + _TILE_PX, y + _TILE_PX))]
    yield from in_threads(work, reporter.track("Comparing the face", corners))


def _starts(length: int) -> range:
    """A last sliver lies in the overlap of the tile before it."""
    return range(0, max(length - _OVERLAP_PX // 2, 1), _TILE_PX)
