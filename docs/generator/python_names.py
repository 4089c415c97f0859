"""The names of `import damsight`, and the results that their functions return."""

import ast
import dataclasses
import inspect
import re
import textwrap
import typing
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import damsight
from docs.generator.markdown import GENERATED, joined, table

OUR_PACKAGES = ("damsight", "db", "geometry", "imaging", "station")
_SIGNATURE_WIDTH = 110

_INTRODUCTION = """\
[api.md](api.md) has examples, and says what is promised. `Array` is a NumPy array, and a `ProgressCallback` is a
function that takes a [`Progress`](#progress). The classes under [Results](#results) are in `damsight.results`."""


class Member(NamedTuple):
    name: str
    annotation: str
    default: str
    meaning: str


def exported() -> dict[str, Any]:
    return {name: getattr(damsight, name) for name in damsight.__all__}


def result_types() -> list[type]:
    """Our classes that a script meets without importing them: those in the signatures, and in their fields in turn."""
    met = list(exported().values())
    for each in met:
        met += [found for found in dict.fromkeys(mentioned_types(each)) if _is_ours(found) and found not in met]
    return sorted(met[len(damsight.__all__) :], key=lambda each: each.__name__)


def mentioned_types(subject: Any) -> Iterator[type]:
    if inspect.isfunction(subject):
        hints = list(typing.get_type_hints(subject).values())
    else:
        hints = [hint for name, hint in typing.get_type_hints(subject).items() if not name.startswith("_")]
        hints += [typing.get_type_hints(function).get("return") for function in _functions_of(subject).values()]
    for hint in hints:
        hints += hint if isinstance(hint, list) else typing.get_args(hint)
        if isinstance(hint, type):
            yield hint


def members(owner: type) -> list[Member]:
    """Its public fields, properties and methods."""
    found = [member for base in reversed(owner.__mro__) if _is_ours(base) for member in _declared(base)]
    for name, function in _functions_of(owner).items():
        node = _source(function)
        if inspect.isfunction(inspect.getattr_static(owner, name)):
            name += f"({', '.join(argument.arg for argument in node.args.args[1:])})"
        found.append(Member(name, ast.unparse(node.returns), "", inspect.getdoc(function) or ""))
    return list({member.name: member for member in found}.values())


def page() -> str:
    functions = {name: each for name, each in exported().items() if inspect.isfunction(each)}
    classes = [each for each in exported().values() if isinstance(each, type)]
    blocks = [GENERATED, "# Python names", _INTRODUCTION, "## Functions"]
    for name, function in functions.items():
        blocks += [f"### {name}", f"```python\n{_signature(name, function)}\n```", inspect.getdoc(function) or ""]
    for heading, owners in (("## Classes", classes), ("## Results", result_types())):
        blocks += [heading, *(block for owner in owners for block in _class_section(owner, owner in classes))]
    return joined(blocks)


def _class_section(owner: type, with_defaults: bool) -> Iterator[str]:
    yield f"### {owner.__name__}"
    yield inspect.getdoc(owner) or ""
    rows = [
        (f"`{name}`", f"`{annotation}{f' = {default}' if default and with_defaults else ''}`", meaning)
        for name, annotation, default, meaning in members(owner)
    ]
    if rows:
        yield table(("Name", "Type", "Meaning"), rows)


def _signature(name: str, function: Any) -> str:
    node = _source(function)
    arguments = re.sub(r"(?<=\S)=(?=\S)", " = ", ast.unparse(node.args))
    lines = [f"{name}("]
    for piece in re.split(r"(?<=,) (?=\*|\w+:)", f"{arguments}) -> {ast.unparse(node.returns)}"):
        if len(lines[-1]) + len(piece) > _SIGNATURE_WIDTH:
            lines.append("   ")
        lines[-1] += piece if lines[-1].endswith("(") else f" {piece}"
    return "\n".join(lines)


def _declared(owner: type) -> Iterator[Member]:
    """Python drops a field's docstring, so it is read from the source."""
    for node, following in pairwise([*_source(owner).body, None]):
        if isinstance(node, ast.AnnAssign) and not (name := ast.unparse(node.target)).startswith("_"):
            is_docstring = isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant)
            meaning = following.value.value if is_docstring else ""
            yield Member(name, ast.unparse(node.annotation), _default(owner, name), meaning)


def _default(owner: type, name: str) -> str:
    field = getattr(owner, "__dataclass_fields__", {}).get(name)
    if field is None or field.default is dataclasses.MISSING or dataclasses.is_dataclass(field.default):
        return ""
    return repr(field.default)


def _functions_of(owner: type) -> dict[str, Any]:
    """Behind its public properties and methods."""
    found = {}
    for base in filter(_is_ours, reversed(owner.__mro__)):
        for name, value in vars(base).items():
            if isinstance(value, property | cached_property | classmethod | staticmethod):
                value = getattr(value, "fget", None) or getattr(value, "func", None) or value.__func__
            if inspect.isfunction(value) and not name.startswith("_"):
                found[name] = value
    return found


def _source(subject: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(subject))).body[0]


def _is_ours(subject: type) -> bool:
    return subject.__module__.partition(".")[0] in OUR_PACKAGES
