"""Calls into `damsight` that import it only once they run, on a task's thread: that takes seconds."""

import threading
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

_importing = threading.Lock()  # two threads in one package's circular imports can meet a half-made module


def loaded(module: str) -> ModuleType:
    with _importing:
        return import_module(module)


def later(name: str, *arguments: Any, **options: Any) -> Callable[..., Any]:
    """`name` is a function's, with its module."""
    module, _, function = name.rpartition(".")
    return lambda **more: getattr(loaded(module), function)(*arguments, **options, **more)


def analysis(name: str, *arguments: Any, **options: Any) -> Callable[..., Any]:
    return later(f"damsight.analysis.{name}", *arguments, **options)
