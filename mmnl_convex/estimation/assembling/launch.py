"""What the product tables say of today's market, from which gains will be measured."""

from __future__ import annotations

import numpy as np

from ...display import in_a_list
from ...inputs.cells import key
from ...inputs.layout import FIRM
from ...logit import Array
from ...model.market import Market
from ...model.today import differ, matched, terms_from_today
from ..reading.product_table import Products
from .utilities import Utilities


def marked(market: Market, priced: Utilities, today: Utilities) -> Market:
    """With its new products not `sold_today`. A blank current price is taken from today's table."""
    planned, actual = (
        matched(table.current_prices(), table.line.names, market.products)
        for table in (priced, today)
    )
    return market.replace(**terms_from_today(market, planned, actual))


def other_differences(priced: Utilities, today: Utilities) -> list[str]:
    """A warning, if today's market is not just the `priced` one less its new products.

    Both tables must be as they were before any constants were added.
    """
    line, then = priced.line, today.line
    rows = matched(range(len(then.names)), then.names, line.names, -1)
    same_tastes = np.isclose(priced.a, today.a[rows]) & np.isclose(priced.b, today.b[rows])
    changed = ~same_tastes.all(axis=1) | (line.outside != then.outside[rows])
    changed |= differ(priced.current_prices(), today.current_prices()[rows])
    changed |= differ(_costs(priced), _costs(today)[rows])
    owners, owners_then = np.array(line.cells(FIRM)), np.array(then.cells(FIRM))[rows]
    changed |= (owners != owners_then) & (owners != "") & (owners_then != "")
    found = {
        "withdrawn": [name for name in then.names if name not in line.names],
        "changed": [line.names[i] for i in np.flatnonzero(changed & (rows >= 0))],
        "new in the outside option": [
            line.names[i] for i in np.flatnonzero((rows < 0) & line.outside) if i not in line.firms
        ],
    }
    if not (said := [f"{what}: {in_a_list(names)}" for what, names in found.items() if names]):
        return []
    return [
        f"The market differs from {then.table.name} by more than a launch ({'; '.join(said)}), so "
        "its file alone gives the wrong today to measure a gain from. Build today's market too, "
        f"with {then.table.name} as the product table, its costs, and --calibrate in place of "
        "--calibrate-on. Then give that file to solve and the other commands with --today."
    ]


def _costs(table: Utilities) -> Array:
    column = table.line.found.get("cost")
    return np.full(len(table.line.names), np.nan) if column is None else table.numbers[column]


def describe_retired(line: Products) -> list[str]:
    """People take the role for a withdrawal. In the paper it is an older product, still on sale."""
    roles = zip(line.names, line.cells(["role"]), strict=True)
    if not (names := [name for name, role in roles if key(role) == "retired"]):
        return []
    return [
        f"Retired: {in_a_list(names)}. Such a product goes on selling at its fixed price, as a "
        "rival does. To withdraw one, delete its row, and give solve today's market with --today."
    ]
