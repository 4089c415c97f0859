"""From chapters to the bytes of a PDF/A."""

import json
import re
import tempfile
import unicodedata
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import typst

from damsight.reports.pdf import fonts
from damsight.reports.pdf.blocks import Block, Chapter

_LONG_WORD = re.compile(r"(\S{30})(?=\S)")
_BEFORE_A_UNIT = re.compile(r"(?<=\d) (?=(?:mm|m|gon)²?\b|%)")
_MAY_BREAK = "\u200b"


def typeset(cover: Block, chapters: Sequence[Chapter], warn: Callable[[str], object]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="damsight-") as name:
        folder, pictures = Path(name), dict[bytes, str]()

        def plain(value: Any) -> Any:
            if isinstance(value, str):
                return _printable(value, warn)
            if isinstance(value, bytes):
                return pictures.setdefault(value, f"{len(pictures)}.{'png' if value[1:4] == b'PNG' else 'jpg'}")
            if isinstance(value, dict):
                return {key: item if key == "paths" else plain(item) for key, item in value.items()}
            return [plain(item) for item in value] if isinstance(value, list | tuple) else value

        document = plain({"cover": cover, "chapters": [vars(chapter) for chapter in chapters]})
        (folder / "report.json").write_text(json.dumps(document, allow_nan=False), encoding="ascii")
        for encoded, file in pictures.items():
            (folder / file).write_bytes(encoded)
        for template in ("report.typ", "drawing.typ"):
            (folder / template).write_bytes((files(__package__) / template).read_bytes())
        return typst.compile(
            str(folder / "report.typ"), font_paths=[str(fonts.FOLDER)], ignore_system_fonts=True, pdf_standards=["a-2b"]
        )


def _printable(text: str, warn: Callable[[str], object]) -> str:
    """A character that no font has is spelt out, and a long word may break to stay in its column; a unit may not."""
    text = unicodedata.normalize("NFC", "\n".join(text.replace("\t", " ").splitlines()))
    if lacking := set(text) - fonts.printable_characters() - {"\n"}:
        warn("A name or note has characters that the report cannot print. They appear as codes, such as [U+4E2D].")
        text = text.translate({ord(character): f"[U+{ord(character):04X}]" for character in lacking})
    return _LONG_WORD.sub(rf"\1{_MAY_BREAK}", _BEFORE_A_UNIT.sub("\xa0", text))
