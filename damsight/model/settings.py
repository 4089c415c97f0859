"""What can be chosen about a survey. Each run stores the settings that it used."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import Any

from geometry.errors import DamsightError
from imaging.detection import DetectionSettings
from station.reflectors import reflector_named

_UNITS = {"s": " s", "m": " m", "c": " °C", "hpa": " hPa", "percent": " %"}
_HEIGHTS_M = (-10, 10)
_RANGES = {
    "timeout_s": (0.05, 3600),
    "instrument_height_m": _HEIGHTS_M,
    "control_sd_m": (0, 0.1),
    "temperature_c": (-50, 60),
    "pressure_hpa": (400, 1150),
    "humidity_percent": (0, 100),
    "surface_tolerance_m": (0.002, 1),
    "surface_points": (16, 1000),
    "obstacle_width_m": (0, 20),
    "overview_overlap": (0.05, 0.8),
    "detail_overlap": (0.05, 0.8),
    "detail_margin_m": (0, 2),
}
_NARROWEST_OBSTACLE_M = 0.1
_MAY_BE_UNKNOWN = ("instrument_height_m", "temperature_c", "pressure_hpa")


@dataclass(frozen=True, kw_only=True)
class SurveySettings:
    """What can be chosen about the field steps. Each run stores the settings that it used."""

    timeout_s: float = 15.0
    """How long to wait for an ordinary call. Slow calls get more, in proportion."""
    auto: bool = False
    """Accept every candidate, and do not stop for review."""
    station: str | None = None
    """The control point that the instrument stands on; None for a free station."""
    instrument_height_m: float | None = None
    """Above the ground mark. Without it, a free station is the instrument's centre."""
    targets: tuple[str, ...] = ()
    """The control points that carry prisms; all of them if empty."""
    target_heights_m: tuple[tuple[str, float], ...] = ()
    """Pairs of name and today's height, where it differs from that of the control file."""
    prism: str = "round"
    """Leica's `round`, `mini`, `tape` or `360`, or a Leica constant such as `+4.4mm`, for points without their own."""
    target_prisms: tuple[tuple[str, str], ...] = ()
    """Pairs of name and prism. A set-up that succeeds keeps them with the control points, for later epochs too."""
    control_sd_m: float = 0.0015
    """The standard deviation of the control's coordinates."""
    temperature_c: float | None = None
    """Of the air. If None, that inside the instrument is used, with a warning."""
    pressure_hpa: float | None = None
    """At the instrument. If None, the standard pressure at the control's height is used, with a warning."""
    humidity_percent: float = 60.0
    surface_tolerance_m: float = 0.01
    """The RMS that the smooth surface should reach."""
    surface_points: int = 400
    """The most shots that it may take."""
    obstacle_width_m: float = 0.8
    """Each station shoots along the edge of each face so closely that no pier of this width is missed. 0 omits that."""
    overview_overlap: float = 0.3
    """The share of a frame that its neighbour shows too."""
    detail_overlap: float = 0.2
    """The same, for close-ups and sweeps."""
    detail_margin_m: float = 0.1
    """How far the close-ups reach beyond a defect's outline."""
    leave_on_card: bool = False
    """Close-ups are not downloaded, but matched up later by `import_files`."""
    detection: DetectionSettings = field(default_factory=DetectionSettings)

    def __post_init__(self) -> None:
        for name, limits in _RANGES.items():
            if (value := getattr(self, name)) is not None or name not in _MAY_BE_UNKNOWN:
                number = _within(_in_words(name)[0], value, *limits)
                self._put(name, round(number) if name == "surface_points" else number)
        for name, kind in (("auto", bool), ("leave_on_card", bool), ("detection", DetectionSettings)):
            if not isinstance(value := getattr(self, name), kind):
                raise DamsightError(f"The setting {name} cannot be {value!r}. Give a {kind.__name__}.")
        if 0 < self.obstacle_width_m < _NARROWEST_OBSTACLE_M:
            raise DamsightError(
                f"Obstacles cannot be sought narrower than {_NARROWEST_OBSTACLE_M} m. Give that, or more."
            )
        self._tidy_targets()
        self._put("prism", reflector_named(self.prism).name)
        if self.station is not None and self.instrument_height_m is None:
            raise DamsightError(f"A set-up on {self.station} needs the instrument's height. Give --instrument-height.")

    def changed(self, changes: Mapping[str, Any]) -> "SurveySettings":
        """A copy with these fields changed. The names of `DetectionSettings` are understood too."""
        nested = {name: value for name, value in changes.items() if name in asdict(self.detection)}
        own = {name: value for name, value in changes.items() if name not in nested}
        if unknown := own.keys() - asdict(self).keys():
            raise DamsightError(f"There is no setting called {min(unknown)!r}. See the fields of SurveySettings.")
        settings = replace(self, **own)
        return replace(settings, detection=replace(settings.detection, **nested))

    def _tidy_targets(self) -> None:
        """Lists and mappings become tuples, which can be stored and compared."""
        if not isinstance(self.targets, tuple | list) or not all(isinstance(name, str) for name in self.targets):
            raise DamsightError(f"The targets cannot be {self.targets!r}. Give a list of names, such as ['P1', 'P2'].")
        try:
            heights = dict(self.target_heights_m)
        except (TypeError, ValueError):
            raise DamsightError("Give the target heights as pairs of name and height, such as {'P1': 1.55}.") from None
        try:
            prisms = dict(self.target_prisms)
        except (TypeError, ValueError):
            raise DamsightError("Give the target prisms as pairs of name and prism, such as {'P1': 'mini'}.") from None
        self._put("target_prisms", tuple((name, reflector_named(prism).name) for name, prism in prisms.items()))
        self._put("targets", tuple(self.targets))
        checked = ((name, _within(f"target height of {name}", value, *_HEIGHTS_M)) for name, value in heights.items())
        self._put("target_heights_m", tuple(checked))

    def _put(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def describe_settings(settings: SurveySettings, but: Collection[str] = ()) -> str:
    """Those that are not the defaults, in words."""
    own, usual = (asdict(each) | asdict(each.detection) for each in (settings, SurveySettings()))
    names = [name for name in own if own[name] != usual[name] and name not in ("detection", *but)]
    worded = ((*_in_words(name), _spelt(own[name])) for name in names)
    return ", ".join(f"{words} {value}{unit}" for words, unit, value in worded)


def _in_words(name: str) -> tuple[str, str]:
    """A setting's name, and the unit that follows its value."""
    stem, _, ending = name.rpartition("_")
    return (stem if ending in _UNITS else name).replace("_", " "), _UNITS.get(ending, "")


def _spelt(value: object) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_spelt, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _within(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        shown = _spelt(value) if isinstance(value, Real) else repr(value)
        raise DamsightError(f"The {name} cannot be {shown}. Give a number from {low:g} to {high:g}.")
    return float(value)
