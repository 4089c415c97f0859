"""Thresholds, and what passes them."""

from dataclasses import replace

import pytest

from damsight import DamsightError
from damsight.analysis.change.results import Basis, DefectChange, DefectState, Difference, Size, Trend
from damsight.reports.attention import Level, findings_for, needing_attention
from damsight.reports.register import Entry
from damsight.reports.threshold_edits import set_threshold
from damsight.reports.thresholds import DEFAULTS, FILE_NAME, Thresholds, project_thresholds
from damsight.reports.wording import at_most, interval, listed
from db.models import Defect, Observation

USUAL = Thresholds(DEFAULTS)
STILL = Difference(0.0, 0.02, False, 0.05)


def size(value, uncertainty=0.1):
    return Size(value, uncertainty, Basis.CLOSE_UPS if uncertainty else Basis.UPPER_BOUND)


def crack(widest=(1.0,), widening=STILL, trend=Trend.STABLE, number=1):
    state = DefectState(2, "2026-05-31", length_mm=size(500), max_width_mm=widest and size(*widest))
    change = trend and DefectChange(
        number, "crack", trend, "Why.", DefectState(1, "2025-05-31"), state, length_mm=STILL, width_mm=widening
    )
    return Entry(Observation(defect_id=number, kind="crack", epoch=2), "", (), (state,), change)


def hollow(kind, *areas):
    """Seen by the scans of the last epochs up to 2, and by no image."""
    shape = {
        "kind": "hollow",
        "length_m": 0.4,
        "width_m": 0.3,
        "volume_m3": 0.001,
        "spacing_m": 0.005,
        "outline": [],
        "cut_off": False,
    }
    seen = [
        Observation(
            epoch=epoch, kind=kind, shape=shape | {"area_m2": area, "depth_m": 0.02 if kind == "spalling" else 0.05}
        )
        for epoch, area in enumerate(areas, 3 - len(areas))
    ]
    return Entry(Defect(observations=seen).observations[-1], "", (), (DefectState(2, "2026-05-31"),), None, 1)


@pytest.mark.parametrize(
    ("entry", "levels"),
    [
        (hollow("spalling", 0.1, 0.1), []),
        (hollow("spalling", 0.1, 0.11), [Level.POSSIBLY_OVER]),
        (hollow("spalling", 0.1, 0.13), [Level.OVER]),
        (hollow("spalling", 0.3, 0.3), [Level.OVER]),
        (hollow("spalling", 0.1), [Level.NEW]),
        (hollow("seepage", 0.1, 0.1), [Level.OVER]),
    ],
)
def test_scans_are_judged_where_images_are_lacking(entry, levels):
    assert [finding.level for finding in findings_for(entry, USUAL, False)] == levels


@pytest.mark.parametrize(
    ("entry", "levels"),
    [
        (crack(), []),
        (crack((1.89,)), []),
        (crack((1.95,)), [Level.POSSIBLY_OVER]),
        (crack((2.05,)), [Level.POSSIBLY_OVER]),
        (crack((2.11,)), [Level.OVER]),
        (crack((9.0, None)), [Level.POSSIBLY_OVER]),
        (crack((1.5, None)), []),
        (crack(None), [Level.NOT_JUDGED]),
        (crack(widening=Difference(0.4, 0.05, True, 0.1), trend=Trend.GROWN), [Level.OVER]),
        (crack(widening=Difference(0.4, 0.05, False, 0.5)), [Level.POSSIBLY_OVER]),
        (crack(widening=Difference(-0.9, 0.05, True, 0.5), trend=Trend.SHRUNK), []),
        (crack(widening=Difference(0.0, 0.2, False, 0.5)), [Level.NOT_JUDGED]),
        (crack(widening=None), [Level.NOT_JUDGED]),
        (crack(widening=None, trend=Trend.NOT_SEEN), [Level.NOT_JUDGED]),
        (crack((3.0,), None, Trend.NOT_COMPARABLE), [Level.OVER, Level.NOT_JUDGED]),
        (crack(trend=None), [Level.NOT_JUDGED]),
        (crack(widening=None, trend=Trend.NEW), [Level.NEW]),
        (crack(None, None, Trend.REPAIRED), []),
    ],
)
def test_only_what_is_shown_to_be_below_a_threshold_passes(entry, levels):
    assert [finding.level for finding in findings_for(entry, USUAL, compared=True)] == levels


@pytest.mark.parametrize(("widest", "levels"), [(3.0, [Level.OVER]), (1.0, [])])
def test_a_crack_that_goes_unseen_keeps_its_last_verdict(widest, levels):
    unseen = crack(None, None, Trend.NOT_SEEN)
    unseen = replace(unseen, states=(crack((widest,)).state, DefectState(3, ""), DefectState(4, "")))
    found = [one for one in findings_for(unseen, USUAL, compared=True) if one.level != Level.NOT_JUDGED]
    assert [one.level for one in found] == levels and all(one.text.startswith("In epoch 2: ") for one in found)


@pytest.mark.parametrize(
    ("depth", "levels"),
    [(0.019, []), (0.022, [Level.POSSIBLY_OVER]), (0.033, [Level.POSSIBLY_OVER]), (0.035, [Level.OVER])],
)
def test_a_few_shots_give_only_a_least_depth(depth, levels):
    state = DefectState(1, "", area_mm2=size(1000))
    entry = Entry(Observation(defect_id=1, kind="spalling", epoch=1, depth=depth), "", (), (state,), None)
    assert [finding.level for finding in findings_for(entry, USUAL, compared=False)] == levels


def test_a_first_survey_lacks_no_comparison():
    assert findings_for(crack(trend=None), USUAL, compared=False) == []


def test_growth_is_a_share_of_the_earlier_area():
    before, after = (DefectState(epoch, "", area_mm2=size(area)) for epoch, area in ((1, 1000), (2, 1300)))
    change = DefectChange(1, "seepage", Trend.GROWN, "", before, after, area_mm2=Difference(300, 20, True, 40))
    entry = Entry(Observation(defect_id=1, kind="seepage", epoch=2), "", (), (before, after), change)
    (finding,) = findings_for(entry, USUAL, compared=True)
    assert " ".join(finding.text.split()) == "Growth +30.0 ± 2.0 %, over the threshold of 25 %."


def test_the_worst_comes_first():
    entries = [crack(None), crack((3.0,), number=2), crack(number=3), crack((8.0,), number=4), crack((2.0,), number=5)]
    entries.append(crack(widening=Difference(0.4, 0.05, True, 0.1), trend=Trend.GROWN, number=6))
    assert list(needing_attention(entries, USUAL, compared=True)) == [6, 4, 2, 5, 1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_the_owners_file_persists_and_counts(tmp_path, encoding):
    assert project_thresholds(tmp_path) == USUAL
    path = tmp_path / FILE_NAME
    text = (
        path.read_text().replace("width_mm = 2.0", "width_mm = 0 # Süd").replace("length_m = 3.0", "length_m = false")
    )
    assert "no standard" in text
    path.write_text(text.replace("widening_mm", "# widening_mm"), encoding=encoding, newline="\r\n")
    limits = project_thresholds(tmp_path).limits("crack")
    assert limits == {"width_mm": 0, "widening_mm": 0.3, "lengthening_mm": 100, "new": True}
    set_threshold(tmp_path, "crack", "widening_mm", "0,5")
    edited = path.read_bytes().decode(encoding)
    assert "# Süd" in edited and edited.count("\n") == edited.count("\r\n")
    assert project_thresholds(tmp_path).limits("crack") == limits | {"widening_mm": 0.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[crack]\nwidth_mm = 0,5", "line 2.*decimal point"),
        ("[crack]\nwidht_mm = 1", "no threshold 'widht_mm'.*width_mm"),
        ("[cracks]\nwidth_mm = 1", "not a section"),
        ("width_mm = 1", "not a section"),
        ("", "is empty"),
        ("[crack]\nnew = 1", "true or false"),
        *((f"[crack]\nwidth_mm = {bad}", "number from 0") for bad in ("-1", "nan", "inf", "true", '"1"', "[1]")),
    ],
)
def test_a_wrong_threshold_is_refused_and_the_file_kept(tmp_path, text, message):
    (tmp_path / FILE_NAME).write_text(text)
    with pytest.raises(DamsightError, match=message):
        project_thresholds(tmp_path)
    assert (tmp_path / FILE_NAME).read_text() == text


def test_figures_have_the_digits_that_their_uncertainty_allows():
    texts = (interval(62370.4, 123), interval(1.2341, 0.041), interval(0.001, 0.3, signed=True), at_most(0.411))
    assert [" ".join(text.split()) for text in texts] == ["62,370 ± 130", "1.23 ± 0.05", "0.0 ± 0.3", "0.42"]
    assert listed([9, 1, 2, 4, 5, 6]) == "1, 2, 4\N{EN DASH}6, 9"
