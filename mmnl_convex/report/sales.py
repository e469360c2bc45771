"""The sections on what the prices are, what they sell and who the profit comes from."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import zip_longest

import numpy as np

from ..display import NEW, WITHDRAWN, Table
from ..logit import Array
from ..model.objectives import NAMED
from ..model.today import OTHER_CUSTOMERS, same_people
from ..money import points
from ..results.people import LISTED_SEGMENTS, Respondents
from ..results.tradeoff import Frontier
from .frontier import OPTIONS
from .parts import Abreast, Axis, Part, Points, Row, RowChart, Section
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
    """A style for each of `subject.sides`."""
    return list(zip(("baseline", "best")[-len(subject.sides) :], subject.sides, strict=True))


def _todays_prices(subject: Subject) -> Array:
    """By product, those to compare with, whoever sells it then; NaN where there is none."""
    if subject.gain is None:
        return np.full(subject.market.n_products, np.nan)
    before = subject.gain.before.of_firm(None)
    return before.listed_as(before.prices, subject.market.products)


def _withdrawn(subject: Subject) -> dict[str, float]:
    """Today's price of each product that the seller will no longer have."""
    before = subject.gain.before if subject.gain else None
    prices = before.by_name(before.prices) if before else {}
    return {name: p for name, p in prices.items() if name not in subject.market.product_positions}


def _price_rows(subject: Subject, products: Iterable[int]) -> tuple[list[str], list[Row]]:
    market, money, best = subject.market, subject.money, subject.best.prices
    before, rows, has_costs = _todays_prices(subject), [], not subject.confidential
    for i in products:
        cells, marks = [money.price(float(best[i]))], [(best[i], "best")]
        if np.isnan(best[i]):
            today = [] if np.isnan(before[i]) else [(before[i], "baseline")]
            then = money.price(float(before[i])) if today else ""
            cells, marks = [then, *cells, ""] if subject.gain else cells, today
        elif not np.isnan(before[i]):
            cells = [money.price(float(before[i])), *cells, change(before[i], best[i], money)]
            marks.insert(0, (before[i], "baseline"))
        elif subject.gain:
            cells = [NEW, *cells, ""]
        cost = [money.price(float(market.costs[i]))] * has_costs
        rows.append(Row([market.products[i], *cost, *cells], marks))
    for name, price in [*_withdrawn(subject).items()][: len(rows) + LISTED]:
        cells = [name, *[""] * has_costs, money.price(price), WITHDRAWN, ""]
        rows.append(Row(cells, [(price, "baseline")]))
    return [
        "product",
        *["cost"] * has_costs,
        *subject.sides,
        *["change"] * bool(subject.gain),
    ], rows


def prices_section(subject: Subject) -> Section:
    market, best, baseline = subject.market, subject.best.prices, _todays_prices(subject)
    header, rows = _price_rows(subject, subject.leading_products())
    axis = Axis.over([0, *(value for row in rows for value, _ in row.marks)], 4)
    said = []
    if market.n_products > LISTED:
        said.append(
            f"These are the {LISTED} leading products of {market.n_products:,}; “All prices” "
            "lists every one."
        )
        if subject.gain:
            up, down = int((best > baseline).sum()), int((best < baseline).sum())
            said.append(f"In all, {up:,} of the prices rise and {down:,} fall.")
    parts: list[Part] = [RowChart(header, rows, axis, _legend(subject))]
    if said:
        parts.append(" ".join(said))
    if subject.at_todays_share:  # the page leads with other prices
        return Section("most-profit", "The prices with most profit", parts + _doubts(subject))
    return Section("prices", "What to charge", parts, open=True)


def _doubts(subject: Subject) -> list[Part]:
    """The cautions and estimates about the best prices, where the first screen has others."""
    said = [f"{each.finding} {each.plain_advice or each.advice}" for each in subject.cautions]
    sample = subject.result.sample
    return [*([Points(said)] if said else []), *(sample.blocks() if sample else [])]


def price_list_section(subject: Subject) -> Section:
    """Every product, for a market too large for `prices_section`."""
    header, rows = _price_rows(subject, range(subject.market.n_products))
    cells = [list(row.cells) for row in rows]
    if isinstance(subject.result, Frontier) and subject.result.position:
        for label, prices in list(subject.result.position.options().items())[1:]:
            header.append(OPTIONS[label])
            for line, price in zip_longest(cells, prices.tolist()):
                line.append(WITHDRAWN if price is None else subject.money.price(price))
    return Section("all-prices", "All prices", Table(header, cells).in_parts())


def sales_section(subject: Subject) -> Section:
    money, lists = subject.money, subject.sides
    names = [*subject.market.products, *_withdrawn(subject)]
    shown, everything = subject.leading_products(), list(range(len(names)))
    shown += everything[subject.market.n_products :][:LISTED]
    groups = [(names[i], [i]) for i in shown]
    if others := sorted(set(everything) - set(shown)):
        groups.append((counted(len(others), "other"), others))
    groups += [("Total", everything)] * (len(groups) > 1)
    shares, revenues, profits = (
        np.array([at.listed_as(getattr(at.takings, figure), names, 0.0) for at in lists.values()])
        for figure in ("shares", "revenues", "profits")
    )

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
        table("Revenue", revenues, money.total, gained),
        table("Profit", profits, money.total, gained),
    ]
    said = f"These are the figures {money.per}, at prices not yet rounded for this page."
    return Section("sales", "Sales and profit by product", [Abreast(tables), said])


def _profits_per_head(subject: Subject) -> dict[str, Array]:
    """By segment with weight, on each of the `sides` that has the same customers."""
    found = {}
    for label, at in subject.sides.items():
        if (places := same_people(subject.market.whole, at.market)) is not None:
            found[label] = at.worth_per_head(NAMED["profit"])[places]
    return found


def _segment_groups(
    subject: Subject, per_head: dict[str, Array]
) -> tuple[list[tuple[str, list[int]]], str]:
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
    if len(per_head) == 1:
        worth, basis = market.form.segment_optima, "could yield at prices of their own"
    else:
        worth = next(iter(per_head.values()))
        basis = f"yields at the {subject.baseline_name} prices"
    order = np.argsort(-people.means(worth), kind="stable")
    middles = people.weights[order].cumsum() - people.weights[order] / 2
    fifth = np.empty(len(people), dtype=int)
    fifth[order] = (5 * middles).astype(int).clip(0, 4)
    members = [np.flatnonzero(fifth[people.of_segment] == j).tolist() for j in range(5)]
    said = f"The {len(people):,} {people.noun} are grouped by the profit that each {basis}. "
    return [(name, own) for name, own in zip(FIFTHS, members, strict=True) if own], said


def segments_section(subject: Subject) -> Section:
    market, money, per_head = subject.problem.market, subject.money, _profits_per_head(subject)
    legend = _legend(subject)[-len(per_head) :]
    profits = np.array([*per_head.values()]) * market.weights

    def row(name: str, members: list[int], drawn: bool) -> Row:
        earned = profits[:, members].sum(axis=1).tolist()
        totals = [value * (money.size or 1) for value in earned]
        cells = [name, share_text(market.weights[members].sum()), *map(money.total, earned)]
        marks = [(value, style) for value, (style, _) in zip(totals, legend, strict=True)]
        return Row(
            cells + [change(totals[0], totals[-1], money)] * (len(earned) > 1), marks * drawn
        )

    groups, grouping = _segment_groups(subject, per_head)
    rows = [row(name, members, True) for name, members in groups]
    rows.append(row("All segments", list(range(market.n_segments)), False))
    header = ["segment", "customers", *per_head, *["change"] * (len(legend) > 1)]
    axis = Axis.over([0, *(value for line in rows for value, _ in line.marks)], 4)
    said = f"{grouping}Each row is that part of the profit {money.per}."
    if len(per_head) < len(subject.sides):
        said += f" It is not compared with today's, since {OTHER_CUSTOMERS}."
    chart = RowChart(header, rows, axis, legend, bars=True)
    return Section("segments", "Profit by segment", [said, chart])
