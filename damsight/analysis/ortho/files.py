"""Streaming an orthophoto into its two files."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import cv2

from damsight.progress import Reporter
from db.files import write_atomically
from imaging.ortho import Stitcher
from imaging.ortho.geotiff import PackedTile, Placement, Pyramid, pack
from imaging.ortho.ground import Box
from imaging.ortho.stitcher import Track, in_threads

T = TypeVar("T")

_DISAGREEMENT_PX = 1.0


@dataclass(frozen=True)
class Orthophoto:
    """Of the face, or of one defect."""

    defect: int | None
    measurement: Path
    display: Path
    width: int
    height: int
    pixel_mm: float
    images: int
    seen_m2: float
    """The area of the pixels that are not transparent."""
    ties: int
    seam_px: float | None
    """How far apart overlapping images put the same spot: the RMS in their own pixels. None without ties."""


def paths_of(folder: Path, epoch_number: int, defect_id: int | None) -> tuple[Path, Path]:
    """For measurement, and for display."""
    stem = folder / "orthophotos" / f"epoch-{epoch_number}" / ("face" if defect_id is None else f"defect-{defect_id}")
    return stem.with_suffix(".tif"), stem.with_name(f"{stem.name}-display.tif")


def write_orthophoto(
    stitcher: Stitcher,
    defect_id: int | None,
    paths: tuple[Path, Path],
    placement: Placement,
    description: Mapping[str, Any],
    track: Track[Box],
) -> Orthophoto:
    ground, agreement, folder = stitcher.ground, stitcher.agreement, paths[0].parent
    folder.mkdir(parents=True, exist_ok=True)

    def packed(box: Box) -> tuple[int, list[list[PackedTile]]]:
        versions = stitcher.render(box, display=True)
        return cv2.countNonZero(versions[0][..., 3]), [pack(version, *box[:2]) for version in versions]

    seen = 0
    with contextlib.ExitStack() as stack:
        pyramids = [
            stack.enter_context(contextlib.closing(Pyramid(ground.width, ground.height, folder))) for _ in paths
        ]
        for count, versions in in_threads(packed, track(stitcher.blocks())):
            seen += count
            for pyramid, tiles in zip(pyramids, versions, strict=True):
                for tile in tiles:
                    pyramid.add(tile)
        # Both are whole before either replaces an earlier one.
        for pyramid, path, use in zip(pyramids, paths, ("measurement", "display"), strict=True):
            about = {**description, "use": use, "agreement": asdict(agreement)}
            pyramid.write(stack.enter_context(replacing(path)), placement, about)
        for path in paths:
            path.with_suffix(".tfw").unlink(missing_ok=True)
    for path in paths:
        write_atomically(path.with_suffix(".tfw"), placement.world_file().encode())
    return Orthophoto(
        defect_id, *paths, ground.width, ground.height, round(1000 * ground.pixel_m, 6), len(stitcher.views),
        round(seen * ground.pixel_m**2, 4), agreement.ties, agreement.after_px and round(agreement.after_px, 3),
    )  # fmt: skip


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the file's place only if all goes well. For what is too large for memory."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(path.name + ".part")
    try:
        yield unfinished
        with unfinished.open("r+b") as file:
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def warn_of_disagreement(stitcher: Stitcher, subject: str, reporter: Reporter) -> None:
    agreement = stitcher.agreement
    if (agreement.after_px or 0) > _DISAGREEMENT_PX:
        reporter.warn(
            f"The images of {subject} disagree by {agreement.after_px:.1f} px where they overlap, so do not measure "
            "across their seams. Run `damsight calibrate`, and check the set-ups and the surface."
        )
    if agreement.unmatched:
        reporter.warn(
            f"{agreement.unmatched} images of {subject} could not be matched with their neighbours, "
            "so their seams are unchecked. They lie where the instrument's angles put them."
        )


def checked(reporter: Reporter) -> Track[Any]:
    """For work that can be cancelled, but is too short to report."""
    return partial(_checked, reporter)


def _checked(reporter: Reporter, items: Sequence[T]) -> Iterator[T]:
    for item in items:
        reporter.checkpoint()
        yield item
