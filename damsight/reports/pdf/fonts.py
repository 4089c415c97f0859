"""The font of the drawings, which is also the last resort for text. It comes with matplotlib."""

import unicodedata
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font

FOLDER = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
_EM = 100


@cache
def printable_characters() -> frozenset[str]:
    codes = _font(False).get_charmap().keys() & _font(True).get_charmap().keys()
    return frozenset(chr(code) for code in codes if unicodedata.category(chr(code))[0] != "C")


@cache
def advance(character: str, bold: bool) -> float:
    """In ems."""
    if character not in printable_characters():
        return 5.0  # it is spelt out as its code
    return _font(bold).load_char(ord(character)).linearHoriAdvance / 2**16 / _EM


@cache
def _font(bold: bool) -> FT2Font:
    font = FT2Font(str(FOLDER / f"DejaVuSans{'-Bold' * bold}.ttf"))
    font.set_size(_EM, 72)
    return font
