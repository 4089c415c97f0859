"""The `change` command."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table, warn
from damsight.cli.terminal import terminal
from damsight.model.quantities import stated
from geometry.errors import DamsightError

if TYPE_CHECKING:
    from damsight.analysis.change.results import Difference, EpochComparison
    from damsight.workflows.image_change import ImageComparison

_FORMS = "Give two pictures, as `change BEFORE AFTER --pixel-mm X`, or a project, as `change PROJECT [EPOCH EPOCH]`."


def change(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="BEFORE AFTER | PROJECT [EPOCH EPOCH]",
            help="Two picture files; or a project and two epochs, by default the last two.",
        ),
    ],
    pixel_mm: Annotated[
        float | None,
        typer.Option(metavar="MM", help="A pixel of BEFORE on the concrete, in millimetres [an orthophoto's own]."),
    ] = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the change between two pictures, as PNG or JPEG.")
    ] = None,
    distance: Annotated[
        float | None,
        typer.Option(metavar="M", help="Metres from camera to concrete, for two pictures' quality in ppm."),
    ] = None,
    min_area_mm2: Annotated[
        float | None, typer.Option(metavar="MM2", help="The smallest change between two pictures, in mm2 [40].")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure what changed between two pictures or two epochs."""
    first, *rest = inputs
    if not Path(first).exists():
        raise DamsightError(f"There is no {first}. {_FORMS}")
    if Path(first).is_dir():
        if any(option is not None for option in (pixel_mm, picture, distance, min_area_mm2)):
            raise DamsightError(
                "A project knows its pixels and draws its own pictures. "
                "Leave out --pixel-mm, --picture, --distance and --min-area-mm2."
            )
        if len(rest) not in (0, 2) or not all(epoch.isdecimal() for epoch in rest):
            raise DamsightError(f"{first} is a folder, so two epochs or none must follow it. {_FORMS}")
        _of_project(first, [int(epoch) for epoch in rest], as_json)
        return
    if len(rest) != 1:
        raise DamsightError(f"{first} is a file, so one more must follow it. {_FORMS}")
    from damsight.workflows.image_change import compare_images
    from imaging.change import ChangeSettings

    settings = ChangeSettings(**o.given(min_area_mm2=min_area_mm2))
    found = compare_images(first, rest[0], pixel_mm=pixel_mm, settings=settings, distance_m=distance, picture=picture)
    for warning in found.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(found))
    else:
        _print_files(found)


def _of_project(folder: str, epochs: list[int], as_json: bool) -> None:
    from damsight.workflows.history import compare_epochs

    before, after = epochs or (None, None)
    with terminal() as screen:
        found = compare_epochs(folder, before=before, after=after, progress=screen.show)
    if as_json:
        print_json(asdict(found))
    else:
        _print_epochs(found, Path(folder))


def _print_epochs(found: "EpochComparison", folder: Path) -> None:
    if not found.defects:
        print(f"No defect was entered by epoch {found.after}, so none was compared.")
    else:
        _print_defects(found, folder)
    for face in found.faces:
        print(_plain(face.summary))


def _print_defects(found: "EpochComparison", folder: Path) -> None:
    rows = [
        (d.defect, d.kind, d.trend, _cell(d.area_mm2, "mm²"), _cell(d.length_mm, "mm"), _cell(d.width_mm, "mm"))
        for d in found.defects
    ]
    print(f"From epoch {found.before} to {found.after}, with 95 % intervals; figures in brackets are not significant.")
    print_table(("id", "kind", "trend", "area", "length", "width"), rows)
    print()
    for defect in found.defects:
        print(f"{defect.defect}: {defect.reason}")
    unjudged = sum(defect.trend in ("not seen", "not comparable") for defect in found.defects)
    without = f", without the {unjudged} of {len(found.defects)} that could not be compared" * bool(unjudged)
    # The pieces of one defect share their errors, so the intervals are added.
    total = stated(found.total_area_mm2, sum(one.area_uncertainty_mm2 for one in found.changes), "mm²")
    print(f"\nChanged area: {_plain(total) if found.changes else '0 mm2'}{without}. Pictures: {folder / 'changes'}")


def _plain(text: str) -> str:
    return text.replace("±", "+/-").replace("²", "2")


def _cell(difference: "Difference | None", unit: str) -> str | None:
    if difference is None:
        return None
    text = _plain(stated(difference.value, difference.uncertainty, unit, signed=True))
    return text if difference.significant else f"({text})"


def _print_files(found: "ImageComparison") -> None:
    print(f"{found.verdict.capitalize()}: {found.reason}.")
    if found.changes:
        rows = [
            (f"{one.area_mm2:.1f}", f"{one.area_uncertainty_mm2:.1f}", "darker" if one.contrast < 0 else "brighter",
             *(f"{(min(axis) + max(axis)) / 2:.0f}" for axis in zip(*one.outline, strict=True)),
             None if one.quality_ppm is None else f"{one.quality_ppm:.1f}",
             "reaches the edge, and may be larger" if one.touches_edge else None)
            for one in found.changes
        ]  # fmt: skip
        print_table(("area mm2", "+/- 95 %", "tone", "x px", "y px", "ppm", ""), rows)
        print(_plain(f"Total: {stated(found.total_area_mm2 or 0, found.total_area_uncertainty_mm2, 'mm²')}."))
    if found.smallest_area_mm2 is not None:
        print(
            f"{100 * found.compared_share:.0f} % of the earlier picture was compared. "
            f"A change under {found.smallest_area_mm2:,.0f} mm2 would not have been found."
        )
    if found.set_aside:
        print(f"Taken for light, and not counted: {sum(one.area_mm2 for one in found.set_aside):,.0f} mm2.")
    if found.picture:
        print(f"Picture: {found.picture}")
