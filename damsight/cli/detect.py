"""The `detect` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table, say, warn
from damsight.cli.terminal import terminal
from damsight.words import counted

if TYPE_CHECKING:
    from damsight.workflows.detect import PhotoDefect, SearchedPhoto
    from imaging.detection import DetectionSettings


def detect(
    inputs: Annotated[list[Path], typer.Argument(metavar="IMAGE_OR_DIR...", help="Photographs, or folders of them.")],
    method: o.Method = None,
    masks: Annotated[Path | None, typer.Option(metavar="DIR", help="Write each class map as DIR/STEM.png.")] = None,
    overlays: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each picture with its outlines as DIR/STEM.jpg.")
    ] = None,
    pixel_mm: Annotated[
        float | None,
        typer.Option(metavar="MM", help="The pixel size of upright, true-to-scale pictures."),
    ] = None,
    teach: Annotated[
        Path | None, typer.Option(metavar="DIR", help="First learn from DIR/masks/STEM.png and DIR/images/STEM.*.")
    ] = None,
    sensitivity: o.Sensitivity = None,
    segmentation: o.Segmentation = None,
    threshold: o.Threshold = None,
    gradient: o.Gradient = None,
    eps: o.Eps = None,
    min_points: o.MinPoints = None,
    as_json: JsonFlag = False,
) -> None:
    """Find defects in any photographs of concrete."""
    from damsight.workflows.detect import detect_defects
    from imaging.detection import DetectionSettings

    given = o.given(
        method=method, sensitivity=sensitivity, segmentation=segmentation, threshold=threshold, gradient=gradient,
        eps=eps, min_points=min_points,
    )  # fmt: skip
    settings = DetectionSettings(**given)
    for name, needed in _idle_options(settings).items():
        if name in given:
            warn(f"--{name} has no effect here: it needs {needed}")
    with terminal() as shown:
        photos = detect_defects(
            *inputs, settings=settings, pixel_mm=pixel_mm, masks=masks, overlays=overlays, teach=teach,
            progress=shown.show,
        )  # fmt: skip
    if as_json:
        print_json({"images": [_describe(photo) for photo in photos]})
    else:
        _print_defects(photos)
    if set_aside := sum(len(photo.set_aside) for photo in photos):
        say(f"Set aside, as like what the masks show to be sound: {counted(set_aside, 'find')}. --json lists them.")
    errors = [photo.error for photo in photos if photo.error]
    for error in errors:
        say(f"error: {error}")
    if errors:
        raise typer.Exit(1)


def _print_defects(photos: list["SearchedPhoto"]) -> None:
    rows = [
        (photo.file, each.kind + " in a joint" * each.in_joint, *each.box, f"{each.score:.2f}")
        for photo in photos
        for each in photo.defects
    ]
    if rows:
        print_table(("file", "kind", "left", "top", "right", "bottom", "score"), rows)
    searched = sum(photo.error is None for photo in photos)
    say(f"{counted(len(rows), 'defect')} found; {searched} of {counted(len(photos), 'photograph')} searched.")


def _idle_options(settings: "DetectionSettings") -> dict[str, str]:
    """The options that this run does not use, each with what would make it count."""
    if settings.method != "thesis":
        return dict.fromkeys(("segmentation", "threshold", "gradient"), "--method thesis")
    idle = {"sensitivity": "--method network or contrast"}
    if settings.segmentation != "threshold":
        idle["threshold"] = "--segmentation threshold"
    if settings.segmentation not in ("scharr", "canny"):
        idle["gradient"] = "--segmentation scharr or canny"
    return idle


def _describe(photo: "SearchedPhoto") -> dict[str, Any]:
    def listed(defects: list["PhotoDefect"]) -> list[dict[str, Any]]:
        return [
            {"kind": each.kind, "box": list(each.box), "score": round(each.score, 3), "in_joint": each.in_joint}
            for each in defects
        ]

    record = {"file": str(photo.file), "defects": listed(photo.defects), "set_aside": listed(photo.set_aside)}
    return record if photo.error is None else record | {"error": photo.error}
