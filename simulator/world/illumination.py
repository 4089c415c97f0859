"""Sun and sky in one epoch. Colours are linear blue, green, red."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simulator.world.features import Feature
from simulator.world.random_streams import Waves, stream
from simulator.world.records import Array, Numbers

LIGHTS = ("sun", "cloud")
_OVERCAST_CHANCE = 0.25


@dataclass(frozen=True, eq=False)
class Light:
    name: str
    towards_sun: Array
    direct: Array
    diffuse: Array
    # The shadow of the valley's rim covers the face where shadow_normal . (along, height) < shadow_level.
    shadow_normal: tuple[float, float]
    shadow_level: float
    penumbra: float
    rim: Waves
    clouds: Waves

    def sunlit(self, along: Numbers, height: Numbers) -> Numbers:
        """The share of the sun's disc that a place on the face sees."""
        across, up = self.shadow_normal
        ragged = 1.5 * self.penumbra * self.rim(along * up - height * across)
        beyond = (along * across + height * up - self.shadow_level + ragged) / self.penumbra
        return 0.5 + 0.5 * np.tanh(2 * beyond)

    def irradiance(self, normal: Array, sunlit: Numbers) -> Array:
        sun = np.maximum(normal @ self.towards_sun, 0) * sunlit
        return sun[..., None] * self.direct + (0.8 + 0.3 * normal[..., 2:]) * self.diffuse

    def sky(self, directions: Array) -> Array:
        rise = np.clip(directions[..., 2], 0, 1)
        cloud = self.clouds(directions[..., 0] / (rise + 0.4), directions[..., 1] / (rise + 0.4))[..., None]
        if self.name == "cloud":
            return np.array([1.08, 1.02, 0.98]) * (1 + 0.1 * cloud)
        clear = np.array([0.62, 0.33, 0.17]) + np.array([0.2, 0.3, 0.3]) * (1 - rise[..., None]) ** 3
        cover = 0.5 + 0.5 * np.tanh(2 * (cloud - 0.9))
        return clear + cover * (0.95 - clear)


class Facing(Protocol):
    @property
    def crest(self) -> float: ...
    def from_valley(self, right: Numbers, downstream: Numbers) -> tuple[Numbers, Numbers]: ...


def draw_light(face: Facing, defects: Sequence[Feature], seed: int, epoch: int, name: str | None) -> Light:
    """Morning and afternoon alternate from epoch to epoch, and the shadow falls on about a third of the defects."""
    rng = stream(seed, "light", epoch)
    overcast = rng.random() < _OVERCAST_CHANCE
    name = name or ("cloud" if overcast else "sun")
    side = (-1) ** (seed + epoch)
    bearing, elevation, slant = side * rng.uniform(0.2, 0.65), rng.uniform(0.5, 0.85), rng.uniform(0.5, 1.1)
    east, north = face.from_valley(np.sin(bearing) * np.cos(elevation), np.cos(bearing) * np.cos(elevation))
    shadow_normal = (-side * float(np.sin(slant)), float(np.cos(slant)))
    anchors = np.array([defect.patch.anchor for defect in defects] or [(0.0, face.crest / 3)])
    penumbra = 0.09 + 0.004 * face.crest
    return Light(
        name=name,
        towards_sun=np.array([east, north, np.sin(elevation)]),
        direct=np.array([0.86, 0.95, 1.0]) * (name == "sun"),
        diffuse=np.array([0.47, 0.41, 0.37] if name == "sun" else [0.86, 0.84, 0.82]),
        shadow_normal=shadow_normal,
        shadow_level=float(np.quantile(anchors @ shadow_normal, rng.uniform(0.15, 0.4), method="midpoint")),
        penumbra=penumbra,
        rim=Waves(rng, 4 * penumbra, 90 * penumbra),
        clouds=Waves(rng, 0.06, 1.2, 20),
    )
