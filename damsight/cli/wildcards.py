"""Wildcards, `~` and variables in paths, which the shells of Windows leave to the program.

Typer would expand them in every word, also in notes and names.
"""

import glob
import os
from collections.abc import Sequence
from itertools import islice
from typing import Any, get_type_hints

import typer


def with_paths_expanded(app: typer.Typer, words: Sequence[str]) -> list[str]:
    command: Any = typer.main.get_command(app)
    expanded: list[str] = []
    remaining = iter(words)
    for word in remaining:
        if word in getattr(command, "commands", ()):
            command = command.commands[word]
            expanded.append(word)
        elif word.partition("=")[0] in _text_options(command):
            expanded += [word] if "=" in word else [word, *islice(remaining, 1)]
        else:
            expanded += _expanded(word)
    return expanded


def _text_options(command: Any) -> set[str]:
    types = get_type_hints(command.callback) if command.callback else {}
    valued = (each for each in command.params if each.param_type_name == "option" and not each.is_flag)
    texts = (each for each in valued if "Path" not in str(types[each.name]) and "FILE" not in str(each.metavar))
    return {name for each in texts for name in each.opts}


def _expanded(word: str) -> list[str]:
    if os.path.lexists(word):  # such as `wall[2].jpg`
        return [word]
    pattern = os.path.expandvars(os.path.expanduser(word))  # noqa: PTH111
    return sorted(glob.glob(pattern, recursive=True)) or [pattern]  # noqa: PTH207
