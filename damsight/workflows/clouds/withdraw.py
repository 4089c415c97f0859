"""Taking an analysis of a cloud out of a project's report."""

from pathlib import Path

from damsight.analysis.clouds.stored import stored_analyses, withdraw
from damsight.arguments import checks_arguments
from db.errors import ProjectError


@checks_arguments
def withdraw_cloud_analysis(project: str | Path, name: str | Path) -> Path:
    """Takes an analysis of a cloud out of the report and off the application's list, and returns its folder.

    `name` is that folder, or as much of its end as tells it from the others, such as "epoch-2/tank". The pictures,
    the table and the cloud stay there, and what the analysis entered in the register stays too.
    """
    analyses, ending = stored_analyses(project).analyses, Path(name).as_posix()
    named = [one for one in analyses if one.name == ending or one.folder.resolve() == Path(name).resolve()]
    named = named or [one for one in analyses if one.name.endswith(f"/{ending}")]
    if len(named) != 1:
        names = ", ".join(one.name for one in named or analyses)
        problem = f"The project has {'several analyses' if named else 'no analysis'} named {ending}."
        raise ProjectError(f"{problem} Choose from {names}." if names else f"{problem} It holds none at all.")
    withdraw(named[0])
    return named[0].folder
