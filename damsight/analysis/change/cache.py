"""Caches results in the project's `changes` folder. Each is valid while the fingerprint of its inputs is the same."""

import json
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from damsight.analysis.change.results import DefectChange, DefectState, GridPoint, Place
from db.files import retry_if_held, sha256_of, write_atomically

T = TypeVar("T", DefectState, DefectChange)

_FORMAT = 1
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)
_hints = cache(get_type_hints)


def path_of(project_folder: Path, defect: int, *epochs: int) -> Path:
    """Of one epoch's state, or of the change between two. The image has the same stem."""
    return project_folder / "changes" / f"defect-{defect}" / f"epoch-{'-to-'.join(map(str, epochs))}.json"


def store(path: Path, fingerprint: str, result: DefectState | DefectChange, warnings: list[str]) -> None:
    """Files go by their names alone, so that the project can be moved."""
    record = {
        "format": _FORMAT,
        "inputs": fingerprint,
        "picture_sha256": _checksum_of_picture(result),
        "warnings": warnings,
        "result": result,
    }
    write_atomically(path, json.dumps(record, allow_nan=False, default=_plain).encode())


def _checksum_of_picture(result: DefectState | DefectChange) -> str | None:
    return sha256_of(result.picture.file) if result.picture else None


def _plain(value: Any) -> Any:
    """`asdict` would copy every number of every outline first."""
    return value.name if isinstance(value, Path) else vars(value)


def stored(path: Path, fingerprint: str, kind: type[T]) -> tuple[T, list[str]] | None:
    """The result and the warnings that came with it. None if it or its image is out of date, damaged or missing."""
    try:
        record = json.loads(retry_if_held(path.read_bytes))
        if (record["format"], record["inputs"]) != (_FORMAT, fingerprint):
            return None
        result = _revived(kind, record["result"], path.parent)
        return (result, list(record["warnings"])) if _checksum_of_picture(result) == record["picture_sha256"] else None
    except _UNREADABLE:
        return None


def _revived(kind: Any, value: Any, folder: Path) -> Any:
    if value is None:
        return None
    if isinstance(kind, UnionType):
        kind = get_args(kind)[0]
    if kind is Path:
        return folder / Path(value).name
    if get_origin(kind) is tuple:
        item = get_args(kind)[0]
        if item in (Place, GridPoint):  # nearly all of the bulk
            return tuple(map(tuple, value))
        return tuple(value) if item in (float, float | None) else tuple(_revived(item, one, folder) for one in value)
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{name: _revived(hint, value[name], folder) for name, hint in _hints(kind).items()})
    return kind(value)
