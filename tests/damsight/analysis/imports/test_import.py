"""A survey made without a laptop, from the simulator's exports to the register."""

import re
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
from lxml import etree

import damsight
from damsight.analysis.face.model import face_model
from damsight.analysis.stored_clouds import load_clouds
from damsight.formats.clouds import cloud_info
from damsight.formats.onboard_images import read_onboard_images
from damsight.workflows.field.scan_plan import plan_scans
from db.models import ImagePurpose
from db.project import open_project
from geometry.angles import GON
from simulator.exports import scan, write_images, write_scan
from tests import spoiling
from tests.command_line import json_of
from tests.field_day import age, field_day, judge, world_for

WORLD = ("small", 1, 1)


@pytest.fixture(scope="module")
def cloud():
    return scan(world_for(*WORLD), 0.1, 1)


@pytest.fixture(scope="module")
def card(tmp_path_factory, cloud):
    folder = tmp_path_factory.mktemp("Mauer Süd")
    world_for(*WORLD).write_site(folder)
    write_scan(cloud, folder / "scan.e57")
    write_images(world_for(*WORLD), folder, seed=1)
    return folder


def new_project(folder, card):
    damsight.init_project(folder / "project", card / "control.csv", outline=card / "outline.csv")
    return folder / "project"


@pytest.fixture
def empty(tmp_path, card):
    return new_project(tmp_path, card)


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory, card):
    project = new_project(tmp_path_factory.mktemp("surveyed"), card)
    result = damsight.import_files(project, card)
    assert (result.epoch, result.scans, result.images, result.warnings) == (1, 1, 8, ())
    damsight.review_defects(project, accept=[entry.id for entry in damsight.detect_again(project)])
    return project


@pytest.fixture
def copy(tmp_path, surveyed):
    return shutil.copytree(surveyed, tmp_path / "copy")


def contents(project):
    return {path: path.read_bytes() for path in project.rglob("*") if path.is_file() and path.suffix != ".lock"}


def as_text(path, points):
    np.savetxt(path, points, "%.4f")
    return path


def small_job(folder, card, images):
    """The card's LandXML with its first few images alone, and their pictures."""
    tree = etree.parse(card / "job.xml")
    for record in list(tree.iter("{*}TPSImage"))[images:]:
        record.getparent().remove(record)
    (folder / "job" / "job_xml").mkdir(parents=True)
    tree.write(job := folder / "job" / "job.xml")
    names = [image.name for image in read_onboard_images(job).images]
    return job, [shutil.copyfile(card / "job_xml" / name, job.parent / "job_xml" / name) for name in names]


def stored(project, epoch=1):
    with open_project(project) as opened:
        return [replace(cloud, points=opened.grid.to_grid(cloud.points)) for cloud in load_clouds(opened, epoch)]


def test_every_defect_is_found_in_its_place_with_close_ups(surveyed):
    judgement = judge(damsight.list_defects(surveyed), world_for(*WORLD).truth())
    assert not judgement.failures and not judgement.false_entries
    assert len(judgement.errors) == 4 and max(judgement.errors.values()) < 0.005
    assert all(entry.detail_images for entry in judgement.entries.values())
    assert damsight.verify_project(surveyed).ok


def test_the_surface_and_the_station_match_the_truth(surveyed, cloud):
    with open_project(surveyed) as project:
        model = face_model(project, project.epochs()[0])
        places = np.random.default_rng(0).uniform(model.region.bounds[:2], model.region.bounds[2:], (500, 2))
        offsets = world_for(*WORLD).offset_from_face(project.grid.to_grid(model.surface.points(places)))
        (setup,) = {image.setup for image in project.images(1, ImagePurpose.OVERVIEW, ImagePurpose.DETAIL)}
        assert project.grid.to_grid(setup.centre) == pytest.approx(cloud.scanner, abs=1e-5)
        assert load_clouds(project, 1)[0].scanner == pytest.approx(setup.centre, abs=1e-5)
    assert np.abs(offsets).max() < 0.002


@pytest.mark.parametrize("kind", ["e57", "laz", "pts"])
def test_each_format_comes_back_in_order_to_a_tenth_of_a_millimetre(empty, tmp_path, cloud, kind):
    result = damsight.import_files(empty, write_scan(cloud, tmp_path / f"scan.{kind}"))
    (back,) = stored(empty)
    assert np.abs(back.points - cloud.points).max() < 1e-4
    assert np.corrcoef(back.intensity, cloud.intensity)[0, 1] > 0.999
    assert bool(result.warnings) == (back.scanner is None) == (kind != "e57")
    with open_project(empty) as project:
        assert face_model(project, project.epochs()[0]).surface.gaps(project.grid.to_project(cloud.scanner)) > 30


def test_the_same_files_again_change_nothing(copy, card):
    before = contents(copy)
    result = damsight.import_files(copy, card, card / "scan.e57", new_epoch=True)
    assert (result.epoch, result.scans, result.images) == (None, 0, 0) and contents(copy) == before


MISTAKES = {
    "swapped": (lambda points: points[:, [1, 0, 2]], "swapped: it fits with --swap-axes", {"swap_axes": True}),
    "feet": (lambda points: points / 0.3048, "foot: it fits with --unit ft", {"unit": "ft"}),
    "both": (lambda p: p[:, [1, 0, 2]] * 3937 / 1200, "--unit usft --swap-axes", {"unit": "usft", "swap_axes": True}),
    "origin": (lambda points: points - (440e3, 5e6, 0), "another origin.*--shift", {"shift_m": (440e3, 5e6, 0)}),
    "set-up": (lambda points: points - (0, 0.4, 0), r"about 0\.[34]\d+ m.*--shift", {"shift_m": (0, 0.4, 0)}),
}


@pytest.mark.parametrize(
    ("against", "mistake"), [("empty", "swapped"), ("empty", "set-up"), *(("copy", m) for m in MISTAKES)]
)
def test_a_cloud_off_the_face_is_refused_with_the_option_that_mends_it(request, tmp_path, cloud, against, mistake):
    project, (spoil, cause, remedy) = request.getfixturevalue(against), MISTAKES[mistake]
    path, before = as_text(tmp_path / "scan.xyz", spoil(cloud.points[::2])), contents(project)
    with pytest.raises(damsight.DamsightError, match=cause):
        damsight.import_files(project, path, new_epoch=True)
    assert contents(project) == before
    epoch = damsight.import_files(project, path, new_epoch=True, **remedy).epoch
    assert np.abs(stored(project, epoch)[0].points - cloud.points[::2]).max() < 1e-4


def test_one_bad_file_keeps_the_good_ones_out(empty, tmp_path, card, cloud):
    before = contents(empty)
    with pytest.raises(damsight.DamsightError, match="single precision"):
        damsight.import_files(empty, card, as_text(tmp_path / "scan.xyz", cloud.points.astype(np.float32)))
    assert contents(empty) == before


def test_a_small_gap_is_a_warning_and_a_larger_one_needs_the_tolerance(copy, tmp_path, cloud):
    near = damsight.import_files(copy, as_text(tmp_path / "near.xyz", cloud.points - (0, 0.02, 0)), new_epoch=True)
    assert re.search(r"0\.02\d m in front of the measured face", near.warnings[-1])
    far = as_text(tmp_path / "far.xyz", cloud.points + np.array([0, 0.09, 0]))
    with pytest.raises(damsight.DamsightError, match=r"behind.*--tolerance"):
        damsight.import_files(copy, far, epoch=1)
    assert damsight.import_files(copy, far, epoch=1, tolerance_m=0.2).epoch == 1


def test_the_surface_waits_until_the_scans_cover_the_face(empty, tmp_path, cloud):
    left, right = np.array_split(cloud.points, 2)
    assert "too little" in damsight.import_files(empty, as_text(tmp_path / "left.xyz", left)).warnings[-1]
    with open_project(empty) as project:
        assert (project.scan(1), project.face.frame) == (None, None)
    damsight.import_files(empty, as_text(tmp_path / "right.xyz", right))
    with open_project(empty) as project:
        assert project.scan(1).rms < 0.002


def test_the_fine_scan_of_a_spall_does_not_dent_the_surface(copy, tmp_path):
    world = world_for(*WORLD)
    spall = next(defect for defect in world.truth()["defects"] if defect["kind"] == "spalling")
    fine = scan(world, 0.004, around=spall["outline"], margin_m=0.2)
    assert damsight.import_files(copy, write_scan(fine, tmp_path / "spall.e57")).warnings == ()
    with open_project(copy) as project:
        gaps = face_model(project, project.epochs()[0]).surface.gaps(project.grid.to_project(spall["outline"]))
    assert np.abs(gaps).max() < 0.002


def test_an_old_epoch_has_to_be_named(copy, card):
    with open_project(copy, write=True) as project:
        age(project, 365)
        project.save()
    with pytest.raises(damsight.DamsightError, match=r"365 days ago.*--new-epoch"):
        damsight.import_files(copy, card)
    with pytest.raises(damsight.DamsightError, match="no epoch 2"):
        damsight.import_files(copy, card, epoch=2)


def test_a_changed_cloud_is_not_loaded(copy):
    next(copy.glob("clouds/*/*.npz")).write_bytes(b"other")
    with pytest.raises(damsight.DamsightError, match="has changed"):
        stored(copy)


@pytest.mark.parametrize("order", ["PNEZD", "PENZD"])
def test_the_images_alone_show_the_order_of_their_axes(tmp_path, card, order):
    text = re.sub(r"<Survey>.*</Survey>", "", (card / "job.xml").read_text(encoding="utf-8"), flags=re.DOTALL)
    if order == "PENZD":
        text = re.sub(r"(Orientation ProjectionCenterX=)(\S+)( ProjectionCenterY=)(\S+)", r"\1\4\3\2", text)
    (tmp_path / "job.xml").write_text(text, encoding="utf-8")
    assert read_onboard_images(tmp_path / "job.xml").orders == (order,)


def test_images_from_elsewhere_or_without_pictures_are_refused(empty, tmp_path, card):
    with pytest.raises(damsight.DamsightError, match=r"No image.*--shift"):
        damsight.import_files(empty, card / "job.xml", shift_m=(500, 0, 0))
    with pytest.raises(damsight.DamsightError, match="Keep the folder job_xml"):
        damsight.import_files(empty, shutil.copy(card / "job.xml", tmp_path))
    with pytest.raises(damsight.DamsightError, match="need their LandXML"):
        damsight.import_files(empty, card / "job_xml")


def test_a_damaged_picture_can_be_imported_later(empty, tmp_path, card):
    job, pictures = small_job(tmp_path, card, 2)
    whole = pictures[0].read_bytes()
    pictures[0].write_bytes(b"")
    first = damsight.import_files(empty, job)
    assert first.images == 1 and "left out" in first.warnings[0] and "no surface yet" in first.warnings[1]
    pictures[0].write_bytes(whole)
    assert json_of("import", empty, job)["images"] == 1


def test_the_planned_windows_hold_the_face_and_each_defect(surveyed, cloud):
    world = world_for(*WORLD)
    with pytest.raises(damsight.DamsightError, match="--from"):
        plan_scans(surveyed)
    windows = {window.defect: window for window in plan_scans(surveyed, station=tuple(cloud.scanner))}
    entries = judge(damsight.list_defects(surveyed), world.truth()).entries
    rings = {entries[defect["id"]].id: defect["outline"] for defect in world.truth()["defects"]}
    rings[None] = world.outline() + world.origin
    assert windows.keys() == rings.keys()
    for defect, window in windows.items():
        east, north, up = (rings[defect] - cloud.scanner).T
        across = (np.arctan2(east, north) / GON - window.hz_left_gon) % 400
        v = np.arctan2(np.hypot(east, north), up) / GON
        margins = across.min(), (window.hz_right_gon - window.hz_left_gon) % 400 - across.max()
        assert all(0.2 < margin < 1 for margin in (*margins, v.min() - window.v_top_gon, window.v_bottom_gon - v.max()))
        assert window.mode_hz == 1000 and window.seconds > window.points / 1000
    with pytest.raises(damsight.DamsightError, match="behind the face"):
        plan_scans(surveyed, station=tuple(cloud.scanner - (0, -100, 0)))
    far = plan_scans(surveyed, station=tuple(cloud.scanner - (0, 320, 0)))
    assert far[0].mode_hz == 250


def test_an_import_leaves_a_measured_surface_and_its_set_up_in_force(tmp_path, card):
    with field_day(tmp_path) as day:
        damsight.set_up(day.project, day.link)
        measured = json_of("scan", day.project, "--link", day.link)
    assert damsight.import_files(day.project, card / "scan.e57", card / "job.xml").warnings == ()
    assert plan_scans(day.project)[0].hz_left_gon == measured["scans"][0]["hz_left_gon"]
    with open_project(day.project) as project:
        assert project.scan(1).rms == measured["surface_rms_m"]


def test_a_wrong_scan_can_be_left_out_and_taken_in_again(empty, tmp_path, card, cloud):
    damsight.import_files(empty, as_text(tmp_path / "wrong.xyz", cloud.points - (0, 0.03, 0)))
    damsight.import_files(empty, card / "scan.e57")
    with pytest.raises(damsight.DamsightError, match=r"--without.*1 is wrong\.xyz"):
        damsight.build_surface(empty)
    for ids, refusal in (([3], "no scan 3. Choose from 1, 2"), ([1, 2], "cover 0%")):
        with pytest.raises(damsight.DamsightError, match=refusal):
            damsight.build_surface(empty, without=ids)
    summary = damsight.build_surface(empty, without=[1])
    assert (summary.left_out, summary.warnings, [scan.id for scan in summary.scans]) == ((1,), (), [2])
    assert abs(summary.scans[0].from_smooth_mm) < 1
    shutil.rmtree(empty / "derived")
    assert [kept.id for kept in stored(empty)] == [2] and damsight.verify_project(empty).ok
    with pytest.raises(damsight.DamsightError, match="differ by over"):
        damsight.build_surface(empty, without=[])


def test_a_scan_without_images_is_exported_uncoloured(empty, card, cloud):
    damsight.import_files(empty, card / "scan.e57")
    export = damsight.export_project(empty)
    assert len(export.warnings) == 1 and "grey" in export.warnings[0]
    assert {file.format for file in export.files} == {"csv", "xlsx", "dxf", "gltf", "obj", "laz"}
    assert cloud_info(export.files[-1].file).points == len(cloud.points)
    with pytest.raises(damsight.DamsightError, match="import on-board images"):
        damsight.make_orthophotos(empty)


def test_too_little_is_not_taken_for_another_mistake(empty, tmp_path, cloud):
    with pytest.raises(damsight.DamsightError, match="Neither the face nor a defect"):
        damsight.make_orthophotos(empty, face=False, defects=[])
    with pytest.raises(damsight.DamsightError, match="too few points"):
        damsight.import_files(empty, as_text(tmp_path / "few.xyz", cloud.points[:: len(cloud.points) // 10]))
    damsight.import_files(empty, as_text(tmp_path / "left.xyz", np.array_split(cloud.points, 2)[0]))
    with pytest.raises(damsight.DamsightError, match="cover too little"):
        damsight.build_surface(empty)


def test_an_empty_or_cut_file_of_any_format_keeps_the_whole_import_out(empty, tmp_path, card):
    good, before = write_scan(scan(world_for(*WORLD), 0.4, 1), tmp_path / "good.las"), contents(empty)
    files = spoiling.clouds() | {name: (card / name).read_bytes() for name in ("scan.e57", "job.xml")}
    for name, data in (files | {"a.pts": b"40\n" + spoiling.ROWS, "a.xyz": spoiling.ROWS}).items():
        for length in (0, len(data) - 6):
            (tmp_path / name).write_bytes(data[:length])
            with pytest.raises(damsight.DamsightError, match=rf"{name}.*(empty|cut short|damaged)"):
                damsight.import_files(empty, good, tmp_path / name, new_epoch=True)
    assert contents(empty) == before and [path for path in empty.rglob("*") if path.is_dir()] == []


def test_a_job_without_one_whole_picture_is_refused(empty, tmp_path, card):
    (job, (picture,)), before = small_job(tmp_path, card, 1), contents(empty)
    picture.write_bytes(picture.read_bytes()[:50_000])
    with pytest.raises(damsight.DamsightError, match=r"No picture of job\.xml.*cut short"):
        damsight.import_files(empty, card / "scan.e57", job)
    assert contents(empty) == before


@pytest.mark.parametrize("options", [{"shift_m": (0, 0, np.nan)}, {"shift_m": (1, 2)}, {"order": "XYZ"}, {"unit": "s"}])
def test_impossible_options_are_refused(tmp_path, options):
    with pytest.raises(damsight.DamsightError, match=r"cannot be|There is no"):
        damsight.import_files(tmp_path, **options)


def renamed(job, name, location="job_xml"):
    tree = etree.parse(job)
    next(tree.iter("{*}DocFileRef")).attrib.update({"name": name, "location": location})
    tree.write(job)
    return job


def test_no_name_in_a_job_reaches_a_picture_outside_its_folder(empty, tmp_path, card):
    (job, (picture,)), before = small_job(tmp_path, card, 1), contents(empty)
    outside = picture.rename(tmp_path / "outside.jpg")
    names = ["../outside", "..\\outside.jpg", "../../outside.jpg", str(outside), "C:outside.jpg", "..", "outside"]
    for name, location in zip(names, ["", "", "job_xml", "", "..", "..", str(tmp_path)], strict=True):
        with pytest.raises(damsight.DamsightError, match="are missing"):
            damsight.import_files(empty, renamed(job, name, location))
    assert contents(empty) == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file of this name")
def test_a_picture_is_stored_inside_the_project_under_a_name_that_windows_allows(empty, tmp_path, card):
    job, (picture,) = small_job(tmp_path, card, 1)
    picture.rename(picture.with_name("NUL.a:b.jpg"))
    assert damsight.import_files(empty, renamed(job, "..\\..\\..\\..\\NUL.a:b.jpg")).images == 1
    assert [path.name for path in empty.glob("images/epoch-1/*/*")] == ["_NUL.a_b.jpg"]


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege on Windows")
def test_a_link_out_of_the_folder_is_not_followed(empty, tmp_path, card):
    job, (_, linked) = small_job(tmp_path, card, 2)
    linked.unlink()
    linked.symlink_to(card / "job_xml" / linked.name)
    (job.parent / "scan.e57").symlink_to(card / "scan.e57")
    (job.parent / "more").symlink_to(card)
    result = damsight.import_files(empty, job.parent)
    assert (result.images, result.scans, sum("is a link" in warning for warning in result.warnings)) == (1, 0, 3)
