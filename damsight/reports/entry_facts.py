"""An entry's class and assessment in words, for the terminal and the application."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from damsight.analysis.register.listing import DefectEntry


def entry_facts(entry: "DefectEntry") -> list[str]:
    facts = (
        entry.direction,
        "in a joint" * entry.in_joint,
        "ranked down: like what was masked" * (entry.like_masked and entry.status == "candidate"),
        entry.severity and f"severity {entry.severity}",
        entry.action and f"action: {entry.action}",
        entry.repaired and f"repaired on {entry.repaired}",
    )
    return [fact for fact in facts if fact]
