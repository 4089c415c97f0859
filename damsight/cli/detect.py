"""The `detect` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from damsight.cli.output import JsonFlag, print_json, print_table, say, warn

if TYPE_CHECKING:
    from damsight.analysis.photographs import Examined
    from imaging.detection import DetectionSettings


def detect(
    inputs: Annotated[list[Path], typer.Argument(metavar="IMAGE_OR_DIR...", help="Photographs, or folders of them.")],
    method: Annotated[str | None, typer.Option(help="network (the default), contrast or thesis.")] = None,
    masks: Annotated[Path | None, typer.Option(metavar="DIR", help="Write each class map as DIR/STEM.png.")] = None,
    overlays: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each picture with its outlines as DIR/STEM.jpg.")
    ] = None,
    pixel_mm: Annotated[
        float | None, typer.Option(help="The pixel size of upright, true-to-scale pictures, such as orthophotos.")
    ] = None,
    sensitivity: Annotated[
        float | None, typer.Option(help="0 to 1, by default 0.5; not for thesis. Higher finds fainter defects.")
    ] = None,
    segmentation: Annotated[
        str | None, typer.Option(help="thesis: threshold, otsu, scharr (the default) or canny.")
    ] = None,
    threshold: Annotated[float | None, typer.Option(help="thesis: the grey level, by default 220.")] = None,
    gradient: Annotated[float | None, typer.Option(help="thesis: the gradient magnitude, by default 200.")] = None,
    eps: Annotated[float | None, typer.Option(help="DBSCAN's radius in pixels, by default 60.")] = None,
    min_points: Annotated[int | None, typer.Option(help="DBSCAN's MinPts, by default 80.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find defects in any photographs of concrete."""
    from damsight.analysis.photographs import examine_photographs, find_photographs
    from imaging.detection import DetectionSettings

    given: dict[str, Any] = {
        "method": method,
        "sensitivity": sensitivity,
        "segmentation": segmentation,
        "threshold": threshold,
        "gradient": gradient,
        "eps": eps,
        "min_points": min_points,
    }
    settings = DetectionSettings(**{name: value for name, value in given.items() if value is not None})
    for name, needed in _idle_options(settings).items():
        if given[name] is not None:
            warn(f"--{name} has no effect here: it needs {needed}")
    files = find_photographs(inputs, skipped=(masks, overlays), warn=warn)
    pixel_m = None if pixel_mm is None else pixel_mm / 1000
    results = []
    for result in examine_photographs(files, settings, pixel_m=pixel_m, masks=masks, overlays=overlays):
        results.append(result)
        if result.error is None:
            say(f"[{len(results)}/{len(files)}] {result.file}: {len(result.marks)} found")
        else:
            say(f"error: {result.error}")

    if as_json:
        print_json({"images": [_describe(result) for result in results]})
    elif rows := [(r.file, mark.kind, *mark.box, f"{mark.score:.2f}") for r in results for mark in r.marks]:
        print_table(("file", "kind", "left", "top", "right", "bottom", "score"), rows)
    if any(result.error is not None for result in results):
        raise typer.Exit(1)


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


def _describe(result: "Examined") -> dict[str, Any]:
    defects = [{"kind": mark.kind, "box": list(mark.box), "score": round(mark.score, 3)} for mark in result.marks]
    record = {"file": str(result.file), "defects": defects}
    return record if result.error is None else record | {"error": result.error}
