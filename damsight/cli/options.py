"""Arguments and options that several commands share."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from geometry.errors import DamsightError

ProjectFolder = Annotated[Path, typer.Argument(metavar="PROJECT", help="The project folder.")]
_LINK_HELP = "tcp://HOST:PORT or serial:DEVICE[?baud=N]; 115200 baud unless given."
Link = Annotated[str, typer.Option("--link", metavar="LINK", help=_LINK_HELP)]
OptionalLink = Annotated[str | None, typer.Option("--link", metavar="LINK", help=_LINK_HELP)]
Timeout = Annotated[float | None, typer.Option(metavar="S", help="Seconds to wait for an ordinary call [15].")]
Order = Annotated[
    str | None, typer.Option(metavar="ORDER", help="PNEZD or PENZD, for files that do not name their columns.")
]
Unit = Annotated[str | None, typer.Option(metavar="NAME", help="m, ft or usft, for files that state no unit [m].")]
GridScale = Annotated[float, typer.Option(metavar="X", help="A length in the control over that on the ground.")]
Epoch = Annotated[int | None, typer.Option(metavar="N", help="Which epoch [the latest].")]
Face = Annotated[str | None, typer.Option(metavar="NAME", help="Work on this face alone, where there are several.")]
Since = Annotated[int | None, typer.Option(metavar="N", help="The epoch to compare with [the last with images].")]

Aim = Annotated[
    bool | None, typer.Option("--aim/--search", help="Aim at two prisms by hand, or search [aim, at a terminal].")
]
NewEpoch = Annotated[bool, typer.Option("--new-epoch", help="Begin a new epoch although the last is unfinished.")]
NextStation = Annotated[
    bool, typer.Option("--next-station", help="Go on with the latest epoch from a new set-up, even if it is finished.")
]
Alarm = Annotated[bool, typer.Option("--alarm", help="Exit with code 3 if a threshold is passed.")]

SurfaceTolerance = Annotated[float | None, typer.Option(metavar="M", help="RMS that the surface should reach [0.01].")]
SurfacePoints = Annotated[int | None, typer.Option(metavar="N", help="Most shots for the surface [400].")]
ObstacleWidth = Annotated[
    float | None, typer.Option(metavar="M", help="The narrowest pier that shots must not miss; 0 for no search [0.8].")
]
OverviewOverlap = Annotated[float | None, typer.Option(metavar="SHARE", help="Of neighbouring overview frames [0.3].")]
DetailOverlap = Annotated[float | None, typer.Option(metavar="SHARE", help="Of neighbouring close-ups [0.2].")]
First = Annotated[str | None, typer.Option(metavar="IDS", help="Defects to take first, in this order, such as 7,3.")]
LeaveOnCard = Annotated[
    bool | None, typer.Option("--leave-on-card/--download", help="Leave close-ups on the SD card, for `import`.")
]

Method = Annotated[
    str | None, typer.Option(metavar="NAME", help="The detector: network, contrast or thesis [network].")
]
Sensitivity = Annotated[float | None, typer.Option(metavar="X", help="0 to 1; higher finds fainter defects [0.5].")]
Learn = Annotated[
    bool | None, typer.Option("--learn/--no-learn", help="Let the operator's decisions teach the detector [learn].")
]
Segmentation = Annotated[
    str | None, typer.Option(metavar="NAME", help="For thesis: threshold, otsu, scharr or canny [scharr].")
]
Threshold = Annotated[float | None, typer.Option(metavar="GREY", help="For thesis: the grey level, 0 to 255 [220].")]
Gradient = Annotated[float | None, typer.Option(metavar="X", help="For thesis: the gradient magnitude [200].")]
Eps = Annotated[float | None, typer.Option(metavar="PX", help="DBSCAN's radius in pixels [60].")]
MinPoints = Annotated[int | None, typer.Option(metavar="N", help="DBSCAN's MinPts [80].")]


def given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def ids(text: str | None) -> list[int]:
    """From such as `3,7-9`."""
    found: list[int] = []
    for part in (text or "").replace(",", " ").split():
        first, dash, last = part.partition("-")
        if not (first.isdecimal() and (last.isdecimal() or not dash) and 0 <= int(last or first) - int(first) < 10**5):
            raise DamsightError(f"{part!r} is not an id. Write ids as 3,7 or 3-9.")
        found += range(int(first), int(last or first) + 1)
    return found


def names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def pairs(texts: list[str] | None, example: str) -> list[tuple[str, str]]:
    split = [text.partition("=") for text in texts or ()]
    if wrong := [key for key, equals, _ in split if not equals]:
        raise DamsightError(f"{wrong[0]!r} lacks its equals sign. Write it as {example}.")
    return [(key.strip(), value) for key, _, value in split]


def numbers(text: str, count: int, example: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        raise DamsightError(f"Cannot read {text!r}. Write it as {example}.")
    return values


def column_order(text: str | None) -> Any:
    if text is not None and text.upper() not in ("PNEZD", "PENZD"):
        raise DamsightError(f"There is no column order {text!r}. Give PNEZD (North first) or PENZD (East first).")
    return text and text.upper()
