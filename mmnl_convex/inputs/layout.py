"""The known columns of a kind of table, and what becomes of columns that nearly match one."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

from ..errors import InputError
from .cells import bare_key, key
from .columns import InputTable, listing

PRODUCT = ("product", "products", "product name")
SEGMENT = ("segment", "segments", "segment name")
FIRM = ("firm", "firms", "firm name", "firm names", "firm id", "firm ids")
PRODUCT_TERMS = {
    "cost": ("cost", "costs", "unit cost", "marginal cost"),
    "price_min": ("price_min", "min price", "minimum price", "price minimum"),
    "price_max": ("price_max", "max price", "maximum price", "price maximum"),
    "current_price": ("current_price", "current prices", "price current"),
}
# Words by which an unknown column gives away that it was meant as an optional one.
_TELLTALES = {
    "cost": {"cost", "costs", "cogs", "c", "mc"},
    "price_min": {"min", "minimum", "floor", "lower", "lb", "pmin"},
    "price_max": {"max", "maximum", "cap", "ceiling", "upper", "ub", "pmax"},
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layout:
    """Each column's role, with the names it may go by."""

    roles: Mapping[str, tuple[str, ...]]

    @cached_property
    def _role_by_key(self) -> dict[str, str]:
        return {key(name): role for role, names in self.roles.items() for name in names}

    def recognises(self, name: str) -> bool:
        """Whether a column name is one of this layout's."""
        return bare_key(name) in self._role_by_key

    def locate(self, table: InputTable, required: Collection[str], remedy: str) -> dict[str, int]:
        """The position of each role that the table has."""
        found = {
            role: table.require(*names, remedy=remedy) if role in required else table.find(*names)
            for role, names in self.roles.items()
        }
        return {role: column for role, column in found.items() if column is not None}

    def check_unused(
        self, table: InputTable, found: Mapping[str, int], used: Collection[int] = ()
    ) -> None:
        """Refuse a column that looks like an absent role misspelt, and report the other extras."""
        taken = {*found.values(), *used}
        unused = [
            name or f"column {j + 1}"
            for j, name in enumerate(table.header)
            if j not in taken and (name or (j and table.columns[j].filled().any()))
        ]
        absent = {k: role for k, role in self._role_by_key.items() if role not in found}
        for name in unused:
            roles = [absent[k] for k in get_close_matches(bare_key(name), absent, 1, 0.75)]
            words = set(re.findall(r"[a-z]+", name.lower()))
            if len(words) == 1 or words & {"price", "prices", "p", "bound", "cost", "costs"}:
                roles += [r for r in absent.values() if words & _TELLTALES.get(r, set())]
            if roles and bare_key(name) != "price":
                raise InputError(
                    f"{table.name}: column {name!r} is not known, but looks like {roles[0]!r}. "
                    "Rename it if that is what it holds; otherwise remove it"
                )
        if unused:
            log.warning("%s: ignored the column(s) %s.", table.name, listing(unused))
