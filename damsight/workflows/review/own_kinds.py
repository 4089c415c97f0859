"""The kinds of defect that a project adds to Damsight's."""

import re
from collections.abc import Iterable
from pathlib import Path

from sqlalchemy import select

from damsight.arguments import checks_arguments
from damsight.model.kinds import KINDS
from db.errors import ProjectError
from db.models import OwnKind
from db.project import Project, open_project

_NAME = re.compile(r"[^\W\d_][\w -]{0,29}")
_RESERVED = ("all", "face", "movement", "other")  # the report and the thresholds use them beside the kinds


@checks_arguments
def add_defect_kind(project: str | Path, name: str) -> list[str]:
    """Adds a kind of the project's own, and returns all kinds. It is outlined, and measured by area."""
    if not isinstance(name, str) or not _NAME.fullmatch(name := name.strip()) or name.casefold() in _RESERVED:
        raise ProjectError(
            f"A kind cannot be called {name!r:.60}. Use up to 30 letters, digits, spaces and hyphens, beginning with a "
            f"letter, and none of {', '.join(_RESERVED)}."
        )
    with open_project(project, write=True) as opened:
        if name not in (known := kinds_in(opened)):
            if same := [kind for kind in known if kind.casefold() == name.casefold()]:
                raise ProjectError(f"There is a kind called {same[0]!r} already. Use that, or choose another name.")
            opened.save(OwnKind(name=name))
        return kinds_in(opened)


def kinds_in(project: Project) -> list[str]:
    return [*KINDS, *project.session.scalars(select(OwnKind.name).order_by(OwnKind.id))]


def check_kinds(project: Project, kinds: Iterable[str]) -> None:
    if unknown := set(kinds) - set(known := kinds_in(project)):
        raise ProjectError(
            f"{min(unknown)!r} is not a kind of defect. Choose from {', '.join(known)}, or add it with --add-kind."
        )
