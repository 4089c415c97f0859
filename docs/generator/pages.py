"""The generated pages, and what writes each."""

from pathlib import Path

from docs.generator import commands, python_names

_DOCS = Path(__file__).parents[1]

PAGES = {_DOCS / "reference-commands.md": commands.page, _DOCS / "reference-python.md": python_names.page}
