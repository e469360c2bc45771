"""A result for several markets as tables and sentences, for the terminal and the page."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...display import NOT_DEFINED, Block, Table, ceiling, in_a_list, number, percent, yes_or_no
from ...logit import Array
from ...money import Money
from ..shortfall import what_would_help
from ..solution import price_cells
from .words import aim_in_words

if TYPE_CHECKING:
    from .answer import JointResult, MarketResult

NOT_SOLD = "not sold"
SIDE_BY_SIDE = 8  # markets, in one table of prices


def forgone_in_words(own: MarketResult) -> str:
    return f"{round(own.forgoes / own.alone, 4) + 0.0:.2%}" if own.alone > 0 else NOT_DEFINED


def markets_table(
    result: JointResult, markets: Mapping[str, MarketResult], title: str = ""
) -> Table:
    name, currency = result.value_name, result.settings.get("currency")
    columns: dict[str, Any] = {
        "market share": lambda own: percent(own.market_share),
        "profit": lambda own: own.profit,
        "total profit": lambda own: own.size and Money(own.size, currency).total(own.profit),
        name: lambda own: own.value,
        "gain on today": lambda own: own.gain,
        "alone": lambda own: own.alone,
        "forgoes": forgone_in_words,
        "binds": lambda own: None if own.binds is None else yes_or_no(own.binds),
    }
    cells = {key: [*map(cell, markets.values())] for key, cell in columns.items()}
    cells = {key: own for key, own in cells.items() if any(cell is not None for cell in own)}
    return Table(("market", *cells), [*zip(markets, *cells.values(), strict=True)], title)


def price_tables(result: JointResult, table: Array, title: str = "") -> list[Table]:
    """One column if that is all it takes, and otherwise one for each market."""
    problem, joint, columns = result.problem, result.problem.joint, {}
    for name, own, prices, sold in zip(
        joint.names, problem.alone, joint.by_market(table), joint.sold, strict=True
    ):
        cells = iter(price_cells(result.money, prices, own))
        columns[name] = [next(cells) if is_sold else NOT_SOLD for is_sold in sold]
    each = [*columns.items()]
    if all(cells == each[0][1] for _, cells in each):
        each = [("price in every market", each[0][1])]
    return [
        Table(("product", *part), [*zip(joint.products, *part.values(), strict=True)], title)
        for part in (dict(each[j : j + SIDE_BY_SIDE]) for j in range(0, len(each), SIDE_BY_SIDE))
    ]


def binding_blocks(result: JointResult) -> list[Block]:
    links = [(name, *map(in_a_list, ends)) for name, ends in result.binding_links.items()]
    header, goals = ("product", "lowest in", "highest in"), "; ".join(result.binding_goals)
    none = "No spread is used up." * bool(result.problem.joint.spreads.any())
    return [
        Table(header, links, "The spreads that are used up") if links else none,
        goals and f"These goals bind: {goals}.",
    ]


def on_alone(result: JointResult) -> str:
    """What the figures for each market alone are, and how far they are proved."""
    if result.together != "regret":
        return "The best found for a market alone is not proved, so it may forgo more."
    if any(each.stopped for each in result.alone):
        return "Regret is measured from the best found for each market alone, which is not proved."
    return "Regret is measured from each market's own best, which is proved to the same gap."


def result_blocks(result: JointResult) -> list[Block]:
    money = result.money
    has_total = money.size and result.objective in ("profit", "revenue")
    facts = [
        ("status", f"bounded ({result.stopped})" if result.stopped else result.status),
        ("maximises", aim_in_words(result.together, result.objective, len(result.markets))),
        ("value", f"{number(result.value, 8)} per customer"),
        *[("in total", f"{money.total(result.value)} {money.per}")] * bool(has_total),
        ("upper bound", ceiling(result.upper_bound)),
        ("gap", percent(result.gap) + " of the mean own best" * (result.together == "regret")),
    ]
    return [
        Table((), facts),
        what_would_help(result.stopped),
        markets_table(result, result.markets),
        *price_tables(result, result.table),
        *binding_blocks(result),
        on_alone(result),
        *result.notes,
    ]
