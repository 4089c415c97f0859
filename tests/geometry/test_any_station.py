"""Rays and footprints against closed forms, and frames fitted past piers. Faces here are cones about the origin."""

import math

import numpy as np
import pytest
import shapely

from geometry.camera import Calibration, View
from geometry.face import FaceFrame
from geometry.sampling import grid_in, spread_over
from geometry.sight import direction_to
from geometry.surface import Surface, fit_frame, fit_surface
from geometry.tiling import FieldOfView, as_seen, cover

CAMERA = Calibration(2560, 1920, 9500.0, 1279.5, 959.5)
TOP, BATTER = 40.0, 0.1


class Cone:
    """Its middle is due north of the axis. Concave, it is seen from the south; convex, from the north."""

    def __init__(self, radius, concave, half_angle):
        self.radius, self.side, self.half_angle = radius, 1 if concave else -1, half_angle
        self.region = shapely.box(-radius * half_angle, 0, radius * half_angle, TOP)
        frame = FaceFrame(0.0, radius, math.pi if concave else 0.0, self.side / radius)
        self.surface = Surface(frame, np.array(self.region.bounds), lambda places: -BATTER * places[:, 1])

    def station(self, distance, turn):
        return np.array([distance * math.sin(turn), self.radius - self.side * distance * math.cos(turn), 2.0])

    def first_hits(self, station, rays):
        """The nearest root of x² + y² = (radius + slope z)² that is on the face, and whether that is on its front."""
        slope = self.side * BATTER
        reach, rise = self.radius + slope * station[2], slope * rays[:, 2]
        a, b = (rays[:, :2] ** 2).sum(axis=1) - rise**2, rays[:, :2] @ station[:2] - reach * rise
        root = np.sqrt(b**2 - a * (station[:2] @ station[:2] - reach**2))
        distances = np.array([-b - root, -b + root]) / a
        points = station + distances[..., None] * rays
        on_face = (np.abs(np.arctan2(points[..., 0], points[..., 1])) < self.half_angle) & (distances > 0)
        on_face &= (points[..., 2] > 0) & (points[..., 2] < TOP)
        going_out = ~on_face[0]
        return np.where(going_out[:, None], points[1], points[0]), going_out == (self.side > 0)

    def sample(self, station):
        places = grid_in(self.region, self.radius * self.half_angle / 25)
        points = self.surface.points(places)
        rays = (points - station) / np.linalg.norm(points - station, axis=1, keepdims=True)
        hits, from_front = self.first_hits(station, rays)
        return places, points, rays, hits, from_front


CONES = [Cone(80, True, 0.7), Cone(80, False, 0.7), Cone(25, True, 1.4), Cone(12, False, 2.5), Cone(5000, True, 0.01)]
STATIONS = [(60, 0), (80, 0), (190, 0), (400, 0.1), (1000, -0.3), (150, 1.0), (300, -1.35), (70, math.pi)]


@pytest.mark.parametrize("cone", CONES)
@pytest.mark.parametrize(("distance", "turn"), STATIONS)
def test_rays_meet_the_front_where_the_closed_form_says(cone, distance, turn):
    station = cone.station(distance, turn)
    _, _, rays, hits, from_front = cone.sample(station)
    found = cone.surface.cast(lambda distances: station + rays * distances[:, None], len(rays))
    right = np.where(from_front, np.linalg.norm(found - hits, axis=1) < 1e-4, np.isnan(found[:, 0]))
    square_on = np.abs((cone.surface.normals(cone.surface.places(hits)) * rays).sum(axis=1)) > 0.05
    assert right[square_on].all()
    assert cone.surface.faces(station) == from_front[square_on].any()


@pytest.mark.parametrize("cone", CONES)
@pytest.mark.parametrize(("distance", "turn"), STATIONS[:-1])
def test_the_frames_cover_what_can_be_seen_and_claim_no_more(cone, distance, turn):
    station = cone.station(distance, turn)
    places, points, rays, hits, from_front = cone.sample(station)
    visible = from_front & (np.linalg.norm(hits - points, axis=1) < 1e-4)
    visible &= -(cone.surface.normals(places) * rays).sum(axis=1) > math.cos(math.radians(84))  # as the manual says
    plan = cover(as_seen(cone.region, cone.surface, station), FieldOfView.of(CAMERA, 64, 30), 0.3)
    views = [View(CAMERA, tuple(station), *direction) for direction in plan]
    shown = [view.shows(points) & visible for view in views]
    assert np.any(shown, axis=0).sum() >= 0.99 * visible.sum()
    for view, truly in list(zip(views, shown, strict=True))[::3]:
        claimed = shapely.contains_xy(cone.surface.footprint(view), places)
        assert (claimed & ~truly).mean() < 0.015 and (truly & ~claimed).mean() < 0.05


def test_a_telescope_frame_on_the_edge_of_a_tower_has_a_footprint():
    tower = CONES[3]
    station, telescope = tower.station(100, 0), Calibration(2560, 1920, 105_000.0, 1279.5, 959.5)
    view = View(telescope, tuple(station), *direction_to(station, (10.5, 1.0, 15.0)))
    inside = grid_in(tower.surface.footprint(view), 0.1)
    assert len(inside) > 300 and view.shows(tower.surface.points(inside), -5).all()


def scan_past_piers(rng, hidden, corners_only, roughness):
    """A doubly curved arch of 90 m radius. Gives its outline, shots, and which of those are on piers."""
    arch, face = FaceFrame(0.0, 60.0, math.pi, 1 / 90), shapely.Polygon([(-50, 50), (50, 50), (15, 0), (-15, 0)])

    def on_arch(places, proud):
        along, height = places.T
        return arch.roll_up(along, height, 0.006 * (height - 33) ** 2 * (1 - 7e-5 * along**2) - 2 + proud)

    edge = shapely.get_coordinates(face if corners_only else face.segmentize(4))[:-1]
    places, count = spread_over(face, 60), rng.integers(1, 5)
    apart = np.abs(places[:, :1] - rng.uniform(-50, 50, count))
    on_pier = apart.min(axis=1) <= np.quantile(apart.min(axis=1), hidden)
    proud = on_pier * np.exp(rng.uniform(math.log(0.5), math.log(20), count))[apart.argmin(axis=1)]
    outline = on_arch(edge, roughness * rng.normal(rng.choice((-2, 2)), 1, len(edge)))
    return outline, on_arch(places, proud + rng.normal(0, 0.002, len(places))), on_pier


@pytest.mark.parametrize("hidden", [0.1, 0.25, 0.4])
@pytest.mark.parametrize(("corners_only", "roughness"), [(False, 0), (False, 0.2), (True, 0), (True, 0.4)])
def test_shots_on_piers_are_left_out_of_the_surface_and_the_frame(hidden, corners_only, roughness):
    for seed in range(4):
        ring, shots, on_pier = scan_past_piers(np.random.default_rng(seed), hidden, corners_only, roughness)
        frame = fit_frame(shots, [ring], np.zeros(3))
        assert 1 / frame.curvature == pytest.approx(90, rel=0.1)
        fit = fit_surface(frame, shots, frame.polygon([ring]), ring)
        assert not fit.kept[on_pier].any() and fit.kept[~on_pier].mean() > 0.85
