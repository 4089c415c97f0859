"""From a path to text, however it was saved. Every reader of text files starts here."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from damsight.formats.errors import FormatError

MAX_BYTES = 50_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp850"]
_BINARY_KINDS = {b"PK\x03\x04": "a workbook or zip archive", b"\xd0\xcf\x11\xe0": "an Office file", b"%PDF": "a PDF"}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")


@dataclass(frozen=True)
class TextFile:
    path: Path
    text: str  # every line end is \n
    notes: list[str] = field(default_factory=list)  # what the readers assumed or passed over, as they go

    def lines(self) -> list[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        return [(number, line) for number, line in enumerate(self.text.split("\n"), 1) if line.strip()]

    def error(self, problem: str, line: int | None = None) -> FormatError:
        return FormatError(self.path, problem, line)


def read_text(path: str | Path) -> TextFile:
    path = Path(path)
    data = _read_bytes(path)
    _refuse_known_binary(path, data)
    notes: list[str] = []
    text = _decode(path, data, notes).replace("\ufeff", "").removesuffix("\x1a")  # DOS programs end on Ctrl-Z
    refuse_binary(path, text)
    if not text.strip():
        raise FormatError(path, "The file is empty. Export or copy it again.")
    text = unicodedata.normalize("NFC", text)  # so that names with accents compare equal between files
    return TextFile(path, re.sub(r"\r{0,2}\n|[\r\x0b\x0c\x85\u2028]", "\n", text), notes)


def encoding_of(path: Path, head: bytes) -> str:
    """Judged from its first bytes, for a file that is too large to be read whole."""
    _refuse_known_binary(path, head)
    if marked := _marked_encoding(head):
        return marked
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def refuse_binary(path: Path, text: str, line: int | None = None) -> None:
    if _CONTROL_CHARACTER.search(text):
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


def _refuse_known_binary(path: Path, data: bytes) -> None:
    for signature, kind in _BINARY_KINDS.items():
        if data.startswith(signature):
            raise FormatError(path, f"This is {kind}, not a text file. Save or export it as CSV.")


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
    stray = len(_STRAY_BYTE.findall(mixed))
    if stray * 2 <= sum(not letter.isascii() for letter in mixed) - stray:
        notes.append("The file is UTF-8 but for a few letters, which were read as code page cp1252.")
        return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", errors="replace"), mixed)
    encoding = _code_page(data)
    notes.append(f"The file is not UTF-8; code page {encoding} was assumed. Check names with accents or umlauts.")
    return data.decode(encoding, errors="replace")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators have a zero for every other byte."""
    even, odd = data[0:2000:2], data[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """A few names among many digits are thin evidence, so the Western page wins every tie."""
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.findall(rb"[A-Za-z\x80-\xff]+", data[:1_000_000]) if not word.isascii())
    western = words.decode("cp1252", errors="replace")
    accents = sum(not letter.isascii() for letter in western)
    if all(letter.isascii() or letter in "°²³±µ\xa0€\u2013" or "À" <= letter <= "ÿ" for letter in western) and (
        accents < 8 or accents < len(western) * 0.7
    ):
        return "cp1252"
    best = from_bytes(words, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    return best.encoding if best else "cp1252"
