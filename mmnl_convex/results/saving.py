"""A result as a file for a spreadsheet, which is what `-o` writes."""

from __future__ import annotations

from typing import Any

from ..display import Displayable
from ..files import PathLike, to_json, write_atomically
from ..inputs.writing import write_table


class Saved(Displayable):
    """A result that has a table, and a JSON form."""

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def _written(self) -> dict[str, Any]:
        return self._columns()

    def write(self, path: PathLike) -> None:
        """Write the result's table as CSV or TSV, or all of it as JSON if `path` ends in .json."""
        if str(path).lower().endswith(".json"):
            write_atomically(path, to_json(self.to_dict()) + "\n")
            return
        columns = self._written()
        write_table(path, list(columns), zip(*columns.values(), strict=True))
