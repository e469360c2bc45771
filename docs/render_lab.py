"""Write the students' lab notebooks from the solutions, which are their one source.

Run `python docs/render_lab.py` after a change to a notebook in examples/lab/solutions.
"""

from __future__ import annotations

import re
from pathlib import Path

import nbformat

LAB = Path(__file__).parent.parent / "examples" / "lab"
SOLUTIONS = sorted((LAB / "solutions").glob("*.ipynb"))
SOLVED = re.compile(r"# BEGIN SOLUTION.*?# END SOLUTION", re.DOTALL)


def for_students(solution: Path) -> nbformat.NotebookNode:
    """With a gap for each piece of solved code, and with no answers or output."""
    notebook = nbformat.read(solution, as_version=4)
    notebook.cells = [cell for cell in notebook.cells if not cell.source.startswith("**Answer")]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.source = SOLVED.sub('raise NotImplementedError("your code here")', cell.source)
            cell.outputs, cell.execution_count = [], None
    return notebook


if __name__ == "__main__":
    for path in SOLUTIONS:
        nbformat.write(for_students(path), LAB / path.name)
