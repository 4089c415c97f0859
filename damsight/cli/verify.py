"""The command that checks a project for damage."""

from dataclasses import asdict

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json
from damsight.cli.terminal import terminal
from damsight.words import counted
from geometry.errors import DamsightError


def verify(project: o.ProjectFolder, as_json: JsonFlag = False) -> None:
    """Check the database, and every file against its checksum."""
    with terminal() as screen:
        found = damsight.verify_project(project, progress=screen.show)
    if as_json:
        print_json({"ok": found.ok} | asdict(found))
    else:
        whole = f"The database and {counted(found.files, 'file')} are whole."
        print(*found.problems or [whole], *found.notes, sep="\n")
    if not found.ok:
        raise DamsightError(
            f"{project} is damaged: {counted(len(found.problems), 'problem')}. Restore what is named from a copy."
        )
