"""The main job on real input: a wall painted with labelled photographs, from the set-up to the report.

The bounds are a little wider than what this seed gives. `benchmarks/real_photographs.py` measures other seeds.
"""

import numpy as np
import pypdf
import pytest

import damsight
from tests.field_day import field_day, is_shown
from tests.labelled_wall import tally
from tests.reference_data import reference


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photographs") / "Zapora Łódź Süd"
    with field_day(folder, photos=reference("data/photos/val")) as day:
        day.summary = day.survey()
    day.tally = tally(day.register(), day.simulator.world)
    return day


def test_most_labelled_defects_are_found_and_few_entries_are_false(day):
    assert day.tally.labelled == 5
    assert len(day.tally.found) >= 4
    assert len(day.tally.false_entries) <= 2


def test_they_are_placed_to_millimetres(day):
    # Where the detector joins two labelled regions, its outline is far from each, however well it is placed.
    outlines = sorted(day.tally.outline_mm.values())
    assert outlines[1] < 6 and np.median(outlines) < 30
    assert max(day.tally.depth_mm) < 5


def test_each_entry_is_measured_and_wholly_inside_its_close_ups(day):
    close_ups = day.close_ups()
    assert day.summary.finished and day.untidiness() == []
    assert all(entry.measured and is_shown(entry.outline, close_ups[entry.id]) for entry in day.register())


def test_the_report_shows_each_entry(day):
    report = damsight.write_report(day.project, structure="Zapora Łódź")
    pages = pypdf.PdfReader(report.file).pages
    texts = [" ".join(page.extract_text().split()) for page in pages]
    assert report.defects == len(day.register()) and "Zapora Łódź" in texts[0]
    for entry in day.register():
        heading = f"Defect {entry.id}: {entry.kind}"
        assert any(heading in text and len(page.images) for page, text in zip(pages, texts, strict=True))
    assert damsight.verify_project(day.project).problems == ()
