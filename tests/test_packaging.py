"""What pyproject.toml declares, against what the source needs. `.ci/installed` tries the built wheel itself."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import run

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PACKAGES = PYPROJECT["tool"]["mypy"]["packages"]
DEPENDENCIES = [Requirement(line) for line in PYPROJECT["project"]["dependencies"]]


def imported_modules():
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_the_dependencies_are_just_what_is_imported():
    declared = {canonicalize_name(name) for one in DEPENDENCIES for name in (one.name, *one.extras)}  # laspy[lazrs]
    providers = packages_distributions()
    foreign = set(imported_modules()) - sys.stdlib_module_names - {*PACKAGES, "_typeshed"}
    assert {canonicalize_name(providers[module][0]) for module in foreign} == declared


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = {canonicalize_name(line.split("==")[0]): line.split("==")[1] for line in lines if not line.startswith("#")}
    extras = PYPROJECT["project"]["optional-dependencies"]
    for one in (*DEPENDENCIES, *map(Requirement, extras["test"] + extras["lint"])):
        assert pins[canonicalize_name(one.name)] in one.specifier, one


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_ships_with_all_its_data(package):
    setuptools = PYPROJECT["tool"]["setuptools"]
    assert {package, f"{package}.*"} <= set(setuptools["packages"]["find"]["include"])
    assert (ROOT / package / "py.typed").is_file()
    shipped = ("*.py", "__pycache__/*", ".*", *setuptools["package-data"]["*"])
    files = (path for path in (ROOT / package).rglob("*") if path.is_file())
    assert [file for file in files if not any(map(file.match, shipped))] == []


@pytest.mark.parametrize(
    ("arguments", "shared_out"),
    [([], True), (["-x", "--durations", "5"], True), (["tests/gui"], False), (["-k", "wheel"], False),
     (["tests/test_packaging.py::test_a"], False), (["--pdb"], False)],
)  # fmt: skip
def test_only_the_whole_suite_is_shared_out(arguments, shared_out):
    assert ("loadfile" in run.workers(arguments)) == shared_out
