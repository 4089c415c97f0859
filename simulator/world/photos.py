"""Real photographs painted on the face, with their masks as the truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import shapely

from simulator.world.concrete import Concrete
from simulator.world.decals import Decal, pack
from simulator.world.features import DEFECT_KINDS, Feature, Patch
from simulator.world.layout import Layout
from simulator.world.random_streams import stream
from simulator.world.raster import Raster
from simulator.world.records import Array
from simulator.world.scenes import Scene

_SUFFIXES = {".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp"}
_IGNORED = 255
_USUAL_PIXEL = 0.003  # metres; no source states its scale
_LONGEST_SIDE = 1600
_FEATHER = 0.1  # of the shorter side
_SMALLEST_DEFECT = 0.02
_JOINED_WITHIN = 0.03
# What the overview camera can be expected to show: size, width and contrast in linear light.
_RESOLVABLE = (0.15, 0.004, 0.15)


@dataclass(frozen=True, eq=False)
class Photograph:
    patch: Patch
    raster: Raster
    pixels: Array  # BGR bytes, bottom row first
    labels: Array
    tone: float  # of the formwork panel under it

    @property
    def face_bounds(self) -> tuple[float, ...]:
        corners = np.array([self.raster.corner, np.negative(self.raster.corner)])
        return tuple(self.patch.to_face(corners).ravel().tolist())

    def opacity(self) -> Array:
        """Fades out towards the border, and towards what the mask says to ignore."""
        usable = np.pad((self.labels != _IGNORED)[1:-1, 1:-1], 1)
        feather = _FEATHER * min(self.raster.shape) * self.raster.texel
        inward = np.minimum(self.raster.distance_inside(usable) / feather, 1)
        return inward**2 * (3 - 2 * inward)

    def decal(self, concrete: Concrete) -> Decal:
        """Relit so that its sound parts have the wall's colour all over."""
        light = _linear(self.pixels)
        wall = self.tone * concrete.colour(*np.array(self.patch.anchor))
        albedo = light * wall.astype(np.float32) / _own_lighting(light, self.labels == 0)
        return Decal(self.patch, self.raster, pack(np.minimum(albedo, 1), self.opacity()))

    def defects(self, name: str) -> Iterator[Feature]:
        """One for each connected piece of a class, as far as the photograph is more than half opaque."""
        visible, grey = self.opacity() > 0.5, _linear(cv2.cvtColor(self.pixels, cv2.COLOR_BGR2GRAY))
        reach = 2 * int(_JOINED_WITHIN / self.raster.texel / 2) + 1
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (reach, reach))
        count = 0
        for label, kind in enumerate(DEFECT_KINDS, start=1):
            mask = cv2.morphologyEx(((self.labels == label) & visible).astype(np.uint8), cv2.MORPH_CLOSE, disc)
            for contour in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
                outline = self._outline(contour)
                size = 2 * shapely.minimum_bounding_radius(outline)
                if size < _SMALLEST_DEFECT:
                    continue
                count += 1
                measures = (size, 2 * outline.area / outline.length, _contrast(grey, contour, disc))
                resolvable = bool(np.all(np.greater_equal(measures, _RESOLVABLE)))
                yield Feature(
                    f"{name}-{count}", kind, self.patch, outline, outline.bounds, 0, resolvable, painted=False
                )

    def _outline(self, contour: Array) -> shapely.Polygon:
        """A contour runs through the centres of the border pixels; the outline runs round them."""
        centres = self.raster.corner + self.raster.texel * contour[:, 0]
        border = shapely.LineString([*centres, centres[0]]).buffer(self.raster.texel / 2, quad_segs=2)
        return shapely.Polygon(border.exterior).simplify(self.raster.texel / 4)


def hang_photographs(directory: Path, scene: Scene, layout: Layout, seed: int, epoch: int) -> list[Photograph]:
    """As many as the scene has defects, and one more for each later epoch. A short supply is not repeated."""
    files = _find_images(directory)
    rng = stream(seed, "photos")
    photographs = []
    for index in rng.permutation(len(files))[: layout.first_count() + epoch - 1]:
        pixels, labels = _read(files[index])
        side = float(np.clip(_USUAL_PIXEL * max(labels.shape), *scene.photo_size))
        texel = side / max(labels.shape)
        right, top = (np.array(labels.shape[::-1]) - 1) * texel / 2
        patch = layout.claim(rng, (-right, -top, right, top), clearance=scene.clearance / 2)
        raster = Raster((-right, -top), texel, (labels.shape[0], labels.shape[1]))
        photographs.append(Photograph(patch, raster, pixels, labels, layout.formwork.tone(*patch.anchor)))
    return photographs


def _find_images(directory: Path) -> list[Path]:
    if not directory.is_dir():
        raise ValueError(f"the folder of photographs {directory} does not exist")
    for pattern in ("images/*", "*/images/*", "*"):
        files = [path for path in directory.glob(pattern) if path.suffix.lower() in _SUFFIXES and path.is_file()]
        if files:
            return sorted(files, key=Path.as_posix)
    raise ValueError(f"{directory} holds no photographs: expected them in it, in images/ or in SOURCE/images/")


def _read(path: Path) -> tuple[Array, Array]:
    """A photograph and its labels, bottom row first; without a mask it counts as sound."""
    pixels = _decode(path, cv2.IMREAD_COLOR)
    mask = path.parent.parent / "masks" / f"{path.stem}.png"
    labelled = path.parent.name == "images" and mask.is_file()
    labels = _decode(mask, cv2.IMREAD_GRAYSCALE) if labelled else np.zeros(pixels.shape[:2], np.uint8)
    if labels.shape != pixels.shape[:2]:
        raise ValueError(f"the mask {mask} is not the size of its photograph")
    scale = _LONGEST_SIDE / max(labels.shape)
    if scale < 1:
        pixels = cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        labels = cv2.resize(labels, pixels.shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT)
    if min(labels.shape) < 16:
        raise ValueError(f"{path} is too small to paint on the wall: take it out of the folder")
    return cv2.flip(pixels, 0), cv2.flip(labels, 0)


def _decode(path: Path, flags: int) -> Array:
    data = np.frombuffer(path.read_bytes(), np.uint8)
    image = cv2.imdecode(data, flags) if data.size else None
    if image is None:
        raise ValueError(f"{path} is not a readable image: take it out of the folder")
    return image


def _linear(pixels: Array) -> Array:
    return (np.linspace(0, 1, 256, dtype=np.float32) ** 2.2)[pixels]


def _own_lighting(light: Array, sound: Array) -> Array:
    """The colour of the sound concrete, as it changes slowly across a photograph."""
    weights = (sound + 0.01).astype(np.float32)[..., None]
    small = cv2.resize(np.dstack([light * weights, weights]), (32, 32), interpolation=cv2.INTER_AREA)
    small = cv2.GaussianBlur(small, (0, 0), 5)
    return cv2.resize(np.maximum(small[..., :3] / small[..., 3:], 0.01), sound.shape[::-1])


def _contrast(grey: Array, contour: Array, disc: Array) -> float:
    """How far the darkest or brightest quarter of a region departs from its surroundings."""
    inside = cv2.drawContours(np.zeros(grey.shape, np.uint8), [contour], 0, (1,), cv2.FILLED)
    around = max(float(np.median(grey[cv2.dilate(inside, disc) > inside])), 1e-3)
    return float(np.abs(np.quantile(grey[inside > 0], (0.25, 0.75)) / around - 1).max())
