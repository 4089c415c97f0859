"""What scripts pass to the public functions, held to the functions' own annotations."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from numbers import Integral
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from damsight.progress import CancelToken
from geometry.errors import DamsightError

P = ParamSpec("P")
R = TypeVar("R")


def checks_arguments(function: Callable[P, R]) -> Callable[P, R]:
    """Refuses an argument of the wrong sort before any work is done, and turns NumPy's scalars into Python's.

    It knows paths, whole numbers and lists of them, switches, settings, callbacks and tokens. Measures, words and the
    ranges of values are left to the function, which can say better what it wants.
    """
    signature = inspect.signature(function)
    hints = functools.cache(lambda: get_type_hints(function))

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            if signature.parameters[name].kind is inspect.Parameter.VAR_POSITIONAL:
                bound.arguments[name] = tuple(_checked(f"One of the {name}", one, hints()[name]) for one in value)
            else:
                bound.arguments[name] = _checked(name, value, hints()[name])
        return function(*bound.args, **bound.kwargs)

    return checked


def _checked(name: str, value: Any, hint: Any) -> Any:
    sorts = set(get_args(hint)) if get_origin(hint) in (Union, UnionType) else {hint}
    if value is None and NoneType in sorts:
        return None
    value = value.item() if isinstance(value, np.generic) else value
    sorts.discard(NoneType)
    sort = next(iter(sorts)) if len(sorts) == 1 else None
    if sorts == {str, Path}:
        fits, wanted = isinstance(value, str | os.PathLike) and "\0" not in str(value), "a path, as str or Path"
    elif sort is bool:
        fits, wanted = isinstance(value, bool), "True or False"
    elif sort is int:
        fits, wanted = _is_whole(value), "a whole number"
    elif sort in (Iterable[int], Collection[int], Sequence[int]):
        if isinstance(value, Iterable) and not isinstance(value, str | bytes):
            value = list(value)
            if all(map(_is_whole, value)):
                return [int(number) for number in value]
        fits, wanted = False, "a list of whole numbers, such as [1, 4]"
    elif get_origin(sort) is Callable:
        fits, wanted = callable(value), "a function"
    elif isinstance(sort, type) and (sort is CancelToken or dataclasses.is_dataclass(sort)):
        fits, wanted = isinstance(value, sort), f"a damsight.{sort.__name__}"
    else:
        return value
    if not fits:
        raise DamsightError(f"{name} cannot be {value!r:.60}. Give {wanted}.")
    return value


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
