"""The list of commands."""

from typing import Annotated

import typer

from damsight.cli import (
    change,
    cloud,
    coverage,
    crack,
    demo,
    detect,
    field_steps,
    importing,
    init,
    instrument,
    movement,
    ortho,
    plan,
    register,
    report,
    review,
    simulate,
    status,
    surface,
    survey_files,
    verify,
)

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)  # fmt: skip


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"damsight {version('damsight')}")
        raise typer.Exit


@app.callback()
def _damsight(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Survey the face of a concrete dam with a Leica MS60. The driver has not yet been tried on hardware."""


for command in (
    demo.demo,
    simulate.simulate,
    init.init,
    coverage.control,
    plan.plan,
    status.status,
    instrument.check,
    instrument.aim,
    field_steps.survey,
    field_steps.setup,
    field_steps.outline,
    field_steps.scan,
    field_steps.calibrate,
    field_steps.overview,
    review.review,
    field_steps.acquire,
    field_steps.sweep,
    movement.monitor,
    movement.load,
    importing.import_,
    surface.surface,
    surface.blocks,
    ortho.ortho,
    change.change,
    movement.movement,
    report.report,
    ortho.export,
    coverage.coverage,
    register.defects,
    register.measure,
    verify.verify,
    survey_files.points,
    survey_files.resect,
    detect.detect,
    crack.crack,
    crack.line_sheet,
    crack.calibrate_widths,
):
    app.command(command.__name__.rstrip("_").replace("_", "-"))(command)
app.add_typer(cloud.app, name="cloud")
