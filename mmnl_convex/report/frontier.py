"""The section on profit against market share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..display import NEW, Cell, Table
from ..results.position import Position
from ..results.tradeoff import SHOWN_PRICES, Frontier
from .parts import Axis, Chart, Part, Section, Series
from .subject import Subject
from .words import share_text

OPTIONS = {"current": "today", "profit-improving": "same share", "share-improving": "same profit"}


def _frontier_charts(subject: Subject, frontier: Frontier) -> list[Part]:
    market, best = subject.market, frontier.optimum
    points, money = frontier.solved_points(), subject.money
    size = money.size or 1
    curve = [(100 * p.market_share, size * p.value) for p in points]
    beaten = [spot for spot, p in zip(curve, points, strict=True) if p.dominated]
    bounds = [(100 * p.market_share, size * p.upper_bound) for p in points if p.status != "optimal"]
    series = [
        Series("best found at each share", "best", curve, dots=True),
        Series("beaten on both profit and share", "hollow", beaten, line=False, dots=True),
        Series("upper bound, where the gap is open", "upper", bounds, line=False, dots=True),
        Series("most profit", "peak", [(100 * best.market_share, size * best.value)], False, True),
    ]
    if now := frontier.position:
        spot = (100 * now.market_share, size * now.value)
        series.append(Series("today", "baseline", [spot], line=False, dots=True))
    spots = [spot for line in series for spot in line.points]
    shares = Axis.over((x for x, _ in spots), 8, "%")
    profits = Axis.over((y for _, y in spots), 6)
    unit = f" ({money.currency})" * bool(money.currency)
    charts: list[Part] = [
        Chart("market share", f"profit {money.per}{unit}", shares, profits, series)
    ]
    if len(points) > 1:
        lines = [
            Series(
                market.products[i], f"c{j}", [(100 * p.market_share, p.prices[i]) for p in points]
            )
            for j, i in enumerate(subject.leading_products(SHOWN_PRICES))
        ]
        prices = Axis.over((y for line in lines for _, y in line.points), 6)
        some = f", for the {len(lines)} leading products" * (len(lines) < market.n_products)
        charts.append(
            Chart("market share", f"price along the frontier{some}", shares, prices, lines)
        )
    return charts


def _options_section(subject: Subject, position: Position) -> Section:
    """Today, the two ways to improve on it, and the most profit, side by side."""
    money, products = subject.money, subject.market.products
    sides = {OPTIONS[label]: at for label, at in position.snapshots().items()} | subject.sides
    rows = [
        ["profit", *map(money.total, [*position.values(), subject.best.value])],
        ["market share", *(share_text(at.market_share) for at in sides.values())],
    ]
    if None not in (shares := [at.category_share for at in sides.values()]):
        rows.append(["share of the category", *(share_text(share or 0.0) for share in shares)])
    prices = np.transpose([at.listed_as(at.prices, products) for at in sides.values()])
    for i in subject.leading_products():
        today, *cells = map(money.price, prices[i].tolist())
        rows.append([f"price of {products[i]}", NEW if np.isnan(prices[i, 0]) else today, *cells])
    said = (
        f"Profit is {money.per}. “Same share” is the most profit found with no less share than "
        "today, and “same profit” the most share found with no less profit."
    )
    parts: list[Part] = [Table(["", *sides], rows), said, *position.notes]
    return Section("options", "The choices", parts, open=True)


def frontier_sections(subject: Subject, frontier: Frontier) -> tuple[list[Section], list[Section]]:
    """The choices and the curve; and any chart of the prices along it."""
    curve, *prices = _frontier_charts(subject, frontier)
    parts: list[Part] = [
        curve,
        "Each point is the most profit found at one total market share; no allowed prices with "
        "that share earn more than its upper bound. Lines between points only guide the eye.",
    ]
    sections = [_options_section(subject, frontier.position)] if frontier.position else []
    sections.append(Section("frontier", "Profit against market share", parts, open=True))
    return sections, [Section("along", "Prices along the frontier", [chart]) for chart in prices]


def _without_gaps(row: Sequence[Cell]) -> list[Cell]:
    return ["none" if cell is None else cell for cell in row]


def points_section(subject: Subject, frontier: Frontier) -> Section:
    parts: list[Part] = []
    if frontier.points:
        table, market, money = frontier.table(), subject.market, subject.money
        facts = len(table.header) - min(market.n_products, SHOWN_PRICES)
        parts += [
            Table(table.header[:facts], [_without_gaps(row[:facts]) for row in table.rows]),
            "Efficient: no prices with this share or more earn more, to within the gap. Dominated: "
            "other prices have both more share and more profit. Unknown: a limit stopped the "
            "proof. Gamma is the profit given up for each further unit of share. A point has none "
            "where the frontier dips, so that no fixed worth of share would lead to it.",
        ]
        # Products go down the page, where their names have room.
        for j in range(0, len(frontier.points), SHOWN_PRICES):
            some = frontier.points[j : j + SHOWN_PRICES]
            rows = [
                [market.products[i], *(money.price(float(p.prices[i])) for p in some)]
                for i in subject.leading_products()
            ]
            parts.append(
                Table(["price at a share of", *(share_text(p.market_share) for p in some)], rows)
            )
    return Section("points", "The frontier's points", parts or ["No shares were in reach."])
