"""The sections on what the prices are, what they sell and who the profit comes from."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from ..display import Table
from ..logit import Array
from ..money import points
from ..results.people import LISTED_SEGMENTS, Respondents
from ..results.tradeoff import Frontier
from .parts import Abreast, Axis, Part, Row, RowChart, Section
from .subject import LISTED, Subject, leading
from .words import change, counted, share_text

FIFTHS = (
    "Most profitable fifth",
    "Second fifth",
    "Middle fifth",
    "Fourth fifth",
    "Least profitable fifth",
)


def _legend(subject: Subject) -> list[tuple[str, str]]:
    """A style for each of `subject.price_lists()`."""
    lists = subject.price_lists()
    return list(zip(("baseline", "best")[-len(lists) :], lists, strict=True))


def _price_rows(subject: Subject, products: Iterable[int]) -> tuple[list[str], list[Row]]:
    market, lists, money = subject.market, subject.price_lists(), subject.money
    best, baseline = subject.best.prices, subject.baseline
    columns = lists if subject.confidential else {"cost": market.costs, **lists}
    rows = [
        Row(
            [
                market.products[i],
                *(money.price(float(values[i])) for values in columns.values()),
                *([] if baseline is None else [change(baseline[i], best[i], money)]),
            ],
            [(lists[label][i], style) for style, label in _legend(subject)],
        )
        for i in products
    ]
    return ["product", *columns, *["change"] * (baseline is not None)], rows


def prices_section(subject: Subject) -> Section:
    market, best, baseline = subject.market, subject.best.prices, subject.baseline
    header, rows = _price_rows(subject, subject.leading_products())
    axis = Axis.over([0, *(value for row in rows for value, _ in row.marks)], 4)
    said = []
    if market.n_products > LISTED:
        said.append(
            f"These are the {LISTED} leading products of {market.n_products:,}; “All prices” "
            "lists every one."
        )
        if baseline is not None:
            up, down = int((best > baseline).sum()), int((best < baseline).sum())
            said.append(f"In all, {up:,} of the prices rise and {down:,} fall.")
    parts: list[Part] = [RowChart(header, rows, axis, _legend(subject))]
    if said:
        parts.append(" ".join(said))
    return Section("prices", "What to charge", parts, open=True)


def price_list_section(subject: Subject) -> Section:
    """Every product, for a market too large for `prices_section`."""
    header, rows = _price_rows(subject, range(subject.market.n_products))
    cells = [list(row.cells) for row in rows]
    if isinstance(subject.result, Frontier) and subject.result.position:
        for label, prices in list(subject.result.position.options().items())[1:]:
            header.append(label)
            for line, price in zip(cells, prices.tolist(), strict=True):
                line.append(subject.money.price(price))
    return Section("all-prices", "All prices", Table(header, cells).in_parts())


def sales_section(subject: Subject) -> Section:
    market, money, lists = subject.market, subject.money, subject.price_lists()
    shown, everything = subject.leading_products(), list(range(market.n_products))
    groups = [(market.products[i], [i]) for i in shown]
    if others := sorted(set(everything) - set(shown)):
        groups.append((counted(len(others), "other"), others))
    groups += [("Total", everything)] * (len(groups) > 1)
    takings = [market.takings(prices) for prices in lists.values()]
    shares = np.array([at.shares for at in takings])

    def table(
        title: str, values: Array, text: Callable[[float], str], moved: Callable[[float], str]
    ) -> Table:
        rows = []
        for name, members in groups[-1:] if title == "Profit" and subject.confidential else groups:
            sums = values[:, members].sum(axis=1).tolist()
            rows.append([name, *map(text, sums), *[moved(sums[-1] - sums[0])] * (len(sums) > 1)])
        return Table(["product", *lists, *["change"] * (len(lists) > 1)], rows, title)

    def gained(value: float) -> str:
        return money.total(value, sign=True)

    tables = [
        *[table("Units", shares, money.units, lambda v: money.units(v, True))] * bool(money.size),
        table("Market share", shares, share_text, points),
        table("Revenue", np.array([at.revenues for at in takings]), money.total, gained),
        table("Profit", np.array([at.profits for at in takings]), money.total, gained),
    ]
    said = f"These are the figures {money.per}, at prices not yet rounded for this page."
    return Section("sales", "Sales and profit by product", [Abreast(tables), said])


def _segment_groups(subject: Subject) -> tuple[list[tuple[str, list[int]]], str]:
    """Named groups of segments, and what they are grouped by, if anything.

    Never by the recommended prices: the last group would then lose by construction.
    """
    market = subject.problem.market
    if market.n_segments <= LISTED_SEGMENTS and not market.respondents:
        shown = leading(market.weights)
        groups = [(market.segments[k], [k]) for k in shown]
        if others := sorted(set(range(market.n_segments)) - set(shown)):
            groups.append((counted(len(others), "smaller segment"), others))
        return groups, ""
    people = Respondents.of(market, bool(subject.result.sample))
    if subject.baseline is None:
        worth, basis = market.form.segment_optima, "could yield at prices of their own"
    else:
        worth = market.segment_profits(subject.baseline)
        basis = f"yields at the {subject.baseline_name} prices"
    order = np.argsort(-people.means(worth), kind="stable")
    middles = people.weights[order].cumsum() - people.weights[order] / 2
    fifth = np.empty(len(people), dtype=int)
    fifth[order] = (5 * middles).astype(int).clip(0, 4)
    members = [np.flatnonzero(fifth[people.of_segment] == j).tolist() for j in range(5)]
    said = f"The {len(people):,} {people.noun} are grouped by the profit that each {basis}. "
    return [(name, own) for name, own in zip(FIFTHS, members, strict=True) if own], said


def segments_section(subject: Subject) -> Section:
    market, legend, money = subject.problem.market, _legend(subject), subject.money
    profits = np.array(
        [market.takings(p).profit_by_segment for p in subject.price_lists().values()]
    )

    def row(name: str, members: list[int], drawn: bool) -> Row:
        earned = profits[:, members].sum(axis=1).tolist()
        totals = [value * (money.size or 1) for value in earned]
        cells = [name, share_text(market.weights[members].sum()), *map(money.total, earned)]
        marks = [(value, style) for value, (style, _) in zip(totals, legend, strict=True)]
        return Row(
            cells + [change(totals[0], totals[-1], money)] * (len(earned) > 1), marks * drawn
        )

    groups, grouping = _segment_groups(subject)
    rows = [row(name, members, True) for name, members in groups]
    rows.append(row("All segments", list(range(market.n_segments)), False))
    header = ["segment", "customers", *subject.price_lists(), *["change"] * (len(legend) > 1)]
    axis = Axis.over([0, *(value for line in rows for value, _ in line.marks)], 4)
    said = f"{grouping}Each row is that part of the profit {money.per}."
    chart = RowChart(header, rows, axis, legend, bars=True)
    return Section("segments", "Profit by segment", [said, chart])
