"""The field guide and the first day's checklist quote the product, and must keep up with it."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

from simulator import Switches

ROOT = Path(__file__).parents[3]
SOURCES = ("damsight/survey", "damsight/workflows", "damsight/cli", "station", "db", "geometry")


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@cache
def messages():
    """Every text in the source, with an ellipsis for each value that is put into one."""

    def text_of(node):
        if isinstance(node, ast.JoinedStr):
            return "".join(text_of(part) or "…" for part in node.values)
        return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""

    files = (file for folder in SOURCES for file in (ROOT / folder).rglob("*.py"))
    return "\n".join(text_of(node) for file in files for node in ast.walk(ast.parse(file.read_bytes())))


@pytest.mark.parametrize("name", ["field-guide.md", "first-day.md"])
def test_the_quoted_messages_are_ones_that_the_product_prints(name):
    text = page(name).partition("## When something fails")[2] or page(name).partition("## 5.")[0]
    quotes = [quote for row in text.splitlines() if row.startswith("|") for quote in re.findall(r'"(.+?)"', row)]
    assert len(quotes) > 20
    assert [quote for quote in quotes if not re.search(re.escape(quote).replace("…", ".+"), messages())] == []


def test_the_checklist_covers_every_switch_of_the_simulator():
    assert [name for name in Switches.describe() if f"`{name}`" not in page("first-day.md")] == []
