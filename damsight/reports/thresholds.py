"""The owner's limits for what needs attention, kept in a small file in the project."""

import sys
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from damsight.formats.errors import FormatError
from damsight.formats.text import read_text
from damsight.model.kinds import KINDS, OTHER, OTHER_THRESHOLDS
from damsight.outputs import write_outputs
from db.errors import ProjectError

FILE_NAME = "thresholds.toml"
_PREAMBLE = """\
# What the report lists as needing attention. Edit this file, and run `damsight report` again.
# The values that it began with are Damsight's own, and come from no standard: have the dam's engineer set them.
# Write a decimal point, not a comma. `false` switches a line off; a line that is missing has its default.
"""


@dataclass(frozen=True)
class Limit:
    name: str
    unit: str
    meaning: str
    """For the comment in the file."""


LIMITS = {
    "width_mm": Limit("greatest width", "mm", "where it is widest"),
    "length_m": Limit("length", "m", "with its branches"),
    "widening_mm": Limit("widening", "mm", "since the earlier epoch: the mean over the places that both show"),
    "lengthening_mm": Limit("lengthening", "mm", "since the earlier epoch"),
    "area_m2": Limit("area", "m²", "square metres"),
    "depth_mm": Limit("depth", "mm", "below the sound concrete"),
    "growth_percent": Limit("growth", "%", "of its area in the earlier epoch"),
    "new": Limit("new", "", "true lists every new one, however small"),
    "point_mm": Limit("prism", "mm", "a monitored prism's displacement, in any direction"),
    "face_mm": Limit("face", "mm", "the face's or a block's, square to the face"),
    "not_covered_percent": Limit("not covered", "%", "of the face, in no image"),
}
DEFAULTS: dict[str, dict[str, float]] = {
    **{name: dict(kind.thresholds) for name, kind in KINDS.items() if kind.thresholds},
    OTHER: dict(OTHER_THRESHOLDS),
    "movement": {"point_mm": 10.0, "face_mm": 10.0},
    "face": {"not_covered_percent": 1.0},
}


@dataclass(frozen=True)
class Thresholds:
    values: Mapping[str, Mapping[str, float]]
    """By section and key, as in `DEFAULTS`. False is off."""

    def limits(self, section: str) -> dict[str, float]:
        """Those that are on. Kinds without a section of their own share one."""
        section = section if section in self.values else OTHER
        return {key: value for key, value in self.values[section].items() if value is not False}

    @property
    def are_defaults(self) -> bool:
        return self.values == DEFAULTS

    def is_default(self, section: str, key: str) -> bool:
        section = section if section in self.values else OTHER
        return self.values[section][key] == DEFAULTS[section][key]


def project_thresholds(folder: Path, other: str | Path | None = None) -> Thresholds:
    """From another file if one is named. The project's own is written with the defaults when it is first needed."""
    if other is None and not (folder / FILE_NAME).exists():
        write_outputs({folder / FILE_NAME: _default_text().encode()})
    return read_thresholds(Path(other or folder / FILE_NAME))


def read_thresholds(path: Path) -> Thresholds:
    try:
        written = tomllib.loads(read_text(path).text)
    except FormatError as error:  # its remedy is meant for an instrument's export
        if not path.is_file() or isinstance(error.__context__, OSError):
            raise
        raise ProjectError(
            f"{path} is empty or damaged. Restore it from a copy, or do without it to judge by the defaults."
        ) from error
    except (ValueError, RecursionError) as error:
        raise ProjectError(
            f"Cannot read the thresholds in {path}: {error}. Write each once, as `width_mm = 0.5`, with a decimal "
            "point and no unit."
        ) from error
    for section, values in written.items():
        if section not in DEFAULTS or not isinstance(values, dict):
            sections = ", ".join(f"[{name}]" for name in DEFAULTS)
            raise ProjectError(f"{path}: {section!r} is not a section. Put each threshold under one of {sections}.")
        for key, value in values.items():
            _check(f"{path}, [{section}]", section, key, value)
    return Thresholds({section: values | written.get(section, {}) for section, values in DEFAULTS.items()})


def _check(where: str, section: str, key: str, value: object) -> None:
    if key not in DEFAULTS[section]:
        raise ProjectError(f"{where}: there is no threshold {key!r}. Choose from {', '.join(DEFAULTS[section])}.")
    if key == "new":
        if not isinstance(value, bool):
            raise ProjectError(f"{where}: new cannot be {value!r}. Write true or false, without quotes.")
    elif value is True or not isinstance(value, int | float) or not 0 <= value <= sys.float_info.max:
        raise ProjectError(f"{where}: {key} cannot be {value!r}. Give a number from 0 up, without quotes, or false.")


def _default_text() -> str:
    lines = [_PREAMBLE]
    for section, values in DEFAULTS.items():
        lines.append(f"[{section}]")
        lines += [f"{f'{key} = {value}'.lower():28}# {LIMITS[key].meaning}" for key, value in values.items()]
        lines.append("")
    return "\n".join(lines)
