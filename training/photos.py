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
SOMEWHERE = 254  # in a tile that holds a crack, of which nothing else is known
_HELD_OUT_ONE_IN = {"tongji": 7, "crackseg": 20}
# These have too few scenes to leave to chance.
_HELD_OUT_BY_NAME = {"ren": ("C0080", "F0010"), "sdnet": ("7097", "7098", "7099")}


@dataclass(frozen=True, eq=False)
class Example:
    """`origins` names the photographs that it is made of, as SOURCE/SCENE."""

    image: Array
    mask: Array
    origins: tuple[str, ...] = ()


def scene_of(source: str, name: str) -> str:
    """Tiles of one parent photograph share a scene, and so do runs of five parents, which overlap."""
    if source == "tongji":
        kind, camera, parent = name.split("_")[:3]
        return f"{kind}_{camera}_{int(parent) // 5}"
    return str(int(name) // 5) if name.isdigit() and source != "mdmcs" else name


def is_held_out(source: str, name: str) -> bool:
    if source in _HELD_OUT_BY_NAME:
        return name in _HELD_OUT_BY_NAME[source]
    return zlib.crc32(scene_of(source, name).encode()) % _HELD_OUT_ONE_IN.get(source, 6) == 0


def list_photos(data: Path, *, held_out: bool) -> list[Path]:
    files = sorted(data.glob("*/train/*/images/*.jpg"), key=Path.as_posix)
    if not files:
        raise SystemExit(f"{data} holds no SET/train/SOURCE/images/*.jpg")
    return [file for file in files if is_held_out(file.parents[1].name, file.stem) == held_out]


def decode(path: Path, flags: int = cv2.IMREAD_COLOR) -> Array:
    image = cv2.imdecode(np.fromfile(path, np.uint8), flags)
    if image is None:
        raise SystemExit(f"{path} is not a readable image")
    return image


def read_example(file: Path) -> Example:
    source = file.parents[1]
    mask = decode(source / "masks" / f"{file.stem}.png", cv2.IMREAD_GRAYSCALE)
    if (boxes := source / "boxes" / f"{file.stem}.txt").exists():
        for line in boxes.read_text(encoding="utf-8").splitlines():
            left, top, right, bottom = map(int, line.split()[1:])
            mask[top:bottom, left:right] = SOMEWHERE
    return Example(decode(file), mask, (f"{source.name}/{scene_of(source.name, file.stem)}",))


def read_sources(data: Path, *, held_out: bool = False) -> dict[str, list[Example]]:
    sources: dict[str, list[Example]] = {}
    for file in list_photos(data, held_out=held_out):
        sources.setdefault(file.parents[1].name, []).append(read_example(file))
    for file in [] if held_out else sorted(data.glob("*/surroundings/*.jpg")):
        image = decode(file)
        example = Example(image, np.zeros(image.shape[:2], np.uint8), (f"surroundings/{file.stem}",))
        sources.setdefault("surroundings", []).append(example)
    return sources
