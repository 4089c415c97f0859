"""Streaming an orthophoto into its two files."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from damsight.model.faces import suffix_of
from damsight.outputs import replacing_all
from damsight.progress import Reporter
from db.project import Project
from imaging.ortho import Stitcher
from imaging.ortho.geotiff import Georeference, PackedTile, Pyramid, pack
from imaging.ortho.ground import Box
from imaging.ortho.stitcher import Track, in_threads

T = TypeVar("T")

_DISAGREEMENT_PX = 1.0


@dataclass(frozen=True)
class Orthophoto:
    """The two GeoTIFFs of the face, or of one defect. Each has a world file beside it."""

    defect: int | None
    """Its id; None for the face."""
    measurement: Path
    """To measure on: only the exposure is evened out."""
    display: Path
    """To look at: blended, and with more contrast."""
    width_px: int
    height_px: int
    pixel_mm: float
    images: int
    """How many it was made from."""
    seen_m2: float
    """The area of the pixels that are not transparent."""
    ties: int
    """How many patches were matched between overlapping images."""
    seam_px: float | None
    """How far apart overlapping images put the same spot: the RMS in their own pixels. None without ties."""


def paths_of(folder: Path, epoch_number: int, defect_id: int) -> tuple[Path, Path]:
    """For measurement, and for display."""
    return _paths(folder, epoch_number, f"defect-{defect_id}")


def face_paths(project: Project, epoch_number: int) -> tuple[Path, Path]:
    return _paths(project.folder, epoch_number, f"face{suffix_of(project)}")


def _paths(folder: Path, epoch_number: int, name: str) -> tuple[Path, Path]:
    stem = folder / "orthophotos" / f"epoch-{epoch_number}" / name
    return stem.with_suffix(".tif"), stem.with_name(f"{stem.name}-display.tif")


def with_world_files(paths: Sequence[Path]) -> list[Path]:
    return [*paths, *(path.with_suffix(".tfw") for path in paths)]


def write_orthophoto(
    stitcher: Stitcher,
    defect_id: int | None,
    paths: tuple[Path, Path],
    placement: Georeference,
    description: Mapping[str, Any],
    track: Track[Box],
) -> Orthophoto:
    ground, agreement = stitcher.ground, stitcher.agreement

    def packed(box: Box) -> tuple[int, list[list[PackedTile]]]:
        versions = stitcher.render(box, display=True)
        return int(np.count_nonzero(versions[0][..., 3])), [pack(version, *box[:2]) for version in versions]

    seen = 0
    with replacing_all(with_world_files(paths)) as unfinished, contextlib.ExitStack() as stack:
        pyramids = [
            stack.enter_context(contextlib.closing(Pyramid(ground.width, ground.height, path.parent))) for path in paths
        ]
        for count, versions in in_threads(packed, track(stitcher.blocks())):
            seen += count
            for pyramid, tiles in zip(pyramids, versions, strict=True):
                for tile in tiles:
                    pyramid.add(tile)
        for pyramid, path, use in zip(pyramids, unfinished, ("measurement", "display"), strict=False):
            pyramid.write(path, placement, {**description, "use": use, "agreement": asdict(agreement)})
        for world_file in unfinished[len(paths) :]:
            world_file.write_bytes(placement.world_file().encode())
    return Orthophoto(
        defect_id, *paths, ground.width, ground.height, round(1000 * ground.pixel_m, 6), len(stitcher.views),
        round(seen * ground.pixel_m**2, 4), agreement.ties, agreement.after_px and round(agreement.after_px, 3),
    )  # fmt: skip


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
