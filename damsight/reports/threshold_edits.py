"""Changing one line of the project's thresholds, and leaving the owner's comments as they are."""

import json
import math
import re
import tomllib
from pathlib import Path

from damsight.formats.text import encoding_of
from damsight.outputs import write_outputs
from damsight.reports.thresholds import DEFAULTS, FILE_NAME, LIMITS, project_thresholds
from db.errors import ProjectError


def set_threshold(project: str | Path, section: str, key: str, value: str | bool) -> None:
    """`value` is a number as it was typed, or nothing to switch the line off; for `new`, true or false."""
    path = Path(project) / FILE_NAME
    project_thresholds(path.parent)
    wanted = value if isinstance(value, bool) else _number(value, key)
    data = path.read_bytes()
    encoding = encoding_of(path, data)
    old = data.decode(encoding, "surrogateescape")  # every byte of a comment stays, even if the code page is misjudged
    text, before = _with_line(old, section, key, json.dumps(wanted)), _parsed(old)
    if "\r\n" in old:
        text = re.sub(r"\r?\n", "\r\n", text)
    if key not in DEFAULTS[section] or _parsed(text) != before | {section: before.get(section, {}) | {key: wanted}}:
        raise ProjectError(f"{path} is not laid out as Damsight wrote it. Change it in a text editor.")
    write_outputs({path: text.encode(encoding, "surrogateescape")})


def _with_line(text: str, section: str, key: str, value: str) -> str:
    heading = re.search(rf"^[ \t]*\[{section}\].*\n?", text, re.MULTILINE)
    if heading is None:
        return f"{text}\n[{section}]\n{key} = {value}\n"
    body, *rest = re.split(r"(?m)^(?=[ \t]*\[)", text[heading.end() :], maxsplit=1)
    body, changed = re.subn(rf"(?m)^([ \t]*{key}[ \t]*=[ \t]*)[^\s#]+", rf"\g<1>{value}", body)
    return "".join([text[: heading.end()], "" if changed else f"\n{key} = {value}\n", body, *rest])


def _parsed(text: str) -> dict[str, dict[str, float]]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return {}


def _number(text: str, key: str) -> float:
    if not text.strip():
        return False
    try:
        # Half the world writes 0,5; but 1,000 could be either.
        value = float(text if re.fullmatch(r"\s*[1-9]\d*,\d{3}\s*", text) else text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise ProjectError(
            f"The {LIMITS[key].name} cannot be {text!r}. Give a number from 0 up, such as 0.5, or nothing for no limit."
        )
    return value
