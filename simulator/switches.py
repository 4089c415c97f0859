"""The ways in which a real MS60 may differ from the default one."""

import math
from collections.abc import Iterable
from dataclasses import Field, dataclass, field, fields
from typing import Any, TypeVar

from simulator.targets import parse_targets

_T = TypeVar("_T")
_TRUTH_WORDS = {"": True, "1": True, "true": True, "on": True, "0": False, "false": False, "off": False}


def _switch(
    default: _T, meaning: str, *, choices: tuple[_T, ...] = (), within: tuple[float, float] | None = None
) -> _T:
    return field(default=default, metadata={"meaning": meaning, "choices": choices, "within": within})


@dataclass(frozen=True)
class Switches:
    # Points on which the public sources disagree.
    baud: int = _switch(
        0,
        "the only serial speed understood; 0 accepts any",
        choices=(0, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400),
    )
    measurement_warning: int = _switch(0, "the code that comes with every good distance", choices=(0, 1283, 1284))
    values_only_with_ok: bool = _switch(False, "a reply with a non-zero code carries no values")
    prism_constant_in_mm: bool = _switch(False, "2023 and 2024 use millimetres")
    fine_adjust_two_arguments: bool = _switch(False, "9037 takes two arguments and refuses three")
    image_name_without_comma: bool = _switch(False, "23622 takes no comma between prefix and number")
    unit_viewing_direction: bool = _switch(False, "23613 returns a unit vector whatever the distance")
    integer_crosshair: bool = _switch(False, "23671 returns whole pixels")
    any_file_type_is_zero: bool = _switch(False, "the file type for any file is 0, not 200")
    block_reply: str = _switch(
        "bare", "a block comes as hex, as \"hex\" or as 'hex',length", choices=("bare", "quoted", "counted")
    )
    block_size_in_bytes: bool = _switch(False, "the block size counts bytes, not hex digits")
    decimal_dates: bool = _switch(False, "23307 gives date and time as decimals, not quoted bytes")

    # Points on which they are silent.
    checksum: str = _switch(
        "supported", "what becomes of a request's checksum field", choices=("supported", "refused", "ignored")
    )
    exponent_doubles: bool = _switch(False, "doubles come in exponent form")
    sign_on: bool = _switch(False, "a sign-on line comes on every connection and after 111")
    no_return_code: int = _switch(1292, "the code of a distance that found no return", choices=(1285, 1292))
    repeated_block_refused: bool = _switch(False, "asking for the same block again gives 13059")
    camera_position_from_ground: bool = _switch(False, "23611 includes the instrument height")

    # Equipment.
    no_robotics_licence: bool = _switch(False, "motor calls give 27")
    no_imaging_licence: bool = _switch(False, "camera calls give 27")
    no_card: bool = _switch(False, "there is no SD card")
    external_power: bool = _switch(False, "the instrument runs on a supply that never drains")
    cameras: str = _switch("both", "the cameras that it has", choices=("both", "overview", "none"))
    no_power_search: bool = _switch(False, "PowerSearch calls give 5")
    prisms: str = _switch("", "targets other than round prisms, as in P1:mini,P2:tape,P3:360,P4:4.4mm")
    unknown_rpcs: tuple[int, ...] = _switch((), "calls that give 3081, separated by commas")

    # What the last user left on board.
    geometric_ppm: float = _switch(0.0, "distances are scaled by this", within=(-2000, 2000))
    corrections_off: bool = _switch(False, "the corrections for collimation and tilting axis are off")
    power_off_minutes: float = _switch(0.0, "automatic power-off is set to this idle time", within=(0, 100))
    fresh_card: bool = _switch(False, "the card is empty, and has no folders until an image is taken")

    # Errors of the factory calibration.
    line_of_sight_error_gon: float = _switch(0.0, "the overview camera looks this far off", within=(-2, 2))
    flipped_roll: bool = _switch(False, "the overview camera is rolled the other way")
    focal_length_error: float = _switch(0.0, "relative error of the overview focal length", within=(-0.2, 0.2))
    distortion_px: float = _switch(0.0, "extra radial distortion in the overview image's corner", within=(-50, 50))
    telescope_scale_error: float = _switch(0.0, "relative error of the telescope focal length", within=(-0.2, 0.2))

    def __post_init__(self) -> None:
        try:
            parse_targets(self.prisms)
        except ValueError:
            raise ValueError(f"switch prisms takes ID:TYPE or ID:CONSTANTmm, not {self.prisms!r}") from None
        for switch in fields(self):
            value, choices, within = getattr(self, switch.name), switch.metadata["choices"], switch.metadata["within"]
            if choices and value not in choices:
                raise ValueError(f"switch {switch.name} takes {_accepted(switch)}, not {value!r}")
            if within and not (math.isfinite(value) and within[0] <= value <= within[1]):
                raise ValueError(f"switch {switch.name} takes {_accepted(switch)}, not {value!r}")

    @classmethod
    def parse(cls, settings: Iterable[str]) -> "Switches":
        """From texts of the form NAME or NAME=VALUE."""
        known = {switch.name: switch for switch in fields(cls)}
        values = {}
        for setting in settings:
            name, _, text = setting.partition("=")
            switch = known.get(name.replace("-", "_"))
            if switch is None:
                raise ValueError(f"there is no switch {name!r}; choose from {', '.join(known)}")
            try:
                values[switch.name] = _convert(switch, text)
            except (KeyError, ValueError):
                raise ValueError(f"switch {switch.name} takes {_accepted(switch)}, not {text!r}") from None
        return cls(**values)

    @classmethod
    def describe(cls) -> dict[str, str]:
        """Every switch by name, with its meaning and the values it takes."""
        return {switch.name: f"{switch.metadata['meaning']} ({_accepted(switch)})" for switch in fields(cls)}


def _convert(switch: Field[Any], text: str) -> Any:
    if isinstance(switch.default, bool):
        return _TRUTH_WORDS[text.lower()]
    if isinstance(switch.default, tuple):
        return tuple(int(number) for number in text.split(","))
    convert: Any = type(switch.default)
    return convert(text)


def _accepted(switch: Field[Any]) -> str:
    if choices := switch.metadata["choices"]:
        return "one of " + ", ".join(map(str, choices))
    if within := switch.metadata["within"]:
        return f"a number from {within[0]} to {within[1]}"
    return {bool: "on or off", str: "a list", tuple: "RPC numbers"}[type(switch.default)]
