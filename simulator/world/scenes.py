"""What tells one scene from another. A pair is a range from which the seed picks."""

from dataclasses import dataclass

import numpy as np

from simulator.world.face import Face
from simulator.world.random_streams import Waves, stream
from simulator.world.valley import Valley

Range = tuple[float, float]


@dataclass(frozen=True)
class Scene:
    """Lengths are in metres."""

    radius: Range
    crest: Range
    half_span: float
    toe: Range
    floor_width: float
    steepness: float
    flare: float  # how much the valley widens on each side, for each metre downstream
    floor_rise: float  # and how much it climbs
    station_distance: Range
    station_aside: float
    panels_per_block: int
    outline_inset: float
    outline_spacing: float
    has_door: bool
    defect_count: tuple[int, int]
    hairline_count: tuple[int, int]
    tuft_count: tuple[int, int]
    defect_size: Range
    tuft_size: Range
    crack_width: Range
    clearance: float  # between any two things on the face
    edge_clearance: float  # between them and the outline
    photo_size: Range


SCENE_TABLE = {
    "dam": Scene(
        radius=(85, 100),
        crest=(48, 52),
        half_span=64,
        toe=(6.5, 9),
        floor_width=25,
        steepness=1.5,
        flare=0.2,
        floor_rise=0.14,
        station_distance=(58, 64),
        station_aside=9,
        panels_per_block=6,
        outline_inset=0.8,
        outline_spacing=4,
        has_door=True,
        defect_count=(11, 14),
        hairline_count=(1, 2),
        tuft_count=(4, 6),
        defect_size=(0.35, 1.9),
        tuft_size=(0.3, 0.7),
        crack_width=(0.007, 0.0095),
        clearance=2.2,
        edge_clearance=1.2,
        photo_size=(1.5, 3.0),
    ),
    "small": Scene(
        radius=(55, 70),
        crest=(5.2, 5.5),
        half_span=7,
        toe=(0.1, 0.2),
        floor_width=8.2,
        steepness=5,
        flare=1.2,
        floor_rise=0.01,
        station_distance=(36.5, 38),
        station_aside=2.5,
        panels_per_block=2,
        outline_inset=0.2,
        outline_spacing=2.5,
        has_door=False,
        defect_count=(4, 4),
        hairline_count=(0, 0),
        tuft_count=(1, 1),
        defect_size=(0.26, 0.35),
        tuft_size=(0.22, 0.3),
        crack_width=(0.006, 0.008),
        clearance=1.2,
        edge_clearance=0.35,
        photo_size=(1.0, 1.3),
    ),
}
SCENES = tuple(SCENE_TABLE)


def shape_valley(scene: Scene, seed: int) -> Valley:
    """The face and the rock round it. The crown lies near north, so that the face straddles azimuth zero."""
    rng = stream(seed, "shape")
    crest = rng.uniform(*scene.crest)
    face = Face(
        azimuth=rng.uniform(-1, 1) * 0.003 * scene.half_span,
        radius=rng.uniform(*scene.radius),
        crest=crest,
        half_span=scene.half_span,
        toe=rng.uniform(*scene.toe),
        waist=crest * rng.uniform(0.64, 0.72),
        flank_fade=rng.uniform(0.2, 0.4),
    )
    rise = scene.floor_rise
    planes = [((0.0, -rise, 1.0), -rise * face.toe)]
    for side in (-1.0, 1.0):
        planes.append(((side, scene.flare, rng.uniform(0.94, 1.06) / scene.steepness), -scene.floor_width / 2))
    normals = np.array([(*face.from_valley(right, downstream), up) for (right, downstream, up), _ in planes])
    lengths = np.linalg.norm(normals, axis=1)
    levels = np.array([level for _, level in planes])
    crags = Waves(rng, 0.35 + 0.006 * crest, 0.25 * crest + 1)
    return Valley(face, normals / lengths[:, None], levels / lengths, rise, 1.3 * crest, 0.008 * crest, crags)


def grid_origin(seed: int) -> np.ndarray:
    """Where the world's origin lies on the national grid."""
    return np.round(stream(seed, "origin").uniform((440e3, 5_000e3, 900), (470e3, 5_020e3, 1900)), 3)
