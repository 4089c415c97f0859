"""From a dense scan of the simulator's small wall to the register, the close-ups and the report."""

import csv
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
import shapely

import damsight
from damsight.analysis.clouds.registering import enter_damage
from damsight.analysis.clouds.source import CloudSource
from damsight.analysis.face.model import face_model
from damsight.analysis.register.entries import update_register
from damsight.analysis.register.frames import FaceDetection
from damsight.model.epochs import begin_epoch
from damsight.model.faces import set_scan
from damsight.progress import Reporter
from damsight.workflows.clouds.damage import cloud_damage
from damsight.workflows.report import write_report
from damsight.workflows.review.edits import draw_defect
from db.models import Cloud
from db.project import open_project
from geometry.cloud.damage import CloudDefect, Damage, DamageSettings
from imaging.detection.appearance import Appearance
from simulator.exports import scan, write_scan
from tests.damsight.reports.conftest import copy_of
from tests.damsight.reports.test_report import page_with, pages_of
from tests.field_day import field_day, is_shown, position, world_for


class Wall:
    """A surveyed project, into which made-up finds go without any search."""

    def __init__(self, folder):
        self.folder = folder
        with open_project(folder) as project:
            self.model, self.datum = face_model(project, project.epochs()[0]), project.grid.origin[2]
            self.regions = {seen.kind: self.model.region_of(seen.outline) for seen in project.observations(1)}
        free = self.model.region.buffer(-0.3) - shapely.union_all(list(self.regions.values())).buffer(0.3)
        self.free = shapely.get_point(shapely.maximum_inscribed_circle(free), 0)

    def find(self, region, kind="hollow", depth=0.04):
        outline = self.model.surface.points(shapely.get_coordinates(region.convex_hull)[:-1])
        return CloudDefect(kind, outline, outline.mean(axis=0), np.zeros(3), region.area, 0.4, 0.3, depth, 0.002, 0.9)

    def enter(self, *finds, epoch=1, method="depth"):
        none = np.empty(0)
        damage = Damage(
            finds, none, none, none, none, DamageSettings(method=method), 0.02, 0.001, 0.08, 0.004, True, ()
        )
        return enter_damage(CloudSource(self.folder, epoch, none, None, None, (), ()), damage, Reporter()).ids

    def detect(self, *marks):
        with open_project(self.folder, write=True) as project:
            found = [FaceDetection(kind, region, 0.9, (0.0, 0.0, 0.0), Appearance()) for kind, region in marks]
            update_register(project, project.epochs()[-1], self.model, found, [])

    def next_epoch(self):
        with open_project(self.folder, write=True) as project:
            first, epoch = project.epochs()[0], begin_epoch(project)
            set_scan(project, epoch, project.scan(first.number).outline, 1, None)
            project.save(Cloud(epoch=epoch.number, source="s", source_sha256="", points=1, file="", sha256=""))

    @property
    def entries(self):
        return {entry.id: entry for entry in damsight.list_defects(self.folder)}


@pytest.fixture
def wall(clean_day, tmp_path):
    return Wall(copy_of(clean_day.project, tmp_path))


def test_a_find_joins_the_entry_that_it_coincides_with_or_gets_its_own(wall):
    before = wall.entries
    spall = next(entry for entry in before.values() if entry.kind == "spalling")
    finds = wall.find(wall.regions["spalling"], depth=0.05), wall.find(wall.free.buffer(0.2), "bulge")
    assert wall.enter(*finds, method="curvature") == () and wall.entries == before
    assert wall.enter(*finds) == (spall.id, 5)
    after = wall.entries
    assert after[spall.id] == replace(spall, depth_m=0.05, shape=after[spall.id].shape)
    assert after[spall.id].shape.volume_m3 == 0.002
    assert (after[5].kind, after[5].status, after[5].detected, after[5].depth_m) == (
        "unclassified",
        "candidate",
        True,
        None,
    )
    assert wall.enter(*finds) == (spall.id, 5) and wall.entries == after
    assert wall.enter() == () and wall.entries == before


def test_images_that_come_later_keep_the_id_and_do_not_lose_it(wall):
    region = wall.free.buffer(0.2)
    wall.enter(wall.find(region))
    wall.detect()
    alone = wall.entries[5]
    wall.detect(("seepage", region.buffer(0.03)))
    assert len(wall.entries) == 5 and wall.entries[5].kind == "seepage" and wall.entries[5].shape == alone.shape
    wall.detect()
    assert wall.entries[5] == alone


def test_an_accepted_bulge_does_not_swallow_the_crack_on_it(wall):
    wall.enter(wall.find(wall.free.buffer(0.7), "bulge"))
    damsight.review_defects(wall.folder, accept=[5])
    wall.detect(("crack", shapely.box(wall.free.x, wall.free.y, wall.free.x + 0.3, wall.free.y + 0.01)))
    assert [wall.entries[number].kind for number in (5, 6)] == ["unclassified", "crack"]


def test_masks_drawn_outlines_and_decisions_stand(wall):
    ring = shapely.get_coordinates(wall.free.buffer(0.2, quad_segs=3))[:-1] + np.array([0, wall.datum])
    drawn = draw_defect(wall.folder, ring.tolist(), "efflorescence")
    stain = next(number for number, entry in wall.entries.items() if entry.kind == "seepage")
    damsight.review_defects(wall.folder, mask=[stain])
    before = wall.entries
    ids = wall.enter(wall.find(wall.free.buffer(0.25)), wall.find(wall.regions["seepage"].centroid.buffer(0.01)))
    assert ids == (drawn, None)
    assert [(e.kind, e.status, e.outline) for e in wall.entries.values()] == [
        (e.kind, e.status, e.outline) for e in before.values()
    ]


def test_a_later_epoch_keeps_the_id_and_an_earlier_one_adds_nothing(wall):
    wall.enter(wall.find(wall.free.buffer(0.1)))
    wall.next_epoch()
    wall.detect()
    assert not wall.entries[5].detected
    assert wall.enter(wall.find(wall.free.buffer(0.3), depth=0.06), epoch=2) == (5,)
    grown = wall.entries[5]
    assert (grown.epoch, grown.first_epoch, grown.depth_m) == (2, 1, 0.06)
    assert grown.size_m == pytest.approx(0.6, abs=0.01)
    assert wall.enter(wall.find(shapely.Point(wall.free.x + 0.6, wall.free.y).buffer(0.05))) == (None,)
    assert wall.entries[5] == grown and len(wall.entries) == 5


def test_plain_concrete_in_the_images_does_not_pass_for_a_measurement(wall):
    wall.enter(wall.find(wall.free.buffer(0.1)))
    damsight.review_defects(wall.folder, mask=[1, 2, 3, 4])
    with damsight.export_project(wall.folder, ["csv"]).files[0].file.open(encoding="utf-8-sig") as file:
        row = list(csv.DictReader(file))[-1]
    assert (row["area_mm2"], row["depth_mm"], row["scan_volume_l"]) == ("", "40.0", "2.0")


def test_a_finished_epoch_still_gets_the_close_ups(wall, clean_day, tmp_path):
    finds = [wall.find(wall.free.buffer(0.1), "bulge")]
    wall.enter(*finds)
    with field_day(tmp_path, seed=clean_day.truth["seed"]) as day:
        damsight.review_defects(wall.folder, accept=[5])
        damsight.acquire(wall.folder, day.link)
    photographed = wall.entries
    assert photographed[5].detail_images and photographed[5].measured
    assert wall.enter(*finds) == (5,) and wall.entries == photographed


def test_from_a_scan_alone_to_close_ups_and_a_report(clean_day, tmp_path):
    world, project = world_for("small", clean_day.truth["seed"], 1), tmp_path / "project"
    spall = next(defect for defect in world.truth()["defects"] if defect["kind"] == "spalling")
    scans = [scan(world, 0.1), scan(world, 0.012, around=spall["outline"], margin_m=0.4)]
    damsight.init_project(project, clean_day.site / "control.csv", outline=clean_day.site / "outline.csv")
    damsight.import_files(project, write_scan(scans, tmp_path / "scan.e57"))
    cloud_damage(project)
    (entry,) = damsight.list_defects(project)
    assert entry.kind == "spalling" and math.dist(position(entry), position(spall)) < 0.02
    assert entry.depth_m == pytest.approx(spall["depth_m"], abs=0.004)

    shutil.copytree(project, bare := tmp_path / "bare", ignore=shutil.ignore_patterns("*.lock"))
    damsight.review_defects(project, accept=[entry.id])
    with field_day(tmp_path, seed=world.seed) as day:
        damsight.acquire(project, day.link)
    assert is_shown(spall["outline"], day.close_ups()[entry.id])

    report = write_report(bare)
    pages = pages_of(report.file)
    assert report.simulated and "Smallest defect" in page_with(pages, "Damage found by its shape From epoch 1")
    assert f"{1000 * entry.shape.volume_m3:.2f}" in page_with(pages, "In the dense scan")
    assert any("Depth" in finding for finding in report.attention[0].findings) == (entry.depth_m > 0.026)
    with damsight.export_project(bare, ["csv"]).files[0].file.open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert float(row["scan_volume_l"]) == pytest.approx(1000 * entry.shape.volume_m3, abs=0.001)
