"""The date of a survey that was made without the laptop."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

import damsight
from damsight.analysis.clouds.stored import analyses_in
from db.models import now
from db.project import open_project
from simulator.exports import scan, write_images, write_scan
from tests.command_line import invoke
from tests.damsight.reports.test_report import page_with, pages_of
from tests.field_day import world_for


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, world = tmp_path_factory.mktemp("site"), world_for("small", 1, 1)
    world.write_site(folder)
    for seed in (1, 2):
        write_scan(scan(world, 0.15, seed), folder / f"{seed}.e57")
    return folder


@pytest.fixture
def project(site, tmp_path):
    damsight.init_project(tmp_path / "dam", site / "control.csv", outline=site / "outline.csv")
    return tmp_path / "dam"


def days(project):
    with open_project(project) as opened:
        return [str(epoch.started.date()) for epoch in opened.epochs()]


def test_histories_reports_and_plans_bear_the_given_dates(project, site, tmp_path):
    write_images(world_for("small", 1, 1), tmp_path / "card", seed=1)
    write_images(world_for("small", 1, 1), tmp_path / "later", seed=2)
    damsight.import_files(project, site / "1.e57", tmp_path / "card", date=date(2019, 6, 12))
    first, *others = (entry.id for entry in damsight.detect_again(project) if entry.kind != "crack")
    damsight.import_files(project, site / "2.e57", tmp_path / "later", date="2024-05-31", new_epoch=True)
    damsight.review_defects(project, mask=[entry.id for entry in damsight.detect_again(project) if entry.id != first])
    found = damsight.compare_epochs(project)
    assert (found.defects[0].before.date, found.defects[0].after.date) == ("2019-06-12", "2024-05-31")
    assert others and not any("not finished" in warning for warning in found.warnings)

    damsight.import_files(project, epoch=1, date="2019-06-21")
    pages = pages_of(damsight.write_report(project).file)
    assert "Survey of 2024-05-31" in pages[0] and "Survey of 2019-06-21" in pages[0]
    assert page_with(pages, "Before: epoch 1, 2019-06-21") and page_with(pages, "2024-05-31, as stated at the import")
    damsight.export_project(project, ["csv", "dxf"], out=tmp_path)
    assert ",1,2019-06-21," in (tmp_path / "history.csv").read_text(encoding="utf-8")
    assert "Surveyed 2024-05-31" in (tmp_path / "plan.dxf").read_text(encoding="utf-8")


def test_an_undated_epoch_says_so_and_can_be_dated_later(project, site):
    assert "--date" in invoke("import", project, site / "1.e57").output
    with pytest.raises(damsight.DamsightError, match="by --epoch 1 --date"):
        damsight.import_files(project, site / "2.e57", new_epoch=True, date="2024-05-31")
    assert "dated 2019-06-12" in invoke("import", project, "--epoch", 1, "--date", "2019-06-12").output
    damsight.import_files(project, site / "2.e57", date=datetime(2019, 6, 13, 15))  # the visit's second day
    assert days(project) == ["2019-06-12"]


def test_a_wrong_date_is_refused_and_changes_nothing(project, site):
    with pytest.raises(damsight.DamsightError, match="no epoch to date"):
        damsight.import_files(project, epoch=1, date="2019-06-12")
    damsight.import_files(project, site / "1.e57", date="2019-06-12")
    for given, words in [
        ({"date": "2024-05-31"}, "or else --new-epoch"), ({"date": "2018-01-01", "new_epoch": True}, "oldest first"),
        ({"date": "12.06.2019"}, "year, month and day"), ({"date": "2019-02-30"}, "year, month and day"),
        ({"date": 2019}, "year, month and day"), ({"date": "1019-06-12"}, "cannot have been"),
        ({"date": now() + timedelta(days=3), "new_epoch": True}, "cannot have been"),
    ]:  # fmt: skip
        with pytest.raises(damsight.DamsightError, match=words):
            damsight.import_files(project, site / "2.e57", **given)
    assert damsight.import_files(project, site / "2.e57", date="2024-05-31", new_epoch=True).scans == 1
    with pytest.raises(damsight.DamsightError, match="after epoch 2"):
        damsight.import_files(project, epoch=1, date="2025-01-01")
    assert "not used" in damsight.import_files(project, site / "2.e57", date="2025-01-01", new_epoch=True).warnings[0]
    assert days(project) == ["2019-06-12", "2024-05-31"]


def test_a_field_survey_keeps_its_clock(surveyed):
    surveyed = surveyed / "project"
    before = days(surveyed)
    damsight.import_files(surveyed, epoch=1, date=now() - timedelta(days=2))
    with pytest.raises(damsight.DamsightError, match="surveyed with Damsight"):
        damsight.import_files(surveyed, epoch=1, date="2019-06-12")
    assert days(surveyed) == before


def test_an_analysis_of_a_file_stays_in_the_epoch_in_which_it_was_run(project, site, tmp_path):
    damsight.import_files(project, site / "1.e57", date="2019-06-12")
    np.savetxt(slab := tmp_path / "slab.xyz", np.random.default_rng(0).random((2000, 3)) * (1, 1, 0.001))
    damsight.compare_clouds(slab, slab, out=project / "shape" / "slab")
    damsight.import_files(project, site / "2.e57", date="2024-05-31", new_epoch=True)
    with open_project(project) as opened:
        assert [one.epoch for one in analyses_in(opened).analyses] == [1]
