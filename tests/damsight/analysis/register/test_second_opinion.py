import shutil
from dataclasses import replace

import pytest

import damsight
from damsight.analysis.face.model import face_model
from damsight.analysis.register.second_opinion import CloseUpEvidence, give_second_opinions, weigh
from damsight.progress import Reporter
from damsight.workflows.field.steps import estimate_close_ups
from db.models import ImagePurpose
from db.project import open_project
from tests.command_line import json_of, output_of
from tests.field_day import field_day

FLOOD = {"method": "thesis", "segmentation": "scharr", "gradient": 110, "eps": 15, "min_points": 30}
NOTHING = CloseUpEvidence(shares={}, score=0.8, contrast=0.0, shown=1.0, filling=0.1, pixel_m=0.003)


@pytest.mark.parametrize(
    ("kind", "seen", "depth", "found_at", "expected"),
    [
        ("seepage", {"shares": {"seepage": 0.4, "crack": 0.9}}, 0.0, 0.005, ("confirms", "seepage")),
        ("spalling", {"shares": {"seepage": 1.0}}, 0.03, 0.005, ("confirms", "spalling")),
        ("spalling", {"shares": {"seepage": 1.0}}, 0.002, 0.005, ("reclassifies", "seepage")),
        ("seepage", {"shares": {"spalling": 1.0}}, 0.03, 0.005, ("reclassifies", "spalling")),
        ("seepage", {"shares": {"spalling": 1.0}}, 0.002, 0.005, ("no opinion", None)),
        ("seepage", {"shares": {"crack": 0.5}}, 0.0, 0.005, ("no opinion", None)),
        ("seepage", {"shares": {"crack": 1.0}, "score": 0.5}, 0.0, 0.005, ("no opinion", None)),
        ("crack", {"shares": {"efflorescence": 1.0}}, 0.0, 0.005, ("no opinion", None)),
        ("seepage", {}, 0.0, 0.005, ("doubts", None)),
        ("seepage", {"filling": 0.8}, 0.0, 0.005, ("no opinion", None)),
        ("seepage", {"shown": 0.5}, 0.0, 0.005, ("no opinion", None)),
        ("seepage", {"contrast": -0.2}, 0.0, 0.005, ("no opinion", None)),
        ("seepage", {}, 0.03, 0.005, ("no opinion", None)),
        ("crack", {}, None, 0.005, ("doubts", None)),
        ("crack", {}, None, 0.0004, ("no opinion", None)),
        ("crack", {}, None, None, ("no opinion", None)),
    ],
)
def test_only_clear_evidence_reclassifies_or_doubts(kind, seen, depth, found_at, expected):
    opinion = weigh(replace(NOTHING, **seen), kind, depth, found_at)
    assert (opinion.verdict, opinion.kind) == expected


def test_every_true_defect_is_confirmed_by_its_frames_and_its_close_ups(clean_day):
    entries = clean_day.judge().entries
    for defect in clean_day.truth["defects"]:
        entry = entries[defect["id"]]
        assert (entry.kind, entry.second_opinion, entry.rank) == (defect["kind"], "confirms", None)
        assert entry.frames_finding == entry.frames_showing >= 1


def misjudge(project, kinds):
    """As if the overview had given these kinds, by id."""
    with open_project(project, write=True) as opened:
        for seen in opened.observations(1):
            seen.overview_kind = kinds.get(seen.defect_id, seen.overview_kind)
        epoch = opened.epochs()[0]
        give_second_opinions(opened, epoch, face_model(opened, epoch), Reporter())
    return {entry.id: entry for entry in damsight.list_defects(project)}


def test_a_wrong_kind_is_put_right_unless_it_is_the_operators(surveyed, clean_day):
    project, true = surveyed / "project", {entry.kind: entry for entry in clean_day.register()}
    spall, stain, sinter = true["spalling"], true["seepage"], true["efflorescence"]
    damsight.review_defects(project, classify={sinter.id: "crack"})
    after = misjudge(project, {spall.id: "seepage", stain.id: "spalling", sinter.id: "seepage"})
    for entry in (spall, stain):
        assert after[entry.id].second_opinion == "reclassifies"
        assert replace(after[entry.id], second_opinion="confirms", second_opinion_reason="") == replace(
            entry, second_opinion_reason=""
        )
    assert (after[sinter.id].kind, after[sinter.id].second_opinion_kind) == ("crack", "efflorescence")


def test_a_new_kind_asks_nothing_more_of_the_instrument(surveyed, clean_day):
    project = surveyed / "project"
    spall = next(entry.id for entry in clean_day.register() if entry.kind == "spalling")
    with open_project(project, write=True) as opened:
        for shot in opened.shots(1, "on defect", spall)[1:]:  # what is taken for a stain gets one shot
            opened.session.delete(shot)
        opened.save()
    before = misjudge(project, {spall: "seepage"})
    assert before[spall].kind == "spalling"
    assert estimate_close_ups(project, clean_day.link) == []
    with field_day(surveyed) as day:
        damsight.acquire(project, day.link)
    with open_project(project) as opened:
        assert len(opened.shots(1, "on defect", spall)) == 1
    assert [(e.kind, e.second_opinion) for e in day.register()] == [(e.kind, e.second_opinion) for e in before.values()]


def test_opinions_come_with_the_images_from_the_card(surveyed, clean_day):
    project = surveyed / "project"
    shutil.move(project / "images" / "epoch-1" / "detail", surveyed / "card")
    with open_project(project, write=True) as opened:
        for image in opened.images(1, ImagePurpose.DETAIL):
            image.file, image.sha256, image.left_for_import = None, None, True
        opened.save()
    assert {entry.second_opinion for entry in misjudge(project, {}).values()} == {None}
    damsight.import_files(project, surveyed / "card")
    assert damsight.list_defects(project) == clean_day.register()


def test_a_damaged_close_up_costs_one_opinion_and_no_more(surveyed):
    project = surveyed / "project"
    min(project.glob("images/*/detail/*.jpg")).write_bytes(b"damaged")
    after = misjudge(project, dict.fromkeys(range(1, 5), "unclassified"))
    assert sorted(entry.kind == "unclassified" for entry in after.values()) == [False, False, False, True]


def test_a_flood_is_ranked_and_its_false_entries_are_doubted_but_kept(surveyed, clean_day):
    project, true = surveyed / "project", [entry.id for entry in clean_day.register()]
    flooded = damsight.detect_again(project, FLOOD)
    assert not any(entry.second_opinion == "doubts" for entry in flooded if entry.id in true)
    candidates = sorted((entry for entry in flooded if entry.rank), key=lambda entry: entry.rank)
    assert [e.score for e in candidates] == sorted((e.score for e in candidates), reverse=True)
    assert any(entry.frames_finding < entry.frames_showing for entry in candidates)

    false = [entry.id for entry in candidates if entry.size_m < 0.3]
    damsight.review_defects(project, accept=false[:2])
    with field_day(surveyed) as day:
        damsight.acquire(project, day.link, first=false[:2], only=True, settings={"auto": False})
    assert [(e.status, e.second_opinion) for e in day.register() if e.id in false[:2]] == [("accepted", "doubts")] * 2

    damsight.review_defects(project, accept=true, mask=false[2:6])
    listed = json_of("defects", project)["defects"]
    assert [entry["id"] for entry in listed] == [entry.id for entry in flooded]
    waiting = sorted((entry for entry in listed if entry["status"] == "candidate"), key=lambda entry: entry["rank"])
    assert [entry["rank"] for entry in waiting] == list(range(1, len(candidates) - 5))
    assert waiting[0]["likelihood"] > waiting[-1]["likelihood"] and "decisions" in waiting[0]["ranked_by"]
    table = output_of("review", project, "--note", "1=seen")
    assert [int(row.split()[0]) for row in table.splitlines()[1 : len(waiting) + 1]] == [e["id"] for e in waiting]
    assert "the close-ups show no defect there" in table and "The ranks rest on the operator's decisions" in table
