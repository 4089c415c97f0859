"""The labelled photographs, and their split into those trained on and those that choose the settings."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.results import CLASSES as DETECTED

IGNORE = 255
CLASSES = DETECTED[:4]
_HELD_OUT_ONE_IN = {"tongji": 10, "crackseg": 20}
_HELD_OUT_OF_REN = ("C0080", "F0010")  # ten images are too few to leave to chance
_LONGEST_SIDE = 1600


@dataclass(frozen=True, eq=False)
class Example:
    """`labelled` says for each of CLASSES whether its absence from `mask` means that it is absent."""

    image: Array
    mask: Array
    labelled: tuple[bool, ...] = (True,) * len(CLASSES)


def scene_of(source: str, name: str) -> str:
    """Tiles of one parent photograph share a scene, and so do runs of five parents, which overlap."""
    if source == "tongji":
        kind, camera, parent = name.split("_")[:3]
        return f"{kind}_{camera}_{int(parent) // 5}"
    return str(int(name) // 5) if name.isdigit() else name


def is_held_out(source: str, name: str) -> bool:
    if source == "ren":
        return name in _HELD_OUT_OF_REN
    return zlib.crc32(scene_of(source, name).encode()) % _HELD_OUT_ONE_IN.get(source, 6) == 0


def list_photos(folder: Path, *, held_out: bool) -> list[Path]:
    files = sorted(folder.glob("*/images/*.jpg"), key=Path.as_posix)
    if not files:
        raise SystemExit(f"{folder} holds no SOURCE/images/*.jpg")
    return [file for file in files if is_held_out(file.parents[1].name, file.stem) == held_out]


def decode(path: Path, flags: int = cv2.IMREAD_COLOR) -> Array:
    image = cv2.imdecode(np.fromfile(path, np.uint8), flags)
    if image is None:
        raise SystemExit(f"{path} is not a readable image")
    return image


def read_example(file: Path) -> Example:
    source = file.parents[1]
    classes = (source / "classes.txt").read_text(encoding="utf-8").split()
    image, mask = decode(file), decode(source / "masks" / f"{file.stem}.png", cv2.IMREAD_GRAYSCALE)
    if (scale := _LONGEST_SIDE / max(mask.shape)) < 1:
        image = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        mask = cv2.resize(mask, image.shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT)
    return Example(image, mask, tuple(name in classes for name in CLASSES))


def read_sources(folder: Path, *, held_out: bool = False) -> dict[str, list[Example]]:
    sources: dict[str, list[Example]] = {}
    for file in list_photos(folder, held_out=held_out):
        sources.setdefault(file.parents[1].name, []).append(read_example(file))
    return sources


def write_source(folder: Path, name: str, example: Example) -> None:
    """Adds an image to a folder in the layout of the photographs."""
    files = ((f"images/{name}.jpg", example.image), (f"masks/{name}.png", example.mask))
    for file, pixels in files:
        path = folder / file
        path.parent.mkdir(parents=True, exist_ok=True)
        options = [cv2.IMWRITE_JPEG_QUALITY, 95] if path.suffix == ".jpg" else []
        path.write_bytes(cv2.imencode(path.suffix, pixels, options)[1].tobytes())
    classes = [kind for kind, known in zip(CLASSES, example.labelled, strict=True) if known]
    (folder / "classes.txt").write_text("\n".join(classes) + "\n", encoding="utf-8")
