"""Data flows one way through the folders, as docs/architecture.md draws it."""

import ast
import re

import pytest

import mmnl_convex
from tests.conftest import ROOT

BASE = {"errors", "files", "display", "budget", "frames", "money", "threads", "arithmetic"}
BASE |= {"logit", "keywords", "options", "stages", "statuses"}
MAY_IMPORT = {
    "checker": {"errors"},
    "form": BASE,
    "model": BASE | {"form"},
    "inputs": BASE | {"model"},
    "estimation": BASE | {"model", "inputs"},
    "local": BASE | {"form"},
    "search": BASE | {"form", "local"},
    "convex": BASE | {"form", "model", "local", "search"},
    "games": BASE | {"form", "model", "search"},
    "results": BASE | {"form", "model", "inputs", "local", "search", "convex", "games", "checker"},
    "rivals": BASE | {"form", "model", "local", "search", "games", "results"},
    "modeling": BASE | {"model", "convex", "results"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_what_lies_before_it(folder):
    used = {
        (path.name, node.module.split(".")[0])
        for path in (ROOT / "mmnl_convex" / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.level == len(path.relative_to(ROOT).parts) - 1
    }
    outside = {pair for pair in used if pair[1] not in MAY_IMPORT[folder]}
    assert used
    assert outside == ({("market.py", "inputs")} if folder == "model" else set())


@pytest.mark.parametrize("folder", ["form", "local", "search"])
def test_the_searches_know_no_kind_of_constraint_or_market_by_name(folder):
    for path in (ROOT / "mmnl_convex" / folder).rglob("*.py"):
        found = re.findall(
            r"min_share|max_share|is_curved|Goal\b", path.read_text(encoding="utf-8")
        )
        assert not found, path


@pytest.mark.parametrize("name", mmnl_convex.__all__)
def test_every_export_loads_and_is_in_the_manual(name):
    assert getattr(mmnl_convex, name).__doc__
    assert f"`{name}" in (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
