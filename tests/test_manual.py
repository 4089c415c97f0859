import re
from pathlib import Path

import pytest

from docs.generator.commands import commands
from docs.generator.pages import PAGES

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_reference_is_current(page):
    assert page.read_text(encoding="utf-8") == PAGES[page](), "Run `python run.py reference`."


@each_page
def test_links_lead_somewhere(page):
    dead = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            dead.append(f"{name}#{anchor}")
    assert dead == []


@each_page
def test_the_commands_shown_exist_with_their_flags(page):
    known = {
        name: {"--help", *(flag for each in command.params for flag in each.opts + each.secondary_opts)}
        for name, command in commands()
    }
    shown = re.findall(
        r"(?:^ *|`)damsight ((?:cloud )?[a-z][a-z-]*)([^`#\n]*)", page.read_text(encoding="utf-8"), re.MULTILINE
    )
    unknown = [
        name + rest
        for name, rest in shown
        if not {"--help", *re.findall(r"--[a-z0-9-]+", rest)} <= known.get(name, set())
    ]
    assert unknown == []


def test_the_readme_leads_to_every_page():
    readme = MANUAL[0].read_text(encoding="utf-8")
    assert [page.name for page in MANUAL[1:] if f"(docs/{page.name})" not in readme] == []
