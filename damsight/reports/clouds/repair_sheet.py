"""Repairs as words and a table."""

from collections.abc import Sequence

from damsight.analysis.clouds.repair import OF_THE_DEFECT, Repair
from damsight.analysis.clouds.results import ResultTable, Sheet
from geometry.cloud.damage.repair import UNSEEN


def repair_sheet(repairs: Sequence[Repair], first: str, later: Sequence[str], notes: Sequence[str]) -> Sheet:
    verdicts, headings = [each.verdict for each in repairs], (*OF_THE_DEFECT, "verdict")
    rows = [[*(getattr(each, name) for name in headings), *(one.verdict for one in each.checks)] for each in repairs]
    if set(verdicts) == {UNSEEN}:
        notes = [*notes, f"{later[-1]} covers none of the defects. Check that the clouds are in the same coordinates."]
    return Sheet(
        "repair",
        "Check of the repairs",
        [(f"Defects in {first}", str(len(repairs))), ("Repaired", str(verdicts.count("repaired")))],
        ResultTable((*headings, *later), rows),
        notes,
        [f"The repair of defect {each.id} has failed." for each in repairs if each.verdict == "failed"],
    )
