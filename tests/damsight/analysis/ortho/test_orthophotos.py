import json
import os
import shutil

import cv2
import laspy
import numpy as np
import pytest
import shapely
import trimesh
from PIL import Image
from sqlalchemy import select

import damsight
from damsight.analysis.face.surface_model import surface_mesh
from damsight.analysis.ortho import cache_validity, stitching
from damsight.analysis.ortho.defect import CloseUps, NoCloseUps
from damsight.analysis.ortho.face import MOST_PIXELS, face_raster, finest_pixel_mm
from damsight.analysis.stored_clouds import store_cloud
from damsight.progress import Reporter
from damsight.workflows import orthophotos
from damsight.workflows.viewing.face_views import face_tiles
from db.models import CameraCorrection, Defect, Shot, ShotPurpose
from db.project import open_project
from geometry.face import FaceFrame
from imaging.tiles import TiffTiles
from tests.command_line import json_of
from tests.field_day import position
from tests.ortho_truth import close_up_errors, face_errors, stitched


@pytest.fixture(scope="module")
def made(clean_day, tmp_path_factory):
    """A copy of the survey after `damsight ortho`, and what that printed."""
    project = tmp_path_factory.mktemp("ortho") / "Staumauer Süd"
    shutil.copytree(clean_day.project, project, ignore=shutil.ignore_patterns("*.lock"))
    return project, json_of("ortho", project)


@pytest.fixture
def project(made, tmp_path):
    return shutil.copytree(made[0], tmp_path / "project", ignore=shutil.ignore_patterns("*.lock"))


def read(path):
    """RGBA, the description, and a function from metres to pixels that rests on the world file alone."""
    with Image.open(path) as tiff:
        picture, about = np.asarray(tiff), json.loads(tiff.tag_v2[270])
    across, _, _, down, left, top = map(float, path.with_suffix(".tfw").read_text().split())
    return picture, about, lambda places: (places - (left, top)) / (across, down)


def true_defect(day, kind):
    return next(defect for defect in day.truth["defects"] if defect["kind"] == kind)


def dark_blob(picture, outline):
    """The centroid and area of what is darker than half way between a true outline's inside and its surround."""
    grey, shape = picture[..., 1].astype(float), shapely.Polygon(outline)
    y, x = np.indices(grey.shape)
    near, inside = (shapely.contains_xy(area, x, y) for area in (shape.buffer(0.1 * shape.length**0.9), shape))
    dark = near & (cv2.GaussianBlur(grey, (0, 0), 1) < (np.median(grey[inside]) + np.median(grey[near & ~inside])) / 2)
    _, _, stats, centroids = cv2.connectedComponentsWithStats(dark.astype(np.uint8))
    largest = 1 + np.argmax(stats[1:, cv2.CC_STAT_AREA])
    return centroids[largest], stats[largest, cv2.CC_STAT_AREA]


def test_the_command_writes_both_versions_of_the_face_and_of_each_defect(made):
    project, result = made
    assert (result["epoch"], result["warnings"], len(result["defects"])) == (1, [], 4)
    assert result["face"]["pixel_mm"] == 5 and result["face"]["seam_px"] < 0.3
    assert all(0.3 < defect["pixel_mm"] < 0.4 for defect in result["defects"])
    names = ["face", *(f"defect-{defect['defect']}" for defect in result["defects"])]
    expected = {f"{name}{use}.{suffix}" for name in names for use in ("", "-display") for suffix in ("tif", "tfw")}
    assert {file.name for file in (project / "orthophotos" / "epoch-1").iterdir()} == expected
    assert damsight.verify_project(project).ok


def test_a_crack_lies_in_the_files_where_it_truly_is_and_is_as_large(made, clean_day):
    folder, crack = made[0] / "orthophotos" / "epoch-1", true_defect(clean_day, "crack")
    picture, about, to_pixels = read(folder / f"defect-{clean_day.judge().entries[crack['id']].id}.tif")
    points, plane = np.subtract(crack["outline"], about["project_origin"]), about["plane"]
    outline = to_pixels((points - plane["origin"]) @ np.array([plane["right"], plane["up"]]).T)
    centroid, area = dark_blob(picture, outline)
    assert np.linalg.norm(centroid - shapely.Polygon(outline).centroid.coords[0]) * plane["pixel_m"] < 0.002
    assert area * plane["pixel_m"] ** 2 == pytest.approx(crack["area_m2"], rel=0.05)

    picture, about, to_pixels = read(folder / "face.tif")
    outline = to_pixels(FaceFrame(**about["face_frame"]).unroll(points)[:, :2] + (0, about["project_origin"][2]))

    def grey_along(shift):
        return cv2.remap(picture[..., 1], (outline + shift)[None].astype(np.float32), None, cv2.INTER_LINEAR).mean()

    assert all(grey_along(0) < grey_along(step) - 3 for step in ((1, 1), (-1, -1)))
    assert picture[-1, 0, 3] == 0 and picture[picture.shape[0] // 2, picture.shape[1] // 2, 3] == 255


def test_frames_agree_and_features_lie_where_they_should(project, clean_day):
    truth = (clean_day.simulator.world, clean_day.simulator.shots)
    face, close_ups = face_errors(project, 1, *truth), close_up_errors(project, 1, *truth)
    assert face.seams_px.max() < 0.3
    # This survey is not calibrated, and the factory's values cost the overview up to a pixel.
    assert face.positions_mm.max() < 4 and close_ups.positions_mm.max() < 2


def test_a_defect_that_grows_keeps_its_plane_and_its_pixels(project):
    with open_project(project, write=True) as opened:
        defect, epoch = opened.defects()[0], opened.epochs()[0]
        close_ups = CloseUps(opened, epoch, surface_mesh(opened, epoch))
        before, observation = stitched(opened, defect, close_ups), defect.observations[0]
        stored = read(project / "orthophotos" / "epoch-1" / f"defect-{defect.id}.tif")[0]
        assert np.array_equal(before.picture, stored[..., [2, 1, 0, 3]])
        centre = np.add(observation.centre, (0, 0, 0.0123))
        observation.outline = (centre + 1.31 * (observation.outline - centre)).tolist()
        observation.centre = centre.tolist()
        after = stitched(opened, defect, close_ups)
    corner = after.raster.pixels(before.raster.places(np.zeros(2)))
    assert after.plane == before.plane and corner.min() > 50 and corner == pytest.approx(corner.round(), abs=1e-6)
    left, top = corner.round().astype(int)
    same = after.picture[top : top + before.raster.height, left : left + before.raster.width]
    assert cv2.absdiff(same, before.picture).mean() < 0.2


def test_outlines_of_different_epochs_share_the_faces_pixels(made):
    with open_project(made[0]) as opened:
        first, second = (
            face_raster(opened, shapely.box(*box), 0.005) for box in ((-3.3, 1, 4, 5), (-4.0123, 0, 4, 6.7))
        )
    corner = second.pixels(first.places(np.zeros(2)))
    assert corner == pytest.approx(corner.round(), abs=1e-6)


def test_the_shots_round_a_defect_set_its_depth_and_one_on_a_leaf_does_not(project):
    with open_project(project, write=True) as opened:
        defect, epoch = opened.defects()[0], opened.epochs()[0]
        close_ups, reporter = CloseUps(opened, epoch, surface_mesh(opened, epoch)), Reporter()

        def depth():
            scene = close_ups.scene(defect, reporter)
            return scene.plane.local(scene.ground.points(scene.raster.pixels(np.zeros(2))))[2]

        before, shots = depth(), opened.shots(1, ShotPurpose.AROUND_DEFECT, defect.id)
        for shot in shots:
            shot.distance -= 0.02
        shots[0].distance -= 0.1
        assert depth() - before == pytest.approx(0.02, abs=0.001) and not reporter.warnings
        for shot in opened.session.scalars(select(Shot).where(Shot.defect_id == defect.id)):
            shot.distance = None
        depth()
        assert "No distances were measured" in reporter.warnings[0]


def test_close_ups_that_are_still_on_the_card_are_named(project):
    with open_project(project, write=True) as opened:
        for number in (1, 2, 4):
            image = opened.session.get(Defect, number).observations[0].close_ups[0]
            image.file, image.left_for_import = None, True
        opened.save()
    with pytest.raises(NoCloseUps, match="damsight import"):
        damsight.make_orthophotos(project, defects=[2], face=False)
    result = damsight.make_orthophotos(project, face=False)
    assert [made.defect for made in result.defects] == [3] and "defect 2" in result.warnings[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epoch": 3}, "no epoch 3"),
        ({"defects": [99]}, "no defect 99"),
        ({"defects": 3}, "list of whole numbers"),
        ({"pixel_mm": 0.001}, r"cannot be 0.001 mm: .* over 5 billion.* Give 0.1 to 200 mm; 5 mm suits"),
        *(({"pixel_mm": bad}, f"cannot be {bad!r} mm. Give 0.1 to") for bad in (0, -5, np.nan, np.inf, 201, "5")),
        ({"pixel_mm": 1, "face": False}, "keeps that of its first"),
    ],
)
def test_what_cannot_be_made_is_refused_before_any_work(made, options, message, monkeypatch):
    monkeypatch.delattr(orthophotos, "surface_mesh")
    with pytest.raises(damsight.DamsightError, match=message):
        damsight.make_orthophotos(made[0], **options)


@pytest.mark.parametrize("size", [(12, 6), (95, 48), (2300, 180)])
def test_the_finest_pixel_that_is_offered_keeps_within_the_limit(made, size):
    region = shapely.box(0, 0, *size)
    with open_project(made[0]) as opened:
        raster = face_raster(opened, region, finest_pixel_mm(region) / 1000)
    assert 500e6 < raster.width * raster.height <= MOST_PIXELS


def test_a_defect_over_the_limit_is_passed_over_unless_it_was_named(project, monkeypatch):
    monkeypatch.setattr(stitching, "MOST_PIXELS", 1000)
    result = damsight.make_orthophotos(project, face=False)
    assert not result.defects and len(result.warnings) == 4
    with pytest.raises(damsight.DamsightError, match=r"defect 2 would have .* Split it"):
        damsight.make_orthophotos(project, face=False, defects=[2])


def test_a_cancelled_run_leaves_the_earlier_files_as_they_were(project):
    folder, token = project / "orthophotos" / "epoch-1", damsight.CancelToken()
    before = {file.name: file.read_bytes() for file in folder.iterdir()}

    def stop_half_way(event):
        if event.step == "Orthophoto of the face" and event.done:
            token.cancel()

    with pytest.raises(damsight.Cancelled):
        damsight.make_orthophotos(project, pixel_mm=4, progress=stop_half_way, cancel=token)
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == before


@pytest.mark.parametrize("kind", ["gltf", "obj"])
def test_another_reader_finds_the_model_on_the_true_face_with_its_texture_in_place(made, clean_day, kind, tmp_path):
    path = damsight.export_project(made[0], [kind], out=tmp_path).files[0].file
    scene = trimesh.load_scene(path, process=False)
    model, patches = sorted(scene.geometry.values(), key=lambda part: -part.area)
    if kind == "gltf":
        to_grid, offset = np.array([(1, 0, 0), (0, 0, 1), (0, -1, 0)]), position(scene.metadata["offset"])
    else:
        to_grid, offset = np.eye(3), np.array(path.read_text("utf-8").splitlines()[1].split()[-3:], float)
    for part, lift in ((model, 0), (patches, 0.004)):
        vertices = part.vertices @ to_grid + offset
        assert np.abs(clean_day.simulator.world.offset_from_face(vertices) - lift).max() < 0.005
        towards_station = position(clean_day.truth["station"]) - vertices.mean(axis=0)
        assert (part.face_normals @ to_grid @ towards_station > 0).all()

        material = part.visual.material
        texture = (material.baseColorTexture if kind == "gltf" else material.image).convert("RGBA")
        colours = trimesh.visual.uv_to_color(part.visual.uv, texture)
        assert_stains_are_in_place(vertices, colours[:, 1], clean_day)
    texels = np.linalg.norm(np.diff(patches.visual.uv[patches.edges] * texture.size, axis=1))
    assert np.linalg.norm(np.diff(patches.vertices[patches.edges], axis=1)) / texels < 0.0005


def assert_stains_are_in_place(points, greys, day):
    for kind, sign in (("seepage", -1), ("efflorescence", 1)):
        outline = np.array(true_defect(day, kind)["outline"])
        shape, (east, _, height) = shapely.Polygon(outline[:, [0, 2]]), points.T
        inside, near = (shapely.contains_xy(shape.buffer(reach), east, height) for reach in (0, 0.1))
        assert sign * (np.median(greys[inside]) - np.median(greys[near & ~inside])) > 20


def test_without_a_scan_the_cloud_is_the_surface_and_says_so(made, clean_day, tmp_path):
    (file,) = json_of("export", made[0], "--format", "laz", "--out", tmp_path)["files"]
    cloud = laspy.read(file["file"])
    assert "not measurements" in file["note"] and np.all(cloud.synthetic) and cloud.header.are_points_compressed
    assert np.abs(clean_day.simulator.world.offset_from_face(cloud.xyz[::50])).max() < 0.005
    assert_stains_are_in_place(cloud.xyz, np.asarray(cloud.green) / 257, clean_day)


def test_a_scan_keeps_its_points_and_only_those_on_the_face_are_coloured(project, clean_day):
    with open_project(project, write=True) as opened:
        epoch = opened.epochs()[0]
        points = surface_mesh(opened, epoch).vertices.copy()
        points[::500, 1] -= 1.0
        own = np.tile([0, 200, 0], (len(points), 1))
        store_cloud(opened, epoch, points, source="scan.e57", colour=own, intensity=np.full(len(points), 0.5))
        expected = opened.grid.to_grid(points)
    cloud = laspy.read(damsight.export_project(project, ["laz"]).files[0].file)
    assert np.abs(cloud.xyz - expected).max() < 0.0001 and not np.any(cloud.synthetic)
    assert not cloud.user_data[::500].any() and cloud.user_data.mean() > 0.95
    assert set(cloud.green[::500]) == {200 * 257} and set(cloud.intensity) == {32768}
    assert_stains_are_in_place(cloud.xyz, np.asarray(cloud.green) / 257, clean_day)


def test_the_face_is_made_again_at_its_own_size_only_when_stale_cut_or_of_another_method(project, monkeypatch):
    face = damsight.make_orthophotos(project, pixel_mm=40, defects=[]).face

    def is_made_again():
        steps = set()
        damsight.export_project(project, "gltf", progress=lambda event: steps.add(event.step))
        assert [read(path)[0].shape[1] for path in (face.measurement, face.display)] == [face.width_px] * 2
        return steps != {"Export", "Close-ups for the model"}

    assert not is_made_again()
    face.display.write_bytes(face.display.read_bytes()[:-10])
    assert is_made_again()
    monkeypatch.setattr(cache_validity, "METHOD", -1)
    assert is_made_again()
    before = read(face.measurement)[0]
    calibrate_anew(project)
    assert is_made_again() and not np.array_equal(read(face.measurement)[0], before)
    with pytest.raises(damsight.DamsightError, match=r"Choose from .*gltf"):
        damsight.export_project(project, ["stl"])


def calibrate_anew(project):
    with open_project(project, write=True) as opened:
        serial = opened.last_setup().instrument["serial"]
        opened.save(CameraCorrection(epoch=1, serial=serial, camera="overview", correction={"du": 1}, ties=9, rms_px=0))


def test_a_viewer_takes_a_stored_orthophoto_by_its_sources_and_not_by_its_date(project):
    def are_current():
        with open_project(project) as opened:
            sources = {"face": opened.images(1, "overview"), "defect-1": opened.observations(1)[0].close_ups}
            return [
                cache_validity.is_current(opened, folder / f"{name}.tif", images) for name, images in sources.items()
            ]

    folder = project / "orthophotos" / "epoch-1"
    os.utime(folder / "face.tif", (0, 0))
    assert are_current() == [True, True] and isinstance(face_tiles(project, 1), TiffTiles)
    calibrate_anew(project)
    for file in folder.iterdir():
        file.touch()  # as copying the project does
    assert are_current() == [False, False]
