"""Meshes a simulated scan of the dam, beside Open3D, and compares both meshes with the true face."""

import argparse
import importlib.util
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

import damsight
from damsight.analysis.face.model import FaceModel, face_model
from db.project import open_project
from geometry.arrays import Array
from geometry.grid import Grid
from geometry.meshing import mesh_scans
from simulator import Simulator, build_world
from simulator.exports import scan
from simulator.world import World

NOISE_M = 0.002
RIM_M = 0.3


def smooth_surface(world: World) -> tuple[FaceModel, Grid]:
    """As the field survey finds it."""
    with tempfile.TemporaryDirectory() as scratch:
        site, project = Path(scratch) / "site", Path(scratch) / "project"
        world.write_site(site)
        damsight.init_project(project, site / "control.csv", outline=site / "outline.csv")
        with Simulator(world, seed=world.seed).serve_tcp() as link:
            damsight.set_up(project, link)
            damsight.scan(project, link)
        with open_project(project) as opened:
            return face_model(opened, opened.epochs()[-1]), opened.grid


def with_damsight(model: FaceModel, points: Array) -> tuple[Array, int]:
    mesh = mesh_scans(model.surface, model.region, [points]).mesh
    return mesh.vertices, len(mesh.triangles)


def with_open3d(points: Array, scanner: Array, depth: int) -> tuple[Array, int]:
    """Voxels as wide as Damsight's spacing lower noise and work. Other sizes, and `linear_fit`, were less accurate."""
    import open3d

    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    cloud = cloud.remove_statistical_outlier(nb_neighbors=10, std_ratio=3)[0].voxel_down_sample(0.1)
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(20))
    cloud.orient_normals_towards_camera_location(scanner)
    mesh = open3d.geometry.TriangleMesh.create_from_point_cloud_poisson(cloud, depth=depth)[0]
    return np.array(mesh.vertices), len(mesh.triangles)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--spacing", type=float, default=0.037, help="of the scan; this gives 2.3 M points on the face")
    parser.add_argument("--depth", type=int, default=10, help="of Open3D's octree; 10 gives cells of 0.1 m, 0 skips it")
    args = parser.parse_args()
    world = build_world("dam", args.seed)
    model, grid = smooth_surface(world)
    scanned = scan(world, args.spacing, args.seed, noise_m=NOISE_M)
    everything, scanner = grid.to_project(scanned.points), grid.to_project(scanned.scanner)
    points = everything[shapely.contains_xy(model.region, model.surface.places(everything))]
    unsound = KDTree(everything[np.isin(scanned.surface, ("spalling", "vegetation"))])
    inner = model.region.buffer(-RIM_M)

    def report(name: str, mesher: Callable[[], tuple[Array, int]]) -> None:
        wall, cpu = time.perf_counter(), time.process_time()
        vertices, triangles = mesher()
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        # Poisson's surface runs on past the points; that part is not held against it.
        vertices = vertices[shapely.contains_xy(inner, model.surface.places(vertices))]
        errors = 1000 * world.offset_from_face(grid.to_grid(vertices))
        sound = np.isinf(unsound.query(vertices, distance_upper_bound=RIM_M)[0])
        sound_rms, whole_rms = (np.sqrt(np.mean(part**2)) for part in (errors[sound], errors))
        print(f"{name:42}{wall:8.1f}{cpu:8.1f}{triangles:12,}{sound_rms:10.2f}{whole_rms:10.2f}", flush=True)

    print(f"Range noise {NOISE_M * 1000:g} mm. RMS is from the sound face; 'sound' leaves out spalls and plants.")
    print(f"{'':42}{'wall s':>8}{'CPU s':>8}{'triangles':>12}{'sound mm':>10}{'all mm':>10}")
    with_damsight(model, points[:20_000])  # compiles the kernel, once for each installation
    report(f"Damsight, {len(points):,} points", lambda: with_damsight(model, points))
    report(f"Damsight, uncropped: {len(everything):,} points", lambda: with_damsight(model, everything))
    if args.depth and importlib.util.find_spec("open3d") is None:
        print("Open3D is not installed. Install the `bench` extra to compare with it.")
    elif args.depth:
        importlib.import_module("open3d")  # not on the clock
        report(f"Open3D Poisson, {len(points):,} points", lambda: with_open3d(points, scanner, args.depth))


if __name__ == "__main__":
    main()
