"""The `status` command."""

from dataclasses import asdict

from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table, say

_COMMANDS = {"close-ups": "acquire", "compare": "change"}


def status(project: o.ProjectFolder, as_json: JsonFlag = False) -> None:
    """Show which steps are done, and which comes next."""
    from damsight.workflows.field.status import project_status, search_caution

    found = project_status(project)
    if as_json:
        print_json(asdict(found))
        return
    print(f"{found.name}, epoch {found.epoch}{', simulated' * found.simulated}")
    print_table(("step", "state", ""), ((step.name, step.state, step.detail) for step in found.steps))
    if found.finished and (caution := search_caution(project)):
        say(caution)
    if step := found.interrupted or found.next:
        print(f"{'Interrupted. Go on with' if found.interrupted else 'Next:'} `damsight {_COMMANDS.get(step, step)}`.")
