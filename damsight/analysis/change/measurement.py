"""Measures a defect in each epoch's best image of its place: a patch by its outline, and a crack by tracing."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import shapely

from damsight.analysis.change.results import Basis
from damsight.analysis.change.time_series import DefectImage, EpochRecord, TimeSeries
from damsight.progress import Reporter
from geometry.arrays import Array
from imaging.cracks import Crack, trace_mask
from imaging.measurement.half_contrast import PatchOutline, half_contrast_outline
from imaging.measurement.presence import Presence, check_presence, stands_out
from imaging.raster import coarser

_WHOLLY_SHOWN = 0.98
_HOLLOW_M = 0.01
_FINEST_CRACK_PX = 0.3
_NEAR_ITS_OUTLINE_M, _SHARE_NEAR = 0.02, 0.2
_LEAST_TRACED = 0.3  # of a drawn line; the tracer can find a short stretch in the grain of any concrete


@dataclass(frozen=True, eq=False)
class DefectMeasurement:
    record: EpochRecord
    presence: Presence
    region: shapely.Geometry
    """As measured; or else as entered, or where it would be."""
    image: DefectImage | None = None
    outline: PatchOutline | None = None
    cracks: tuple[Crack, ...] = ()
    """In the canvas's pixels."""
    traced_share: float = 1.0
    """Of a crack that the operator drew."""

    @property
    def measured(self) -> bool:
        return self.outline is not None or bool(self.cracks)


class Measurer:
    """Keeps one defect's images while its epochs are measured and compared."""

    def __init__(self, series: TimeSeries, reporter: Reporter) -> None:
        self.series, self._reporter = series, reporter
        self._images: dict[tuple[int, Basis], DefectImage] = {}
        self._measurements: dict[tuple[int, Basis], DefectMeasurement] = {}

    def measure(self, epoch: int, best: Basis = Basis.CLOSE_UPS) -> DefectMeasurement:
        """In the close-ups if they show all of it, and otherwise in the overview."""
        if (epoch, best) not in self._measurements:
            self._reporter.checkpoint()
            measurement = self._found(self.series.records[epoch], best)
            if measurement.presence is Presence.THERE:
                measurement = self._measured(measurement)
            elif measurement.presence is Presence.ONLY_DRAWN:
                measurement = self._verified(measurement)
            self._measurements[epoch, best] = measurement
        return self._measurements[epoch, best]

    def keep_only_for(self, epochs: Collection[int]) -> None:
        """Lets go of the other epochs' images, of which one crack's can fill half a gigabyte."""
        needed = {*epochs, *(self.series.references[epoch] for epoch in epochs)}
        self._images = {key: image for key, image in self._images.items() if key[0] in needed}
        self._measurements = {key: measurement for key, measurement in self._measurements.items() if key[0] in needed}

    def _found(self, record: EpochRecord, best: Basis) -> DefectMeasurement:
        if self.series.only_scanned:
            place = self.series.records[self.series.references[record.epoch]].outline
            return DefectMeasurement(record, Presence.ONLY_SCANNED, place, self._showing(record, place, best))
        if record.outline is not None:
            image = self._showing(record, record.outline, best)
            presence = Presence.ONLY_DRAWN if record.drawn else Presence.THERE
            return DefectMeasurement(record, presence if image else Presence.UNSEEN, record.outline, image)
        known = self.measure(self.series.references[record.epoch])
        image = self._showing(record, known.region, best)
        if image and known.record.drawn and known.presence is not Presence.THERE:
            # Bare concrete would match bare concrete, so this image has to show it by itself.
            return DefectMeasurement(record, Presence.ONLY_DRAWN, known.region, image)
        if image is None or known.image is None:
            return DefectMeasurement(record, Presence.UNSEEN, known.region, image)
        thin = self.series.kind.is_linear
        widest_m = max((crack.median_width_mm for crack in known.cracks), default=0) / 1000
        if thin and image.basis != known.image.basis and 0 < widest_m < _FINEST_CRACK_PX * image.gsd_m:
            return DefectMeasurement(record, Presence.TOO_FINE, known.region, image)
        result = check_presence(known.region, known.image, image, thin=thin)
        if result.presence is Presence.ABSENT and record.scanned:
            return DefectMeasurement(record, Presence.ONLY_SCANNED, result.region, image)
        hollow = self.series.kind.has_relief and (record.depth_m or 0) >= _HOLLOW_M
        presence = Presence.FAINT if hollow and result.presence is Presence.ABSENT else result.presence
        return DefectMeasurement(record, presence, result.region, image)

    def _showing(self, record: EpochRecord, region: shapely.Geometry, best: Basis) -> DefectImage | None:
        for basis, load in ((Basis.CLOSE_UPS, record.close_ups), (Basis.OVERVIEW, record.overview)):
            if load is None or (best, basis) == (Basis.OVERVIEW, Basis.CLOSE_UPS):
                continue
            if (image := self._images.get((record.epoch, basis))) is None:
                image = load(self._reporter)
                if basis == Basis.OVERVIEW and self.series.kind.is_linear:
                    # The tracer takes a pixel for the limit of what can be resolved.
                    image = image.on(coarser(image.raster, round(image.px(image.gsd_m))))
                self._images[record.epoch, basis] = image
            if image.share_seen(region) >= _WHOLLY_SHOWN:
                return image
        return None

    def _verified(self, drawn: DefectMeasurement) -> DefectMeasurement:
        """As measured, if the image shows what was drawn."""
        found = self._measured(replace(drawn, presence=Presence.THERE))
        if not self.series.kind.is_linear:
            return found if found.measured or (drawn.image and stands_out(drawn.region, drawn.image)) else drawn
        share = (drawn.region & found.region.buffer(2 * _NEAR_ITS_OUTLINE_M)).area / max(drawn.region.area, 1e-12)
        return replace(found, traced_share=share) if found.measured and share >= _LEAST_TRACED else drawn

    def _measured(self, measurement: DefectMeasurement) -> DefectMeasurement:
        if (image := measurement.image) is None:
            return measurement
        if not self.series.kind.is_linear:
            outline = half_contrast_outline(
                image, measurement.region, self.series.neighbours, rough=self.series.kind.has_relief
            )
            return replace(measurement, region=outline.region, outline=outline) if outline else measurement
        near = measurement.region.buffer(_NEAR_ITS_OUTLINE_M)
        valid = image.valid & ~image.mask(self.series.neighbours.difference(near))
        camera = (image.basis == Basis.CLOSE_UPS and measurement.record.response) or True
        traced = trace_mask(
            image.bgr, image.mask(measurement.region), 1000 * image.raster.pixel_m, valid=valid, from_camera=camera
        )
        cracks = tuple(c for c in traced if shapely.contains_xy(near, image.raster.places(c.path)).mean() > _SHARE_NEAR)
        if not cracks:
            return measurement
        strokes = [stroke(image.raster.places(crack.path), crack.median_width_mm / 1000, image) for crack in cracks]
        return replace(measurement, region=shapely.union_all(strokes), cracks=cracks)


def stroke(path: Array, width_m: float, image: DefectImage) -> shapely.Geometry:
    """At least a pixel wide."""
    pixel_m = image.raster.pixel_m
    line = shapely.LineString(path if len(path) > 1 else np.vstack([path, path])).simplify(0.3 * pixel_m)
    return line.buffer(max(width_m, pixel_m) / 2, quad_segs=3)
