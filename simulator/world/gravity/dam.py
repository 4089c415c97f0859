"""Builds the dam, what stands before it and its valley from facets, and outlines its faces."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from simulator.world.formwork import Formwork
from simulator.world.gravity.facets import Facet, box, extrude, polygon, railing, tube
from simulator.world.gravity.site import BATTER, BED, FLOOR_RISE, POOL_END, RIM, Site
from simulator.world.random_streams import stream
from simulator.world.records import Array

_SIDES = {-1: "left", 1: "right"}  # as the viewer sees them
_OUTWARD = np.array([0, -1, BATTER]) / np.hypot(1, BATTER)
_UP, _DOWNSTREAM = np.array([0, 0, 1.0]), np.array([0, -1.0, 0])
_WALL = 1.0  # the thickness of a training wall
_CREST_WIDTH = 5.0
_INSET = 0.3  # of an outline from the edge of its concrete
_CORNER_SPACING = 4.0
_FAR = 420.0


@dataclass(frozen=True, eq=False)
class Dam:
    facets: list[Facet]
    outlines: dict[str, Facet]
    """Each face's outline, on its mean plane."""

    def ring(self, face: str) -> Array:
        plane = self.outlines[face]
        ring = shapely.get_coordinates(shapely.Polygon(plane.places(plane.corners)).segmentize(_CORNER_SPACING))
        return np.stack(plane.point(*ring[:-1].T), axis=-1)


def build_dam(site: Site, formwork: Formwork, tailwater: float) -> Dam:
    rng = stream(site.seed, "gravity dam")
    half, foot = rng.uniform(5, 6.5), -rng.uniform(1.25, 1.75)
    parts = [
        *(_flank(site, side, half + _WALL, foot) for side in _SIDES),
        _spillway(site, half, foot, rng.uniform(0.8, 1.0), formwork),
        *(_training_wall(site, side, half, foot) for side in _SIDES),
        _apron(site, half + _WALL, rng),
    ]
    facets = [facet for solid, _ in parts for facet in solid]
    facets += _buttress(site, half + _WALL, rng) + _piers(site, half + _WALL, rng) + _fittings(site, half + _WALL, rng)
    facets += _valley(site, tailwater)

    def turned(facet: Facet) -> Facet:
        corners, axes, origin = map(site.turned, (facet.corners, facet.axes, facet.origin))
        return replace(facet, corners=corners, axes=axes, origin=origin)

    return Dam([turned(facet) for facet in facets], {str(outline.face): turned(outline) for _, outline in parts})


def _flank(site: Site, side: int, inner: float, foot: float) -> tuple[list[Facet], Facet]:
    name, crest, top = f"{_SIDES[side]}-flank", site.crest, site.crest - _INSET
    x = side * inner
    section = [
        (x, y, z) for y, z in (site.on_slope(x, BED)[1:], (0, crest), (_CREST_WIDTH, crest), (_CREST_WIDTH, BED))
    ]
    slope, *rest = extrude(section, (side * 32, 0, 0), "concrete", "dam", ends=False)
    corners = [
        (inner + _INSET, foot),
        *((site.abutment(z) - 2 * _INSET, z) for z in (foot, top)),
        (inner + _INSET, top),
    ]
    outline = polygon([site.on_slope(side * x, z) for x, z in corners], _OUTWARD, "concrete", "dam", name)
    return [replace(slope, face=name), *rest], outline


def _spillway(site: Site, half: float, foot: float, step: float, formwork: Formwork) -> tuple[list[Facet], Facet]:
    """The edges of its steps lie in the plane of the flanks."""
    facets = []
    for index, top in enumerate(np.arange(site.crest, BED, -step)):
        left, right = site.on_slope(-half, top), site.on_slope(half, top)
        down, back = -step * _UP, -(BATTER * step if index else _CREST_WIDTH) * _DOWNSTREAM
        # Each riser was cast against one row of panels, and each tread struck off in one piece.
        row = formwork.corner[1] + (index + 6.05) * formwork.panel[1]
        riser, tread = [left, right, right + down, left + down], [left, right, right + back, left + back]
        facets.append(polygon(riser, _DOWNSTREAM, "concrete", "dam", "spillway", row - top + step))
        facets.append(polygon(tread, _UP, "concrete", "dam", "spillway", row + 40 * formwork.panel[1] - left[1]))
    x, top = half - _INSET, site.crest - _INSET
    corners = [site.on_slope(*corner) for corner in ((-x, foot), (x, foot), (x, top), (-x, top))]
    return facets, polygon(corners, _OUTWARD, "concrete", "dam", "spillway")


def _training_wall(site: Site, side: int, half: float, foot: float) -> tuple[list[Facet], Facet]:
    name, x, top, end = f"{_SIDES[side]}-wall", side * half, site.crest + 2.2, -site.toe - 5
    section = [(_CREST_WIDTH, BED), (_CREST_WIDTH, top), (-2.0, top), (end, 2.0), (end, BED)]
    *edges, inside, outside = extrude([(x, y, z) for y, z in section], (side * _WALL, 0, 0), "concrete", "dam")
    above_steps = shapely.Polygon([site.on_slope(0, foot - _INSET)[1:], (0, site.crest), (0, 99), (-99, foot - _INSET)])
    shown = shapely.Polygon(section).intersection(above_steps).buffer(-_INSET, join_style="mitre").simplify(1e-6)
    corners = [(x, y, z) for y, z in shapely.get_coordinates(shown)[:-1]]
    outline = polygon(corners, (-side, 0, 0), "concrete", "dam", name)
    return [*edges, replace(inside, face=name), outside], outline


def _apron(site: Site, inner: float, rng: np.random.Generator) -> tuple[list[Facet], Facet]:
    """A slab that stands out of the tailwater, with a railing on its downstream edge."""
    left, right = sorted(site.side * (inner + np.array([2.5, rng.uniform(13, 16)])))
    near, far, top = -site.toe - rng.uniform(16, 18), -site.toe - 9, rng.uniform(0.9, 1.2)
    *sides, slab = box((left, near, BED), (right, far, top), "dam")
    ring = shapely.get_coordinates(shapely.box(left + _INSET, near + _INSET, right - _INSET, far - _INSET))[:-1]
    outline = polygon([(x, y, top) for x, y in ring], _UP, "concrete", "dam", "apron")
    return [*sides, replace(slab, face="apron"), *railing((left, near + 0.1, top), (right, near + 0.1, top))], outline


def _buttress(site: Site, inner: float, rng: np.random.Generator) -> list[Facet]:
    side = int(rng.choice((-1, 1)))
    x, width, proud = side * (inner + rng.uniform(6, 11)), rng.uniform(1.8, 2.2), rng.uniform(1, 1.5)
    left, right = site.on_slope(x - width / 2, BED), site.on_slope(x + width / 2, BED)
    section = [left + proud * _OUTWARD, right + proud * _OUTWARD, right - _OUTWARD, left - _OUTWARD]
    front, *rest = extrude(section, site.on_slope(x, site.crest) - site.on_slope(x, BED), "concrete", "dam")
    return [replace(front, face=f"{_SIDES[side]}-flank"), *rest]


def _piers(site: Site, inner: float, rng: np.random.Generator) -> list[Facet]:
    """Two in the tailwater before each flank. The first is the widest, and the second the narrowest."""
    widths = (rng.uniform(2.1, 2.5), 0.8, *rng.uniform(0.9, 1.8, 2))
    slots = rng.permutation([(side, offset) for side in _SIDES for offset in (2.5, 9.5)])
    facets = []
    for index, (width, (side, offset)) in enumerate(zip(widths, slots, strict=True)):
        x, y = side * (inner + offset + rng.uniform(0, 3)), -site.toe - rng.uniform(3.5, 6)
        top = site.crest * rng.uniform(0.5 if index else 0.65, 0.8)
        solid = box((x - width / 2, y - rng.uniform(0.8, 1.6), BED), (x + width / 2, y, top), "pier")
        aside = rng.uniform(-25, 25)  # or it would show the very texture of the face behind it
        facets += [replace(facet, origin=facet.origin + aside * facet.axes[0]) for facet in solid]
    return facets


def _fittings(site: Site, inner: float, rng: np.random.Generator) -> list[Facet]:
    """Railings on the crest, down one flank and across the other, and a pipe down each."""
    facets = []
    for side in _SIDES:
        facets += railing((side * inner, 0.2, site.crest), (side * site.abutment(site.crest), 0.2, site.crest))
        x, diameter = side * (inner + rng.uniform(13, 16)), rng.uniform(0.12, 0.25)
        ends = (site.on_slope(x, z) + 0.7 * diameter * _OUTWARD for z in (-1, site.crest))
        facets += tube(next(ends), next(ends), diameter, "pipe", sides=8)
    x, z = site.side * (inner + rng.uniform(2, 4)), site.crest * rng.uniform(0.35, 0.6)
    facets += railing(site.on_slope(x, 0), site.on_slope(x, site.crest))
    return facets + railing(site.on_slope(-site.side * inner, z), site.on_slope(-site.side * site.abutment(z), z))


def _valley(site: Site, tailwater: float) -> list[Facet]:
    facets = []
    for side in _SIDES:
        corners = [site.on_bank(side, *at) for at in ((-170, BED), (_FAR, BED), (_FAR, RIM), (-170, RIM))]
        facets.append(polygon(corners, _UP, "rock", "ground"))

    def across(*ends: tuple[float, float]) -> list[tuple[float, float, float]]:
        (d0, z0), (d1, z1) = ends
        return [(-200, -d0, z0), (200, -d0, z0), (200, -d1, z1), (-200, -d1, z1)]

    floor = across(*((downstream, FLOOR_RISE * (downstream - POOL_END)) for downstream in (POOL_END - 12, _FAR)))
    reservoir = site.crest - 2
    return [
        *facets,
        polygon(floor, _UP, "rock", "ground"),
        polygon(across((0, tailwater), (POOL_END + 12, tailwater)), _UP, "water", "water"),
        polygon(across((-170, reservoir), (-_CREST_WIDTH, reservoir)), _UP, "water", "water"),
    ]
