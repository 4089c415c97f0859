"""A kind of defect is one definition."""

import json
import subprocess
import sys

import ezdxf
from pypdf import PdfReader

from damsight.model.kinds import KINDS
from imaging.detection import CLASSES

WITH_RUST = """
import json, sys
from damsight.model.kinds import KINDS, Kind
KINDS["rust"] = Kind("rust", 7, "R", "#884400", 30, {"area_m2": 0.0001}, contrast=-1)

import damsight
from damsight.cli.review import _KIND_KEYS
from gui import theme
project, number = sys.argv[1], int(sys.argv[2])
damsight.review_defects(project, classify={number: "rust"})
report = damsight.write_report(project)
export = damsight.export_project(project, "dxf")
findings = [one.findings for one in report.attention if one.defect == number]
pen = theme.defect_pen("rust", "accepted").color().name()
print(json.dumps([str(report.file), str(export.files[0].file), findings, _KIND_KEYS["r"], pen]))
"""


def test_a_new_kind_is_reviewed_measured_judged_drawn_and_exported(surveyed, clean_day):
    stain = next(entry.id for entry in clean_day.register() if entry.kind == "seepage")
    command = [sys.executable, "-c", WITH_RUST, surveyed / "project", str(stain)]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    report, plan, ((finding, *_),), key, pen = json.loads(run.stdout)
    assert "area" in finding.lower() and (key, pen) == ("rust", "#884400")
    assert "R rust" in "".join(page.extract_text() for page in PdfReader(report).pages)
    assert any("RUST" in layer.dxf.name.upper() for layer in ezdxf.readfile(plan).layers)
    assert "[rust]" in (surveyed / "project" / "thresholds.toml").read_text("utf-8")


def test_codes_and_keys_are_unique_and_the_detectors_classes_keep_their_mask_codes():
    assert len({kind.mask_code for kind in KINDS.values()}) == len({kind.key for kind in KINDS.values()}) == len(KINDS)
    assert [KINDS[name].mask_code for name in CLASSES] == [1, 2, 3, 4, 5]
    assert [kind.mask_code for kind in KINDS.values()] == list(range(1, len(KINDS) + 1))  # a lesson's labels are these
