import dataclasses
import inspect

import pytest

import damsight
from docs.generator.commands import commands
from docs.generator.python_names import exported, members, mentioned_types, result_types
from tests.promises.ledger import assert_listed

PLAIN_PACKAGES = ("builtins", "collections", "datetime", "numpy", "pathlib", "types", "typing")


def parameters(name, subject):
    for place, each in enumerate(inspect.signature(subject).parameters.values(), start=1):
        star = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        position = f", argument {place}" if each.kind == each.POSITIONAL_OR_KEYWORD else ""
        required = ", required" if each.default is each.empty and not star else ""
        yield f"{name}({star}{each.name}){position}{required}"


def python_names():
    for name, subject in exported().items():
        yield name
        if inspect.isfunction(subject) or name.endswith(("Settings", "Tolerances", "Rectangle")):
            yield from parameters(name, subject)
    for owner in (*(each for each in exported().values() if isinstance(each, type)), *result_types()):
        yield from (f"{owner.__name__}.{member.name}" for member in members(owner))


def flags():
    for name, command in commands():
        yield name
        for place, each in enumerate((each for each in command.params if not each.hidden), start=1):
            spellings = each.opts + each.secondary_opts if each.param_type_name == "option" else [f"argument {place}"]
            yield from (f"{name}: {spelling}{', required' * each.required}" for spelling in spellings)


def test_the_python_names_are_those_promised():
    assert_listed(list(python_names()), "python_names.txt")


def test_the_commands_and_flags_are_those_promised():
    assert_listed(list(flags()), "flags.txt")


@pytest.mark.parametrize("subject", [*exported().values(), *result_types()], ids=lambda subject: subject.__name__)
def test_a_public_name_is_documented_and_shows_no_library_but_numpy(subject):
    assert subject.__doc__ and not subject.__doc__.startswith(f"{subject.__name__}(")
    ours = {*exported().values(), *result_types()}
    foreign = {each for each in mentioned_types(subject) if each not in ours}
    assert {each for each in foreign if each.__module__.partition(".")[0] not in PLAIN_PACKAGES} == set()
    assert not dataclasses.is_dataclass(subject) or subject.__dataclass_params__.frozen


def test_every_public_function_checks_its_arguments():
    functions = {name: each for name, each in exported().items() if inspect.isfunction(each)}
    assert [name for name, function in functions.items() if not hasattr(function, "__wrapped__")] == []
    with pytest.raises(damsight.DamsightError, match="One of the photographs cannot be"):
        damsight.detect_defects(["a.jpg"])


def test_no_two_public_classes_share_a_name():
    names = [*damsight.__all__, *(each.__name__ for each in result_types())]
    assert sorted(names) == sorted(set(names))
