"""What can be chosen about a survey. Each run stores the settings that it used."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from geometry.errors import DamsightError
from imaging.detection import DetectionSettings
from station.telescope import Prism

PRISMS = {"round": Prism.ROUND, "mini": Prism.MINI, "tape": Prism.TAPE, "360": Prism.ALL_ROUND}

_UNITS = {"c": " °C", "hpa": " hPa", "percent": " %"}
_RANGES = {
    "timeout": (0.05, 3600),
    "instrument_height": (-10, 10),
    "control_sd": (0, 0.1),
    "temperature_c": (-50, 60),
    "pressure_hpa": (400, 1150),
    "humidity_percent": (0, 100),
    "surface_tolerance": (0.002, 1),
    "surface_points": (16, 1000),
    "overview_overlap": (0.05, 0.8),
    "detail_overlap": (0.05, 0.8),
    "detail_margin": (0, 2),
}


@dataclass(frozen=True, kw_only=True)
class SurveySettings:
    timeout: float = 15.0
    """Seconds to wait for an ordinary call."""
    auto: bool = False
    """Accept every candidate, and do not stop for review."""
    station: str | None = None
    """The control point that the instrument stands on; None for a free station."""
    instrument_height: float | None = None
    targets: tuple[str, ...] = ()
    """The control points that carry prisms; all of them if empty."""
    target_heights: tuple[tuple[str, float], ...] = ()
    """Today's, where they differ from those of the control file."""
    prism: str = "round"
    control_sd: float = 0.0015
    temperature_c: float | None = None
    pressure_hpa: float | None = None
    humidity_percent: float = 60.0
    surface_tolerance: float = 0.01
    surface_points: int = 400
    overview_overlap: float = 0.3
    detail_overlap: float = 0.2
    detail_margin: float = 0.1
    """How far the close-ups reach beyond a defect's outline."""
    leave_on_card: bool = False
    """Close-ups are not downloaded, but matched up later by `import_files`."""
    detection: DetectionSettings = field(default_factory=DetectionSettings)

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            _check_range(_in_words(name)[0], getattr(self, name), low, high)
        for target, height in self.target_heights:
            _check_range(f"target height of {target}", height, -10, 10)
        if self.prism not in PRISMS:
            raise DamsightError(f"There is no prism called {self.prism!r}. Choose one of {', '.join(PRISMS)}.")
        if self.station is not None and self.instrument_height is None:
            raise DamsightError(f"A set-up on {self.station} needs the instrument's height. Give --instrument-height.")

    def changed(self, changes: Mapping[str, Any]) -> "SurveySettings":
        """The names of DetectionSettings are understood too."""
        nested = {name: value for name, value in changes.items() if name in asdict(self.detection)}
        own = {name: value for name, value in changes.items() if name not in nested}
        if unknown := own.keys() - asdict(self).keys():
            raise DamsightError(f"There is no setting called {min(unknown)!r}. See the fields of SurveySettings.")
        own.setdefault("detection", replace(self.detection, **nested))
        return replace(self, **own)

    def described(self, but: Collection[str] = ()) -> str:
        """Those that are not the defaults."""
        own, usual = (asdict(settings) | asdict(settings.detection) for settings in (self, SurveySettings()))
        names = [name for name in own if own[name] != usual[name] and name not in ("detection", *but)]
        worded = ((*_in_words(name), _spelt(own[name])) for name in names)
        return ", ".join(f"{words} {value}{unit}" for words, unit, value in worded)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "SurveySettings":
        nested: dict[str, Any] = {
            "targets": tuple(stored["targets"]),
            "target_heights": tuple(map(tuple, stored["target_heights"])),
            "detection": DetectionSettings(**stored["detection"]),
        }
        return cls(**stored | nested)


def _in_words(name: str) -> tuple[str, str]:
    """A setting's name, and the unit that follows its value."""
    stem, _, ending = name.rpartition("_")
    return (stem if ending in _UNITS else name).replace("_", " "), _UNITS.get(ending, "")


def _spelt(value: object) -> str:
    return " ".join(map(_spelt, value)) if isinstance(value, tuple) else str(value)


def _check_range(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise DamsightError(f"The {name} cannot be {value:g}. Give a value from {low:g} to {high:g}.")
