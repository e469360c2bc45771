"""Imports flow one way through estimation/, as its docstring draws it."""

import ast
from importlib import import_module
from importlib.util import resolve_name

import pytest

from tests.conftest import ROOT

PACKAGE = "mmnl_convex.estimation"
FOLDER = ROOT / "mmnl_convex" / "estimation"
SHARED = {"coefficients", "options", "price_names", "results", "terms"}
MAY_IMPORT = {
    "pyblp_results": set(),
    **dict.fromkeys(SHARED, SHARED),
    "fitting": SHARED,
    "reading": SHARED,
    "assembling": SHARED | {"reading"},
    "build": SHARED | {"reading", "assembling"},
}
FILES = sorted(set(FOLDER.rglob("*.py")) - {FOLDER / "__init__.py"})


def imported(path):
    """The full name of everything that a file imports."""
    package = ".".join(path.parent.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.relative_to(FOLDER).as_posix())
def test_a_file_imports_only_what_lies_before_it(path):
    own = path.relative_to(FOLDER).parts[0].removesuffix(".py")
    used = {name.split(".")[2] for name in imported(path) if name.startswith(f"{PACKAGE}.")}
    assert used - {own} <= MAY_IMPORT[own]


@pytest.mark.parametrize("job", ["reading", "assembling", "fitting"])
def test_a_folder_introduces_each_of_its_files(job):
    named = {word.strip("`,:") for word in import_module(f"{PACKAGE}.{job}").__doc__.split()}
    files = {path.name for path in (FOLDER / job).glob("*.py")} - {"__init__.py"}
    assert {word for word in named if word.endswith(".py")} == files
