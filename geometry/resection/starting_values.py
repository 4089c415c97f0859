"""Approximate stations, by a rigid fit, by Snellius-Pothenot, or by a search round one target.

Plan positions are complex numbers, north + i east, so that an argument is an azimuth.
"""

import math

import numpy as np

from geometry.arrays import Array
from geometry.resection.sightings import Network, mean_direction
from geometry.resection.thresholds import RESECTION


def starting_values(network: Network) -> list[Array]:
    """Candidates for (east, north, height, orientation); none where too little was observed."""
    points = {name: complex(network.control[name][1], network.control[name][0]) for name in network.targets}
    directions, distances = _polar(network)
    if not directions:
        return []
    if network.known_station is not None:
        stations = [complex(network.known_station[1], network.known_station[0])]
    elif len(directions.keys() & distances.keys()) >= 2:
        stations = _by_rigid_fit(points, directions, distances)
    else:
        stations = _by_directions(points, directions) + _round_a_target(points, directions, distances)

    starts = []
    for station in stations:
        orientation = mean_direction(np.array([np.angle(points[n] - station) - d for n, d in directions.items()]))
        starts.append(np.array([station.imag, station.real, _height(network, points, station), orientation]))
    return starts


def _polar(network: Network) -> tuple[dict[str, float], dict[str, float]]:
    directions, distances = {}, {}
    for sighting in network.sightings:
        upright = sighting.in_face_one()
        if upright.direction is not None:
            directions[upright.target] = upright.direction
        if upright.horizontal is not None:
            distances[upright.target] = upright.horizontal
        elif upright.slope is not None and upright.zenith is not None:
            distances[upright.target] = upright.slope * math.sin(upright.zenith)
    return directions, distances


def _by_rigid_fit(
    points: dict[str, complex], directions: dict[str, float], distances: dict[str, float]
) -> list[complex]:
    names = [name for name in directions if name in distances]
    seen = np.array([distances[name] * np.exp(1j * directions[name]) for name in names])
    known = np.array([points[name] for name in names])
    turn = np.exp(1j * np.angle(np.vdot(seen - seen.mean(), known - known.mean())))
    return [complex(known.mean() - turn * seen.mean())]


def _by_directions(points: dict[str, complex], directions: dict[str, float]) -> list[complex]:
    """(point - station) exp(-i direction) u is real for u = exp(-i orientation), which is linear in u and station u."""
    if len(directions) < 3:
        return []
    known = np.array([points[name] for name in directions])
    middle = known.mean()
    size = np.abs(known - middle).max() or 1.0
    back = np.exp(-1j * np.array(list(directions.values())))
    turned = (known - middle) / size * back
    null = np.linalg.svd(np.column_stack([turned.imag, turned.real, -back.imag, -back.real]))[2][-1]
    u = complex(null[0], null[1])
    return [complex(middle + size * complex(null[2], null[3]) / u)] if abs(u) > 1e-9 else []


def _round_a_target(
    points: dict[str, complex], directions: dict[str, float], distances: dict[str, float]
) -> list[complex]:
    """One distance puts the station on a circle; the places on it where the rest fits best are all kept."""
    if not distances:
        return []
    centre, radius = next(iter(distances.items()))
    circle = points[centre] + radius * np.exp(1j * np.linspace(0, math.tau, RESECTION.circle_steps, endpoint=False))
    turns = np.array([np.exp(1j * (np.angle(points[name] - circle) - d)) for name, d in directions.items()])
    misfit = np.sum(np.abs(turns - turns.mean(axis=0)) ** 2, axis=0)
    for name, distance in distances.items():
        misfit += (np.abs(points[name] - circle) / distance - 1) ** 2
    dips = np.flatnonzero((misfit < np.roll(misfit, 1)) & (misfit <= np.roll(misfit, -1)))
    return [complex(station) for station in circle[dips[np.argsort(misfit[dips])][: RESECTION.max_starts]]]


def _height(network: Network, points: dict[str, complex], station: complex) -> float:
    if network.known_station is not None:
        return network.known_station[2] or 0.0
    heights = []
    for sighting in network.sightings:
        height, zenith = network.control[sighting.target][2], sighting.in_face_one().zenith
        if height is not None and zenith is not None:
            rise = abs(points[sighting.target] - station) / math.tan(zenith)
            heights.append(height + sighting.target_height - rise - sighting.instrument_height)
    return float(np.median(heights)) if heights else 0.0
