"""What a chapter is made of. Each block is plain data, so no text can ever be taken for markup."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

Block = dict[str, Any]
Cell = str | Block


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: Sequence[Block]
    landscape: bool = False
    new_page: bool = True


def heading(text: str) -> Block:
    return {"type": "heading", "text": text}


def page(title: str, beside: str = "", anchor: str | None = None) -> Block:
    """Begins a page with its own title and bookmark. Cells and labels can link to `anchor`."""
    return {"type": "page", "text": title, "beside": beside, "anchor": anchor}


def paragraph(text: str, *, small: bool = False) -> Block:
    return {"type": "paragraph", "text": text, "small": small}


def notes(items: Iterable[str], *, boxed: bool = False) -> Block:
    return {"type": "notes", "items": list(items), "boxed": boxed}


def key_figures(figures: Iterable[tuple[object, str]]) -> Block:
    """Large values side by side, each over its name."""
    return {"type": "figures", "items": [(str(value), name) for value, name in figures]}


def facts(pairs: Iterable[tuple[str, str]]) -> Block:
    return {"type": "facts", "items": list(pairs)}


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]], columns: str, *, whole: bool = False) -> Block:
    """`columns` has a letter for each: l or r for the side that it keeps to, and L for text that takes the rest.

    A `whole` table is not broken across pages.
    """
    return {"type": "table", "headings": headings, "rows": list(rows), "columns": list(columns), "whole": whole}


def cell(text: str, *, bold: bool = False, link: str | None = None) -> Block:
    return {"text": text, "bold": bold, "link": link}


def page_number(anchor: str) -> Block:
    """A cell that says where the anchor is."""
    return {"text": None, "bold": False, "link": anchor}


def picture(encoded: bytes, caption: str, height_mm: float = 110) -> Block:
    """A JPEG or PNG, as large as fits the height and the column."""
    return {"type": "picture", "file": encoded, "caption": caption, "height": height_mm}


def side_by_side(*columns: Sequence[Block], shares: Sequence[float] = ()) -> Block:
    return {"type": "columns", "items": columns, "shares": shares or [1] * len(columns)}
