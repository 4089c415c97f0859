"""A folder of masks that teach the detector, and the photographs that they belong to."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from geometry.arrays import Array
from imaging.image_files import IMAGE_SUFFIXES, ImageError, read_image


def masks_with_photographs(folder: Path, searched: Sequence[Path]) -> list[tuple[Path, Path]]:
    """Masks are `masks/STEM.png` or `STEM.png`. A photograph lies in `images`, in the folder, or among the searched."""
    home = folder / "masks" if (folder / "masks").is_dir() else folder
    masks = [file for file in _files_in(home) if file.suffix.lower() == ".png"]
    if not masks:
        raise ImageError(f"{folder} holds no masks: give a folder with STEM.png or masks/STEM.png for each example")
    photographs = [*_files_in(folder / "images"), *_files_in(folder), *searched]
    pairs = []
    for mask in masks:
        own = (file for file in photographs if file.stem == mask.stem and file.resolve() != mask.resolve())
        if (photograph := next(own, None)) is None:
            raise ImageError(f"{mask} has no photograph: put one called {mask.stem} into {folder / 'images'}")
        pairs.append((mask, photograph))
    return pairs


def read_mask(file: Path, shape: tuple[int, ...], codes: Sequence[int]) -> Array:
    pixels = read_image(file)
    if pixels.shape[:2] != shape:
        raise ImageError(
            f"{file} is {pixels.shape[1]} x {pixels.shape[0]} px, but its photograph is {shape[1]} x {shape[0]}: "
            "draw the mask on the upright photograph, at its full size"
        )
    if np.ptp(pixels, axis=2).any() or not np.isin(pixels[..., 0], codes).all():
        raise ImageError(f"{file} is no mask: use only the grey levels {', '.join(map(str, codes))}")
    return pixels[..., 0]


def _files_in(folder: Path) -> list[Path]:
    files = sorted(folder.glob("[!.]*"))
    return [file for file in files if file.suffix.lower() in IMAGE_SUFFIXES]
