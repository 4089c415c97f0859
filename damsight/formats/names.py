"""Names and folders that come from outside, and must lead nowhere else."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

_FORBIDDEN = re.compile(r'[\x00-\x1f<>:"/\\|?*\ud800-\udfff]|[. ]\Z')
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\.|\Z)", re.IGNORECASE)
_LONGEST_BYTES = 200  # of 255, which leaves room for a prefix and for the suffix of an unfinished file


def plain_name(name: str) -> str:
    """The name, changed where it must be so that it means one ordinary file in its folder, on Windows too."""
    name = _FORBIDDEN.sub("_", name).encode()[-_LONGEST_BYTES:].decode(errors="ignore")
    return f"_{name}" if not name or _DEVICE.match(name) else name


def by_name(files: Iterable[Path]) -> dict[str, list[Path]]:
    """The keys are case-folded, since cards and Windows may change the case."""
    named: dict[str, list[Path]] = {}
    for path in files:
        named.setdefault(path.name.casefold(), []).append(path)
    return named


def files_in(folder: Path, warn: Callable[[str], object], without: Path | None = None) -> list[Path]:
    """Sorted, at any depth. Left out are hidden files, such as the twins that macOS leaves on a card, links that lead
    out of the folder, and the folder `without` if it lies within."""
    root = folder.resolve()
    excluded = without.resolve() if without and without.resolve().is_relative_to(root) else None
    files = []
    for path in sorted(folder.rglob("*")):
        if any(part.startswith(".") for part in path.relative_to(folder).parts) or not path.exists():
            continue
        if not (target := path.resolve()).is_relative_to(root):
            warn(f"{path} is a link that leads out of {folder}, and was left out. Copy what it names into the folder.")
        elif path.is_file() and not (excluded and target.is_relative_to(excluded)):
            files.append(path)
    return files
