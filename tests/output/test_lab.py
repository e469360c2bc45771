"""The lab's solutions pass their own checks, and the students' notebooks are made from them."""

import nbformat
import pytest

from docs.render_lab import LAB, SOLUTIONS, for_students

each_notebook = pytest.mark.parametrize("solution", SOLUTIONS, ids=lambda path: path.stem)


def run(path):
    notebook, names = nbformat.read(path, as_version=4), {"__name__": "__main__"}
    nbformat.validate(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(compile(cell.source, path.name, "exec"), names)


def test_every_notebook_has_its_solution():
    assert [path.name for path in sorted(LAB.glob("*.ipynb"))] == [p.name for p in SOLUTIONS] != []


@each_notebook
@pytest.mark.filterwarnings("error")
def test_the_solutions_run(solution, capsys):
    run(solution)
    assert capsys.readouterr().out


@each_notebook
def test_the_students_get_gaps_and_no_answers(solution):
    """If this fails, run `python docs/render_lab.py`."""
    shipped = LAB / solution.name
    assert nbformat.read(shipped, as_version=4) == for_students(solution)
    assert "SOLUTION" not in (text := shipped.read_text("utf-8")) and "**Answer" not in text
    with pytest.raises(NotImplementedError):
        run(shipped)
