"""The manual's code runs, prints what the manual shows, and its links resolve."""

import re
import shlex
import shutil
from operator import attrgetter

import pytest

import mmnl_convex
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|output)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?"


def run(language, code, names, cli, capsys):
    """What a block prints. Of a shell block, only this package's commands are run."""
    if language == "python":
        exec(compile(code, "the manual", "exec"), names)
        return capsys.readouterr().out
    printed = ""
    for line in code.replace("\\\n", " ").splitlines():
        if line.startswith("mmnl-convex "):
            status, output, errors = cli(*shlex.split(line, comments=True)[1:])
            assert status == 0, f"{line}: {errors}"
            printed += output + errors
    return printed


def shows(printed, excerpt):
    """Whether the words are there. Numbers may differ in the digits that depend on the machine."""
    words = (r"\s*".join(map(re.escape, part.split())) for part in re.split(NUMBER, excerpt))
    expected = [float(text.replace(",", "")) for text in re.findall(NUMBER, excerpt)]
    return any(
        [float(text.replace(",", "")) for text in found.groups()]
        == pytest.approx(expected, rel=2e-3, abs=1e-4)
        for found in re.finditer(rf"\s*({NUMBER})\s*".join(words), printed)
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_print_what_is_shown(page, cli, capsys, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names, printed = {"__name__": "__main__"}, ""
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language != "output":
            printed = run(language, code, names, cli, capsys)
            continue
        for line in code.splitlines():
            assert line.strip() in ("", "...") or shows(printed, line), f"{line}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    links = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_index_to_the_paper_names_real_functions_and_tests():
    index = (ROOT / "docs" / "convex.md").read_text("utf-8").split("| function | test |")[1]
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    names = re.findall(r"`(.*?)`", index)
    assert len(names) > 40
    for name in names:
        assert (
            f"def {name}(" in tests if name.startswith("test_") else attrgetter(name)(mmnl_convex)
        )
