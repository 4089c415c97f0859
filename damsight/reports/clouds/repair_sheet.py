"""Repairs as words and a table."""

from collections.abc import Sequence

from damsight.analysis.clouds.repair import OF_THE_DEFECT, Repair
from damsight.analysis.clouds.results import ResultTable, Sheet
from damsight.words import counted
from geometry.cloud.damage.repair import UNSEEN
from geometry.cloud.damage.result import Damage


def repair_sheet(repairs: Sequence[Repair], first: str, later: Sequence[str], old: Damage) -> Sheet:
    notes = list(old.notes)
    attention = [f"The repair of defect {each.id} has failed." for each in repairs if each.verdict == "failed"]
    if depths := [1000 * one.depth_m for one in old.unclassified]:
        attention.append(
            f"Not checked: {counted(len(depths), 'place')} that `cloud damage` lists as not classified, up to "
            f"{max(depths):.0f} mm off the sound surface. Use `cloud compare`."
        )
    verdicts, headings = [each.verdict for each in repairs], (*OF_THE_DEFECT, "verdict")
    rows = [[*(getattr(each, name) for name in headings), *(one.verdict for one in each.checks)] for each in repairs]
    if set(verdicts) == {UNSEEN} and all(each.checks[-1].variation is None for each in repairs):
        notes = [*notes, f"{later[-1]} covers none of the defects. Check that the clouds are in the same coordinates."]
    if flat := [str(one.id) for one in repairs if one.verdict == UNSEEN and one.checks[-1].variation is not None]:
        notes = [*notes, f"These had no depth, so no change of the surface can show a repair: {', '.join(flat)}."]
    return Sheet(
        "repair",
        "Check of the repairs",
        [(f"Defects in {first}", str(len(repairs))), ("Repaired", str(verdicts.count("repaired")))],
        ResultTable((*headings, *later), rows),
        notes,
        attention,
    )
