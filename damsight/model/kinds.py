"""The kinds of defect. Each is one definition here: menus, legends, layers and thresholds follow from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Kind:
    name: str
    """As it is stored and printed."""
    mask_code: int
    """Its value in the masks that `detect` writes."""
    key: str
    """Its letter on maps, and its key in a review."""
    colour: str
    """The first five are Okabe and Ito's, which colour-blind eyes can tell apart."""
    dxf_colour: int
    thresholds: Mapping[str, float]
    """The defaults of what a report lists for attention. They come from no standard. Without any, a kind is judged
    by those of OTHER."""
    is_linear: bool = False
    """It is traced, and measured by length and width. The others are outlined, and measured by area."""
    has_relief: bool = False
    """It is a hollow, so it has a depth and casts shadows."""
    contrast: int = 0
    """Of a stain: 1 if it is lighter than concrete, and -1 if darker."""
    is_intermittent: bool = False
    """It comes and goes with the water level and the weather."""
    shape: str | None = None
    """The shape in a dense scan that is entered as this kind."""


_AREA = {"area_m2": 1.0, "growth_percent": 25.0, "new": True}
_WIDTH_AND_LENGTH = {"width_mm": 2.0, "length_m": 3.0, "widening_mm": 0.3, "lengthening_mm": 100.0, "new": True}
_AREA_AND_DEPTH = {"area_m2": 0.25, "depth_mm": 30.0, "growth_percent": 10.0, "new": True}

_DEFINITIONS = (
    Kind("crack", 1, "C", "#D55E00", 1, _WIDTH_AND_LENGTH, is_linear=True, shape="crack"),
    Kind("efflorescence", 2, "E", "#0072B2", 5, _AREA | {"new": False}, contrast=1),
    Kind("spalling", 3, "S", "#E69F00", 40, _AREA_AND_DEPTH, has_relief=True, shape="hollow"),
    Kind("seepage", 4, "W", "#009E73", 3, _AREA, contrast=-1, is_intermittent=True),
    Kind("unclassified", 5, "U", "#CC79A7", 6, _AREA | {"area_m2": 0.25}, shape="bulge"),
    Kind("reinforcement", 6, "B", "#882255", 232, _AREA_AND_DEPTH | {"area_m2": 0.0}, has_relief=True),
    Kind("rust", 7, "I", "#8C510A", 34, {}, contrast=-1),
    Kind("erosion", 8, "G", "#332288", 174, {}, has_relief=True),
    Kind("scaling", 9, "L", "#77772A", 54, {}),
    Kind("pop-out", 10, "T", "#AA4499", 212, {}, has_relief=True),
    Kind("vegetation", 11, "V", "#117733", 96, {}, is_intermittent=True),
)
OTHER, OTHER_THRESHOLDS = "other", _AREA
SEVERITIES = ("low", "medium", "high")


class _Kinds(dict[str, Kind]):
    """Lists Damsight's kinds. Any other name is a project's own kind, and all of those are treated alike."""

    def __missing__(self, name: str) -> Kind:
        return Kind(name, 5, "O", "#555555", 8, {})


KINDS = _Kinds({kind.name: kind for kind in _DEFINITIONS})
USUAL_KINDS = tuple(KINDS)[:5]
"""Those that the detector finds untaught."""
UNCLASSIFIED = KINDS["unclassified"]


def kinds_to_show(present: Iterable[str]) -> list[Kind]:
    """For a legend or a list of layers: the usual ones, and any other that is present."""
    wanted = {*USUAL_KINDS, *present}
    return [KINDS[name] for name in dict.fromkeys([*KINDS, *sorted(wanted)]) if name in wanted]


def kind_of_shape(shape: str) -> Kind:
    return next((kind for kind in KINDS.values() if kind.shape == shape), UNCLASSIFIED)
