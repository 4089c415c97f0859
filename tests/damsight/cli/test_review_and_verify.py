import json

import pytest

import damsight
from damsight.workflows.review.decisions import draw_review_pictures
from tests.command_line import damsight_command, json_of


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--mask", "1,99"), "no defect 99"),
        (("--mask", "1", "--accept", "1"), "both accepted and masked"),
        (("--mask", "1", "--classify", "2=graffiti"), "not a kind"),
        (("--mask", "one"), "not an id"),
    ],
)
def test_a_wrong_decision_changes_nothing(surveyed, options, message):
    with pytest.raises(damsight.DamsightError, match=message):
        json_of("review", surveyed / "project", *options)
    assert {entry.status for entry in damsight.list_defects(surveyed / "project")} == {"accepted"}


def test_review_draws_the_face_and_each_defect(surveyed):
    assert [path.name for path in draw_review_pictures(surveyed / "project") if path.stat().st_size > 20_000] == [
        "face-epoch-1.jpg",
        "review-epoch-1-1.jpg",
    ]


def test_verify_names_what_is_missing_or_changed(surveyed):
    project = surveyed / "project"
    gone, changed, *_ = sorted(project.glob("images/*/detail/*.jpg"))
    gone.unlink()
    changed.write_bytes(changed.read_bytes()[:-1] + b"\0")
    run = damsight_command("verify", project, "--json")
    verdict = json.loads(run.stdout)
    assert (run.returncode, verdict["ok"], len(verdict["problems"])) == (1, False, 2)
    assert (
        f"{gone.name} is missing" in verdict["problems"][0] and f"{changed.name} has changed" in verdict["problems"][1]
    )
