"""The `crack` command."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from damsight.cli.output import JsonFlag, print_json, print_table, warn
from damsight.cli.terminal import terminal
from geometry.errors import DamsightError

if TYPE_CHECKING:
    from geometry.arrays import Array
    from imaging.cracks import Crack, WidthChange

_HEADINGS = (
    "crack", "branch of", "length mm", "direction gon", "median width mm", "greatest width mm", "width is", "read as",
)  # fmt: skip


def crack(
    image: Annotated[
        Path, typer.Argument(metavar="IMAGE", help="An orthophoto, or another picture that is true to scale.")
    ],
    pixel_mm: Annotated[
        float | None, typer.Option(metavar="MM", help="A pixel on the concrete, in millimetres [an orthophoto's own].")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="X,Y", help="Trace only the crack from this pixel: column and row.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="X,Y", help="The pixel at which that trace ends.")] = None,
    later: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="A later picture of the same place, to compare widths with.")
    ] = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the traces and the widths into a PNG or JPEG file.")
    ] = None,
    from_camera: Annotated[
        bool, typer.Option("--from-camera", help="The pictures are photographs, though no EXIF record says so.")
    ] = False,
    sheet: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="The same camera's picture of the line sheet, to calibrate it.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure the lengths and widths of the cracks in a picture."""
    from damsight.workflows.cracks import measure_cracks

    between = None if start is None and end is None else (_pixel(start, "--from"), _pixel(end, "--to"))
    survey = measure_cracks(
        image, pixel_mm=pixel_mm, between=between, later=later, picture=picture, from_camera=from_camera, sheet=sheet
    )
    for warning in survey.warnings:
        warn(warning)
    if as_json:
        records = [_describe(found) for found in survey.cracks]
        for record, change in zip(records, survey.changes, strict=False):
            record["change"] = _describe_change(change)
        print_json({"cracks": records, "warnings": survey.warnings})
    elif survey.cracks:
        print_table(_HEADINGS, [_row(number, found) for number, found in enumerate(survey.cracks, 1)])
        for number, change in enumerate(survey.changes, 1):
            print(f"Crack {number} in {later}: {_in_words(change)}.")
    else:
        print("No crack was found. To trace a faint one, give two points on it with --from X,Y and --to X,Y.")


def line_sheet(file: Annotated[Path, typer.Argument(metavar="FILE", help="The PDF file to write.")]) -> None:
    """Write the sheet of lines that calibrates crack widths."""
    from damsight.workflows.width_calibration import write_line_sheet

    print(f"Print {write_line_sheet(file)}, take a close-up of it, and run `damsight calibrate-widths`.")


def calibrate_widths(
    project: Annotated[Path, typer.Argument(metavar="PROJECT", help="The project folder.")],
    image: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A close-up of the sheet [sought among the epoch's own].")
    ] = None,
    epoch: Annotated[
        int | None, typer.Option(metavar="N", help="The epoch whose instrument took it [the latest].")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Calibrate the telescope camera's tone curve and blur from the line sheet."""
    from damsight.workflows import width_calibration

    with terminal() as screen:
        found = width_calibration.calibrate_widths(project, image=image, epoch=epoch, progress=screen.show)
    if as_json:
        print_json(asdict(found))
    else:
        print(found.summary)


def _pixel(text: str | None, option: str) -> tuple[float, float]:
    if text is None:
        raise DamsightError(f"{option} is missing: give both --from and --to, or neither to find the cracks")
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise DamsightError(f"{option} {text} is not a pixel: give its column and row, as in 120,45.5") from None
    return x, y


def _gon(found: "Crack", digits: int) -> float:
    return round(found.direction_gon, digits) % 200


def _row(number: int, found: "Crack") -> tuple[object, ...]:
    def width(value: float, uncertainty: float) -> str:
        return f"up to {value:.2f}" if value == uncertainty else f"{value:.2f} +/- {uncertainty:.2f}"

    return (
        number,
        None if found.parent is None else found.parent + 1,
        f"{found.length_mm:.1f} +/- {found.length_uncertainty_mm:.1f}",
        f"{_gon(found, 0):.0f}",
        width(found.median_width_mm, found.median_width_uncertainty_mm),
        width(found.max_width_mm, found.max_width_uncertainty_mm),
        found.quality,
        found.read_as,
    )


def _in_words(change: "WidthChange") -> str:
    if change.widening_mm is None:
        return f"{change.verdict}; {change.reason}"
    words = f"{change.verdict}; {change.widening_mm:+.2f} +/- {change.uncertainty_mm:.2f} mm"
    words += f" on average over the {change.compared_share:.0%} of it that can be compared"
    if part := change.stretch:
        words += f", and {part.widening_mm:+.2f} +/- {part.uncertainty_mm:.2f} mm"
        words += f" from {part.start_mm:.0f} to {part.end_mm:.0f} mm along it"
    return words


def _listed(values: "Array") -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.round(3).tolist()]


def _rounded(source: object, *names: str) -> dict[str, float | None]:
    return {name: None if (value := getattr(source, name)) is None else round(value, 3) for name in names}


def _describe(found: "Crack") -> dict[str, Any]:
    return {
        **_rounded(found, "length_mm", "length_uncertainty_mm", "median_width_mm", "median_width_uncertainty_mm"),
        **_rounded(found, "max_width_mm", "max_width_uncertainty_mm"),
        "quality": found.quality,
        "read_as": found.read_as,
        "direction_gon": _gon(found, 1),
        "polarity": found.polarity,
        "parent": found.parent,
        "path": found.path.round(2).tolist(),
        "profile": {
            "along_mm": _listed(found.along_mm),
            "width_mm": _listed(found.widths_mm),
            "uncertainty_mm": _listed(found.width_uncertainties_mm),
            "quality": found.width_qualities.tolist(),
        },
    }


def _describe_change(change: "WidthChange") -> dict[str, Any]:
    return {
        "verdict": change.verdict,
        "reason": change.reason or None,
        **_rounded(change, "widening_mm", "uncertainty_mm", "compared_share"),
        "stretch": change.stretch and _rounded(change.stretch, "start_mm", "end_mm", "widening_mm", "uncertainty_mm"),
        "differences_mm": _listed(change.differences_mm),
    }
