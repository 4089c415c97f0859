"""What all analyses of clouds share: their source, their files, their maps, and their way into the report."""

import csv
import json
import shutil

import laspy
import numpy as np
import pytest
from matplotlib.figure import Figure

import damsight
from damsight.analysis.clouds.results import CloudResult, ResultTable, Sheet
from damsight.analysis.clouds.source import load_source
from damsight.analysis.clouds.stored import stored_analyses, withdraw
from damsight.analysis.clouds.unrolling import unrolling
from damsight.analysis.stored_clouds import store_cloud
from damsight.formats.clouds.provenance import made_by_simulator
from damsight.model.epochs import begin_epoch
from damsight.outputs import OutputError
from damsight.progress import Reporter
from damsight.reports.clouds.files import CloudFigure, write_results
from damsight.reports.clouds.maps import draw_map
from damsight.reports.clouds.table_text import readable
from damsight.workflows.report import write_report
from db.errors import ProjectError
from db.project import open_project
from simulator.exports import Scan, write_scan
from tests.damsight.reports.test_report import page_with, pages_of

POINTS = np.random.default_rng(0).uniform(0, 3, (200, 3)) + np.array([450_000, 5_000_000, 1200])
SHEET = Sheet(
    "tank", "Shape of the tank", [("Diameter", "15.169 m")],
    ResultTable(["top_m", "verdict"], [[1.5, "within"], [2.25, None]]), ["A note."], ["The tank leans."],
)  # fmt: skip


@pytest.fixture
def file(tmp_path):
    np.savetxt(tmp_path / "Behälter.xyz", POINTS, "%.5f")
    return tmp_path / "Behälter.xyz"


@pytest.fixture
def project(tmp_path):
    (tmp_path / "control.csv").write_text(
        "id,east,north,height\nA,450000,5000000,1200\nB,450050,5000000,1200\nC,450000,5000050,1201\n"
    )
    damsight.init_project(tmp_path / "site", tmp_path / "control.csv")
    with open_project(tmp_path / "site", write=True) as opened:
        store_cloud(opened, begin_epoch(opened), opened.grid.to_project(POINTS), source="a", scanner=(1, 2, 3))
    return tmp_path / "site"


def add_scan(project):
    with open_project(project, write=True) as opened:
        store_cloud(opened, opened.epochs()[0], np.eye(3), source="b", scanner=(4, 5, 6))


def written(source, out=None, pictures=()):
    values = np.arange(len(source.points), dtype=float)
    return write_results(CloudResult(), source, SHEET, pictures, {"value": values}, out=out, reporter=Reporter()).files


def test_a_file_and_a_project_lead_back_to_the_users_coordinates(file, project):
    for path, unit, factor in ((file, None, 1), (file, "ft", 0.3048), (project, None, 1)):
        source = load_source(path, unit=unit)
        assert np.abs(source.points).max() < 100
        assert source.grid.to_grid(source.points) == pytest.approx(factor * POINTS, abs=1e-5, rel=0)
    assert load_source(file).viewpoints() is None
    add_scan(project)
    assert load_source(project).viewpoints()[199:201].tolist() == [[1, 2, 3], [4, 5, 6]]
    for path, options in ((file, {"epoch": 1}), (project, {"unit": "ft"}), (project, {"epoch": 2})):
        with pytest.raises(ProjectError):
            load_source(path, **options)


def test_the_table_and_the_cloud_read_back(file, tmp_path):
    table, cloud, summary = written(load_source(file), tmp_path / "out")
    assert list(csv.reader(table.read_text("utf-8-sig").splitlines())) == [
        ["top_m", "verdict"],
        ["1.5", "within"],
        ["2.25", ""],
    ]
    las = laspy.read(cloud)
    assert las.xyz == pytest.approx(POINTS, abs=2e-5, rel=0) and las["value"].tolist() == list(range(200))
    assert "metres were assumed" in " ".join(json.loads(summary.read_bytes())["notes"])
    with pytest.raises(ProjectError, match="would replace"):
        written(load_source(cloud), tmp_path / "out")
    with pytest.raises(OutputError, match="Cannot write"):
        written(load_source(file), file / "out")


def test_a_map_keeps_lengths_and_puts_each_value_in_its_place():
    bearing, height = np.random.default_rng(1).uniform(0, (2 * np.pi, 6), (20_000, 2)).T
    tank = np.column_stack([5 * np.sin(bearing), 5 * np.cos(bearing), height])
    places = unrolling(tank)[0](tank)
    assert np.ptp(places, axis=0) == pytest.approx((10 * np.pi, 6), abs=0.02)
    assert unrolling(tank * (1, 1, 0))[1] == ("East (m)", "North (m)")
    image = draw_map(places, np.where(height > 4, 9.0, -1.0), "mm").axes[0].images[0]
    cells = image.get_array()
    assert image.origin == "lower" and (cells[-2].mean(), cells[len(cells) // 2].mean()) == (9, -1)
    assert cells.mask.mean() < 0.05


def test_a_table_is_put_into_words():
    assert readable(SHEET.table) == (
        ["Top (m)", "Verdict"],
        [["1.50", "within"], ["2.25", "\N{EN DASH}"]],
        [True, False],
    )


def test_only_the_simulators_files_say_so(file, tmp_path):
    scan = Scan(POINTS, np.ones(200, np.float32), POINTS[0] + 1, None)
    assert all(made_by_simulator(write_scan([scan] * 2, tmp_path / f"s.{kind}")) for kind in ("e57", "laz"))
    assert not any(map(made_by_simulator, (file, written(load_source(file), tmp_path / "out")[1], tmp_path / "none")))


def test_the_report_has_every_analysis_and_tells_what_is_stale_or_damaged(file, project):
    picture = CloudFigure("map", "From above", draw_map(POINTS[:, :2], POINTS[:, 2], "mm"))
    written(load_source(project), pictures=[picture])
    written(load_source(file), project / "anywhere", [picture])[0].write_bytes(b"torn")
    assert [(one.subject, one.epoch, one.stale) for one in stored_analyses(project).analyses] == [
        (file.name, 1, False), ("epoch 1", 1, False),
    ]  # fmt: skip
    add_scan(project)
    written(load_source(file), project / "broken")[-1].write_text("[]")

    report = write_report(project)
    pages = pages_of(report.file)
    assert report.cloud_findings == ("The tank leans.",) * 2 and not report.simulated
    assert "The tank leans. (From scans that have changed since.)" in page_with(pages, "From the point clouds")
    assert sum("scans have changed" in one or "broken cannot be read" in one for one in report.reservations) == 2
    assert "15.169 m" in page_with(pages, f"From {file.name}") and page_with(pages, "From above")
    assert any("map.png" in warning for warning in report.warnings)
    withdraw(stored_analyses(project).analyses[0])
    assert [one.subject for one in stored_analyses(project).analyses] == ["epoch 1"]


def test_stored_results_move_with_their_project(file, project, tmp_path):
    written(load_source(project), pictures=[CloudFigure("map", "", Figure(figsize=(1, 1)))])
    written(load_source(file), project / "shape" / "files")
    moved = shutil.move(project, tmp_path / "anderer Ort ä")
    own, of_file = stored_analyses(moved).analyses
    assert own.is_own and not own.stale and own.pictures[0][0].is_file() and of_file.subject == file.name
    assert not any(tmp_path.name in (one.folder / "summary.json").read_text("utf-8") for one in (own, of_file))


def test_a_summary_that_is_torn_or_of_another_version_is_left_out(project):
    path = written(load_source(project))[-1]
    whole, summary = path.read_text("utf-8"), json.loads(path.read_bytes())
    other = [{"notes": "one"}, {"figures": ["ab"]}, {"table": {"headings": ["a"], "rows": [[{}]]}}, {"written": 1}]
    damaged = ["", whole[: len(whole) // 2], "[" * 100_000, *(json.dumps(summary | change) for change in other)]
    for text, words in [*((text, "cannot be read") for text in damaged), ('{"version": 2}', "another version")]:
        path.write_text(text, "utf-8")
        shelf = stored_analyses(project)
        assert not shelf.analyses and words in shelf.unreadable[0]
