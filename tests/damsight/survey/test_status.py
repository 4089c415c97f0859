import os
import shutil

import numpy as np
import pytest

import damsight
from damsight.workflows.field.status import StepStatus, project_status
from damsight.workflows.review.edits import draw_defect
from damsight.workflows.review.review_sheet import review_sheet
from db.models import ON_BOARD, ImagePurpose
from db.project import Project, open_project


@pytest.fixture
def project(clean_day, tmp_path):
    return shutil.copytree(clean_day.project, tmp_path / "project", ignore=shutil.ignore_patterns("*.lock", "wire"))


def test_candidates_left_over_are_not_done_and_hold_nothing_up(project):
    damsight.review_defects(project, reset=[1, 2])
    status = project_status(project)
    assert (status.step("review"), status.next) == (StepStatus("review", "open", "2 to review"), "report")


def test_a_defect_drawn_in_a_neighbours_close_up_needs_its_own_and_a_new_report(project):
    (project / "reports").mkdir(exist_ok=True)
    (report := project / "reports" / "report-epoch-1.pdf").touch()
    assert project_status(project).next is None
    os.utime(report, (0, 0))
    corner = review_sheet(project).shapes[1].rings[0].max(axis=0)
    drawn = draw_defect(project, corner + np.array([(0.02, 0), (0.1, 0), (0.1, 0.08), (0.02, 0.08)]), "spalling")
    assert next(entry for entry in damsight.list_defects(project) if entry.id == drawn).detail_images
    status = project_status(project)
    assert status.step("close-ups") == StepStatus("close-ups", "next", "1 defect to take")
    assert status.step("report") == StepStatus("report", "open", "Out of date")


def test_finds_from_a_scan_alone_can_be_reviewed(project, monkeypatch):
    count = Project.image_count
    monkeypatch.setattr(
        Project,
        "image_count",
        lambda self, epoch, *kinds: 0 if ImagePurpose.OVERVIEW in kinds else count(self, epoch, *kinds),
    )
    status = project_status(project)
    assert (status.step("review").state, status.step("close-ups").state) == ("done", "done")
    assert status.step("overview").state != "done"


def test_an_epoch_that_was_only_imported_can_be_reported(project):
    with open_project(project, write=True) as opened:
        opened.last_setup().prism = ON_BOARD
        opened.epochs()[-1].finished = None
        opened.save()
    assert project_status(project).step("report").state == "open"
