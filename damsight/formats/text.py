"""From a path to text, however it was saved. Every reader of text files starts here."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from damsight.formats.errors import FormatError

MAX_BYTES = 50_000_000
MAX_RECORDS = 100_000
"""Lines of a table or a GSI file, and points of a LandXML file. Clouds have a limit of their own."""
MAX_LINE = 10_000
"""Characters, in clouds too."""
EMPTY = "The file is empty. Export or copy it again."

Line = tuple[int, str]
"""Its number, and its text with the line end, which only the last can lack."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp850"]
_BINARY_KINDS = {b"PK\x03\x04": "a workbook or zip archive", b"\xd0\xcf\x11\xe0": "an Office file", b"%PDF": "a PDF"}
_DXF = re.compile(rb"\s*(999\s+[^\n]*\n\s*)?0\s+SECTION\s+2\s")
_WORD_WITH_UMLAUTS = re.compile(r"[A-Za-z]+(?:[äöüß]+[A-Za-z]+)+")
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x0b", "\x0c", "\x85", "\u2028", "\u2029")
_SAMPLE_BYTES = 1_000_000
_HEAD_BYTES = 2000
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL_CHARACTERS = [chr(code) for code in range(32) if chr(code) not in "\t\n\x0b\x0c\r"]


@dataclass(frozen=True)
class TextFile:
    path: Path
    text: str  # every line end is \n
    notes: list[str] = field(default_factory=list)  # what the readers assumed or passed over, as they go

    @property
    def open_line(self) -> int | None:
        """The number of the last line, if it has no line end."""
        return self.text.count("\n") + 1 if self.text.rpartition("\n")[2].strip() else None

    def lines(self) -> list[Line]:
        """Those that are not blank, and not the empty rows that spreadsheets save at the end."""
        end = self.text.find("\n", len(self.text.rstrip(",;\t \n"))) + 1 or len(self.text)
        if self.text.count("\n", 0, end - 1) >= MAX_RECORDS:
            raise self.error(f"The file is over the limit of {MAX_RECORDS:,} lines. Export only what is needed.")
        if lines := numbered_lines(self.path, self.text[:end]):
            return lines
        raise self.error(EMPTY)

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def error(self, problem: str, line: int | None = None) -> FormatError:
        return FormatError(self.path, problem, line)


def read_text(path: str | Path) -> TextFile:
    path = Path(path)
    data = _read_bytes(path)
    _refuse_other_formats(path, data)
    notes: list[str] = []
    text = plain_text(_decode(path, data, notes))
    refuse_binary(path, text)
    if not text.strip():
        raise FormatError(path, EMPTY)
    return TextFile(path, unicodedata.normalize("NFC", text), notes)  # so that accents compare equal between files


def plain_text(text: str) -> str:
    """With \\n for every line end, and without byte-order marks or the Ctrl-Z on which DOS programs end."""
    for end in _LINE_ENDS:
        text = text.replace(end, "\n") if end[0] in text else text
    return text.replace("\ufeff", "").removesuffix("\x1a")


def numbered_lines(path: Path, text: str, first: int = 1) -> list[Line]:
    """Those of a plain text that are not blank."""
    lines = text.splitlines(keepends=True)
    if max(map(len, lines), default=0) > MAX_LINE + 1:
        number = next(number for number, line in enumerate(lines, first) if len(line) > MAX_LINE + 1)
        raise FormatError(path, f"The line has over {MAX_LINE:,} characters. Give one record a line.", number)
    return [line for line in enumerate(lines, first) if not line[1].isspace()]


def encoding_of(path: Path, head: bytes) -> str:
    """Judged from its first bytes, for a file that is too large to be read whole."""
    _refuse_other_formats(path, head)
    if marked := _marked_encoding(head):
        return marked
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def refuse_binary(path: Path, text: str, first: int = 1) -> None:
    if places := [place for place in map(text.find, _CONTROL_CHARACTERS) if place >= 0]:  # quicker than a pattern
        line = first + text.count("\n", 0, min(places))
        raise FormatError(path, "This is a binary or damaged file, not text. Export it again, as CSV.", line)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Names or line numbers for a message, cut short where there are many."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def first_bytes(path: Path, count: int) -> bytes:
    try:
        if path.is_dir():
            raise FormatError(path, "This is a folder. Name a file in it.")
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise FormatError(path, "There is no such file. Check the name and the folder.") from None
    except OSError as error:
        problem = f"The file cannot be opened ({error.strerror}). Close it in other programs and check its permissions."
        raise FormatError(path, problem) from None


def _refuse_other_formats(path: Path, data: bytes) -> None:
    for signature, kind in _BINARY_KINDS.items():
        if data.startswith(signature):
            raise FormatError(path, f"This is {kind}, not a text file. Save or export it as CSV.")
    if _DXF.match(data[:_HEAD_BYTES]):
        raise FormatError(path, "This is a DXF drawing, which is not read. Export its points as CSV or LandXML.")


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)


def _read_bytes(path: Path) -> bytes:
    data = first_bytes(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise FormatError(path, f"The file is over the limit of {MAX_BYTES / 1e6:g} MB. Export only what is needed.")
    return data


def _decode(path: Path, data: bytes, notes: list[str]) -> str:
    marked = _marked_encoding(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise FormatError(path, f"The {marked} text is damaged or cut short. Export or copy it again.") from None
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", data):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, UnicodeError):
            notes.append("The file is not in the encoding that it declares.")
    mixed = data.decode("utf-8", errors="surrogateescape")
    valid = len(data.decode("utf-8", errors="ignore"))
    stray, accented = len(mixed) - valid, valid - len(mixed.encode("ascii", errors="ignore"))
    if stray * 2 <= accented:
        notes.append("The file is UTF-8 but for a few letters, which were read as code page cp1252.")
        return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", errors="replace"), mixed)
    encoding = _code_page(data)
    notes.append(f"The file is not UTF-8; code page {encoding} was assumed. Check names with accents or umlauts.")
    return data.decode(encoding, errors="replace")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators have a zero for every other byte."""
    even, odd = data[0:_HEAD_BYTES:2], data[1:_HEAD_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """A few names among many digits are thin evidence, so the Western page wins every tie."""
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.findall(rb"[A-Za-z\x80-\xff]+", data[:_SAMPLE_BYTES]) if not word.isascii())
    western = words.decode("cp1252", errors="replace")
    accents = [letter for letter in western if not letter.isascii()]
    is_cyrillic = len(accents) >= 8 and len(accents) >= len(western) * 0.7  # reads as words of accents alone
    if not is_cyrillic and all(letter in "°²³±µ\xa0€\u2013" or "À" <= letter <= "ÿ" for letter in accents):
        return "cp1252"
    if all(map(_WORD_WITH_UMLAUTS.fullmatch, words.decode("cp850").split(" "))):
        return "cp850"
    if "höhe" in words.decode("mac_roman").lower():  # its other umlauts are letters of cp1250 too
        return "mac_roman"
    best = from_bytes(words, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    return best.encoding if best else "cp1252"
