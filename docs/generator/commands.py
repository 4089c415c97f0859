"""Every command, with its options and its JSON keys."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from damsight.cli.app import app
from docs.generator.markdown import GENERATED, joined, table, wrapped

JSON_KEYS = Path(__file__).parents[2] / "tests" / "promises" / "json_keys.txt"
_SHORT_OBJECT = 6  # keys

_INTRODUCTION = """\
`damsight COMMAND --help` prints the same options. Results go to standard output; progress, warnings and errors go to
standard error. A failure gives one message with its cause and remedy, and a non-zero exit code.

With `--json`, a command prints one JSON object and nothing else on standard output. Below, `a[b, c]` is a list of
objects and `a{b, c}` one object. A value that is unknown is `null`. Most keys are the fields of the
[Python results](reference-python.md#results), which say what they mean. A later version may add keys.

`damsight-gui [PROJECT]` starts [the application](gui.md)."""


def commands(group: Any = None, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each command with its full name, in the order of `--help`."""
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def page() -> str:
    contents = ", ".join(f"[{name}](#{name.replace(' ', '-')})" for name, _ in commands())
    shown: dict[str, str] = {}
    sections = [block for name, command in commands() for block in _section(name, command, shown)]
    return joined([GENERATED, "# Commands", _INTRODUCTION, contents, *sections])


def _section(name: str, command: Any, shown: dict[str, str]) -> Iterator[str]:
    context = typer.Context(command, info_name=name)
    records = [
        record for each in command.params if each.opts != ["--json"] and (record := each.get_help_record(context))
    ]
    yield f"## {name}"
    yield inspect.cleandoc(command.help).replace("\b\n", "")
    if records:
        yield table(("Argument or option", "Meaning"), [(f"`{_without_type(usage)}`", text) for usage, text in records])
    listed = [line.split(": ") for line in JSON_KEYS.read_text(encoding="utf-8").splitlines()]
    if paths := [path.split(".") for owner, path in listed if owner == name]:
        yield wrapped(f"JSON: `{_nested(paths, shown)}`")


def _without_type(usage: str) -> str:
    return usage if usage.startswith("-") else re.sub(r" <.*>$", "", usage)


def _nested(paths: list[list[str]], shown: dict[str, str]) -> str:
    """`a[].b` and `a[].c` become `a[b, c]`. `shown` holds the name under which each long object was first given."""
    children: dict[str, list[list[str]]] = {}
    lists = {first.removesuffix("[]") for first, *_ in paths if first.endswith("[]")}
    for first, *rest in paths:
        children.setdefault(first.removesuffix("[]"), []).extend([rest] if rest else [])
    parts = []
    for key, below in children.items():
        if len(below) > _SHORT_OBJECT and str(below) in shown:
            inner = f"as {shown[str(below)]} above"
        else:
            shown[str(below)], inner = key, _nested(below, shown)
        parts.append(key + (f"[{inner}]" if key in lists else f"{{{inner}}}" if below else ""))
    return ", ".join(parts)
