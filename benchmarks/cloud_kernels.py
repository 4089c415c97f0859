"""Times the point-cloud kernels beside Open3D, pgeof and py4dgeo, and checks that the results are equal.

    python -m benchmarks.cloud_kernels [--points 1000000] [--repeats 2]

Needs the `bench` extra. Every time includes building the index and excludes compiling.
"""

import argparse
import logging
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from geometry.arrays import Array
from geometry.cloud.local_shape import local_shape
from geometry.cloud.m3c2 import m3c2
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.outliers import statistical_inliers

CASES = ("even", "uneven", "shuffled")
K, SIGMAS = 20, 2.0
STEP, NOISE, WALL_RADIUS, SHIFT = 0.01, 0.001, 20.0, 0.005
NORMAL_RADIUS, CYLINDER_RADIUS = 0.05, 0.03
HALF_LENGTH = 0.14  # py4dgeo miscounts unless it cuts the cylinder into an odd number of pieces
TOWARDS = np.array([0.0, -1.0, 0.0])


def wall(count: int, case: str, seed: int, shift: float = 0.0) -> Array:
    """A curved wall with a point every 10 mm on average, in scan lines, and 0.1 % outliers up to 0.5 m off it.

    `uneven` has equal angular steps from a scanner close to the wall, so that the density falls 160-fold towards the
    corners, and a fifth of its points in windows 0.1 m wide and 25 times as dense as the average.
    """
    rng, half = np.random.default_rng(seed), STEP * math.sqrt(count) / 2
    side = math.isqrt(count * 4 // 5 if case == "uneven" else count)
    along, up = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j].reshape(2, -1) + rng.normal(
        0, 0.2 / side, (2, side**2)
    )
    if case == "uneven":
        along, up = np.tan(1.3 * np.array([along, up])) / math.tan(1.3)
        centres = np.random.default_rng(0).uniform(-0.9, 0.9, (2, count // 12_500, 1))
        windows = (centres + rng.uniform(-0.05, 0.05, (2, count // 12_500, 2500)) / half).reshape(2, -1)
        along, up = np.hstack([[along, up], windows])
    radius = WALL_RADIUS - shift + rng.normal(0, NOISE, len(up))
    radius[rng.choice(len(up), len(up) // 1000)] += rng.uniform(-0.5, 0.5, len(up) // 1000)
    turn = along * half / WALL_RADIUS
    points = np.column_stack([radius * np.sin(turn), radius * np.cos(turn) - WALL_RADIUS, up * half])
    return rng.permutation(points) if case == "shuffled" else points


@dataclass(frozen=True, eq=False)
class Scene:
    before: Array
    after: Array
    cores: Array

    @classmethod
    def of(cls, count: int, case: str) -> "Scene":
        before = wall(count, case, 1)
        return cls(before, wall(count, case, 2, SHIFT), before[::10].copy())


def curvature(scene: Scene) -> Array:
    return local_shape(PointIndex(scene.before), k=K).curvature


def inliers(scene: Scene) -> Array:
    return statistical_inliers(PointIndex(scene.before), K, SIGMAS)


def distances(scene: Scene) -> Any:
    before, after = PointIndex(scene.before), PointIndex(scene.after)
    normals = local_shape(before, radius=NORMAL_RADIUS, queries=scene.cores).normals
    normals *= np.sign(normals @ TOWARDS)[:, None]
    return m3c2(before, after, scene.cores, normals, CYLINDER_RADIUS, HALF_LENGTH)


def open3d_normals(scene: Scene) -> Any:
    """Its search and PCA in one call, without the eigenvalues: these would cost it a second pass in numpy."""
    import open3d

    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(scene.before))
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(K))
    return cloud


def open3d_agrees(scene: Scene, ours: Array, cloud: Any) -> Array:
    import open3d

    normals = local_shape(PointIndex(scene.before), k=K).normals
    parallel = np.linalg.norm(np.cross(normals, np.asarray(cloud.normals)), axis=1) < 1e-3
    cloud.estimate_covariances(open3d.geometry.KDTreeSearchParamKNN(K))
    values = np.linalg.eigvalsh(np.asarray(cloud.covariances))
    return parallel & np.isclose(ours, np.sqrt(values[:, 0] / values.sum(axis=1)), rtol=0, atol=1e-6)


def pgeof_features(scene: Scene) -> Array:
    import pgeof

    points = scene.before.astype(np.float32)
    members = pgeof.knn_search(points, points, K)[0].ravel()
    return pgeof.compute_features(points, members, np.arange(0, len(members) + 1, K, dtype=np.uint32))


def pgeof_agrees(scene: Scene, ours: Array, features: Array) -> Array:
    """It works in float32, and its curvature is a ratio of standard deviations with 1 mm added below."""
    roots = np.sqrt(local_shape(PointIndex(scene.before), k=K).eigenvalues)
    return np.isclose(roots[:, 0] / (roots.sum(axis=1) + 1e-3), features[:, 10], rtol=0, atol=1e-3)


def open3d_inliers(scene: Scene) -> Any:
    import open3d

    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(scene.before))
    return cloud.remove_statistical_outlier(K, SIGMAS)[1]


def inliers_agree(scene: Scene, ours: Array, kept: Any) -> Array:
    return ours == np.isin(np.arange(len(ours)), kept)


def py4dgeo_distances(scene: Scene) -> Any:
    import py4dgeo

    logging.getLogger("py4dgeo").handlers.clear()
    return py4dgeo.M3C2(
        epochs=(py4dgeo.Epoch(scene.before), py4dgeo.Epoch(scene.after)),
        corepoints=scene.cores,
        normal_radii=[NORMAL_RADIUS],
        cyl_radius=CYLINDER_RADIUS,
        max_distance=HALF_LENGTH,
        orientation_vector=TOWARDS,
    ).run()


def distances_agree(scene: Scene, ours: Any, theirs: Any) -> Array:
    """Where we give a distance: py4dgeo also answers from too few points."""
    same = np.isclose(ours.distances, theirs[0], rtol=0, atol=1e-7)
    same &= np.isclose(ours.detection_levels, theirs[1]["lodetection"], rtol=0, atol=1e-7, equal_nan=True)
    return same[np.isfinite(ours.distances)]


RACES = (
    ("curvature", curvature, "Open3D", open3d_normals, open3d_agrees, 2.5),
    ("curvature", curvature, "pgeof", pgeof_features, pgeof_agrees, 1.0),
    ("outliers", inliers, "Open3D", open3d_inliers, inliers_agree, 2.0),
    ("M3C2", distances, "py4dgeo", py4dgeo_distances, distances_agree, 2.0),
)


def timed(work: Callable[[], Any], repeats: int) -> tuple[Array, Any]:
    """The least clock and processor seconds, and the result."""
    times = []
    for _ in range(repeats):
        clock, processor = time.perf_counter(), time.process_time()
        result = work()
        times.append((time.perf_counter() - clock, time.process_time() - processor))
    return np.min(times, axis=0), result


def pair(values: Array, digits: int) -> str:
    return f"{values[0]:.{digits}f} / {values[1]:.{digits}f}".rjust(15)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    for _, ours, _, theirs, _, _ in RACES:
        ours(Scene.of(2000, "even")), theirs(Scene.of(2000, "even"))

    print(f"{options.points:,} points, {os.cpu_count()} cores. Each pair is clock / processor; times are seconds.")
    print(f"{'':28}{'ours':>15}{'peer':>15}{'times as fast':>15} target      equal {'over a tenth':>15} (target 12)")
    for case in CASES:
        scene, tenth = Scene.of(options.points, case), Scene.of(options.points // 10, case)
        for job, ours, peer, theirs, agree, target in RACES:
            our_time, our_result = timed(partial(ours, scene), options.repeats)
            their_time, their_result = timed(partial(theirs, scene), options.repeats)
            growth = our_time / timed(partial(ours, tenth), options.repeats)[0]
            equal = agree(scene, our_result, their_result).mean()
            print(
                f"{case:9}{job:11}{peer:8}{pair(our_time, 3)}{pair(their_time, 3)}{pair(their_time / our_time, 1)}"
                f"{target:7.1f}{equal:11.4%} {pair(growth, 1)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
