"""From the records of any format to the points that count: valid, upright, and inside the crop."""

from dataclasses import replace

import numpy as np

from damsight.formats.clouds.chunks import Chunk, ScanHead, Source
from damsight.formats.clouds.settings import crops, inside_crop, nothing_inside, upright
from damsight.formats.text import listing
from geometry.arrays import Array

IN_DEGREES = (
    "East and North seem to be longitude and latitude in degrees, while the heights are lengths. "
    "Export the cloud in a projected grid, such as UTM."
)
_FARTHEST = 1e11
_FEW = 10  # points, which do not show how far a cloud reaches
# A degree is about 100 km. In metres, such a cloud would be a needle: 5 cm wide at most, and 100 times as tall.
_WIDEST_DEGREES, _NEEDLE = 0.05, 100


class Screen:
    """Takes a file's chunks one by one. Without `hold` it only counts them."""

    def __init__(self, source: Source, *, hold: bool, keep_origin: bool) -> None:
        self.source, self._hold, self._keep_origin = source, hold, keep_origin
        self.scans: dict[ScanHead, list[Chunk]] = {}
        self.count = self.invalid = self._outside = self._zeros = 0
        self.has_intensity = self.has_colour = False
        self.bounds = self._uncropped = np.array([[np.inf] * 3, [-np.inf] * 3])
        self._kept: list[Array] = []

    def take(self, chunk: Chunk) -> None:
        reading, kept = self.source.reading, self._valid(chunk.points)
        chunk = chunk.only(kept)
        self.invalid += len(kept) - len(chunk.points)
        chunk = replace(chunk, points=upright(chunk.points, reading.up))
        self._uncropped = _widened(self._uncropped, chunk.points)
        if crops(reading):
            inside = inside_crop(chunk.points, reading)
            kept[np.flatnonzero(kept)[~inside]] = False
            chunk = chunk.only(inside)
            self._outside += len(inside) - len(chunk.points)
        self.bounds = _widened(self.bounds, chunk.points) if crops(reading) else self._uncropped
        self._kept += [kept] * self._hold
        if len(chunk.points):
            self.count += len(chunk.points)
            self.source.check_limit(self.count)  # text has no header to say so
            self.scans.setdefault(chunk.head, []).extend([chunk] * self._hold)
            self.has_intensity |= chunk.intensity is not None
            self.has_colour |= chunk.colour is not None

    def origin_is_a_point(self) -> bool:
        """Scanners write a missing return as 0, 0, 0. One such record near the others is a local origin instead."""
        low, high = self._uncropped
        is_near = self.count < _FEW or np.maximum(low, -high).max() <= np.linalg.norm(high - low)
        return self._zeros == 1 and bool(is_near)

    def kept(self) -> Array:
        return np.concatenate([np.zeros(0, bool), *self._kept])

    def scanner_of(self, head: ScanHead) -> Array | None:
        return None if head.scanner is None else upright(head.scanner, self.source.reading.up)

    def finish(self) -> None:
        source, (low, high) = self.source, self._uncropped
        if self._outside and not self.count:
            raise source.error(nothing_inside(low, high))
        if source.skipped:
            source.notes.append(f"Lines that cannot be read were skipped: {listing(source.skipped)}.")
        if self.invalid:
            zeros = f", of which {self._zeros:,} at 0, 0, 0" if self._zeros else ""
            source.notes.append(f"Records that hold no point were left out: {self.invalid:,}{zeros}.")
        if self._outside:
            total = self._outside + self.count
            source.notes.append(f"Points outside the crop were left out: {self._outside:,} of {total:,}.")
        plan, tall = (high - low)[:2].max(), (high - low)[2]
        smaller, larger = np.sort(np.abs(self._uncropped[:, :2]).max(axis=0))
        if 0 < plan < min(_WIDEST_DEGREES, tall / _NEEDLE) and smaller <= 90 and _NEEDLE * plan < larger <= 360:
            source.notes.append(IN_DEGREES)

    def _valid(self, points: Array) -> Array:
        valid = np.ones(len(points), bool)
        if not (points.min(initial=0) >= -_FARTHEST and points.max(initial=0) <= _FARTHEST):  # or one is NaN
            valid = np.asarray((np.abs(points) <= _FARTHEST).all(axis=1))
            if not self.source.reading.skip_invalid and np.isfinite(points[~valid]).all(axis=1).any():
                problem = "The file holds impossibly large coordinates, so it is damaged. Export it again."
                raise self.source.error(problem)
        if not self._keep_origin:
            zeros = np.flatnonzero(points[:, 0] == 0)
            zeros = zeros[(points[zeros] == 0).all(axis=1)]
            valid[zeros] = False
            self._zeros += len(zeros)
        return valid


def _widened(bounds: Array, points: Array) -> Array:
    ends = [(each.min(initial=low), each.max(initial=high)) for each, low, high in zip(points.T, *bounds, strict=True)]
    return np.transpose(ends)
