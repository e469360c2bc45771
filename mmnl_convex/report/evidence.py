"""The sections on why the answer can be believed: the bounds, the check and the convergence."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from ..convex.bisection import Bisection
from ..display import Table, ceiling, number, percent
from ..results.bounds import searched_bound
from ..results.certificate import relative_gap
from ..results.effects import effects_remarks, effects_table
from ..results.solution import Result
from ..results.tradeoff import Frontier
from .parts import Axis, Chart, Part, Row, RowChart, Section, Series
from .subject import LISTED, Subject
from .words import counted

SHOWN_OPTIMA = 10
MEANINGS = {
    "proved": "Over the whole range in which the best prices must lie, profit has no lower peak.",
    "near_best": "Around the best prices profit has one peak. Further away it may have others.",
    "refuted": "Profit dips between two price lists, so a local search may stop on a lower peak.",
    "unknown": "Profit may or may not have a single peak, so a local search proves nothing.",
}


def bounds_section(subject: Subject) -> Section:
    best, objective = subject.best, subject.objective
    # The others' reasons quote coefficients, and their values would give some away.
    bounds = [searched_bound(best.upper_bound)] if subject.confidential else subject.bounds
    if subject.confidential and not subject.settings.get("global_bound", True):
        bounds = [replace(bounds[0], name="upper bound", basis="in closed form")]
    rows = []
    if subject.baseline is not None:
        value = subject.problem.form.value(subject.baseline)
        remark = "not allowed, so no bound" if subject.violations() else "what they earn"
        cells = [f"{subject.baseline_name} prices", number(value, 8)]
        rows.append(Row(cells, [(value, "baseline")], remark))
    cells = ["best prices found", number(best.value, 8)]
    rows.append(Row(cells, [(best.value, "best")], "lower bound: what they earn"))
    for bound in bounds:
        if bound.value is not None:
            remark = f"{bound.side} bound{'' if bound.proved else ', not proved'}: {bound.basis}"
            rows.append(Row([bound.name, str(bound.text())], [(bound.value, bound.side)], remark))
    rows.sort(key=lambda row: row.marks[0][0])

    # One very loose bound must not squeeze the others into a dot.
    reach = best.upper_bound + 3 * max(abs(best.value), abs(best.upper_bound))
    axis = Axis.over((value for row in rows for value, _ in row.marks if value <= reach), 6)
    rows += [Row([b.name, "none"], (), b.basis) for b in bounds if b.value is None]
    styles = {style for row in rows for _, style in row.marks}
    legend = [
        ("baseline", f"{subject.baseline_name} prices"),
        ("lower", "lower bound"),
        ("best", "best found"),
        ("upper", "upper bound"),
    ]
    parts: list[Part] = [
        f"The gap between the best prices found and the bound is {percent(best.gap)} of their "
        f"{objective}; {subject.settings['gap']:g} was asked for. Figures in this appendix are per "
        "potential customer.",
        f"The greatest possible {objective} is at least every lower bound and at most every upper "
        "bound. Upper bounds are rounded up. Here b is the sensitivity to price, and “shared b” "
        "means that all segments have the same for each product.",
        RowChart(["", objective], rows, axis, [item for item in legend if item[0] in styles]),
    ]
    if subject.effects:
        effects = effects_table(subject.effects, objective)
        parts += [
            Table(effects.header, effects.rows, "The constraints at the best prices"),
            "The last column is what a local search gained with that one constraint dropped; the "
            "true cost may be more.",
            *effects_remarks(subject.effects),
        ]
    return Section("bounds", f"Bounds on {objective}", parts)


def check_section(subject: Subject) -> Section:
    check = subject.check
    said = f"{MEANINGS[check.verdict]} The upper bound does not depend on this verdict."
    if subject.problem.is_constrained() or subject.command == "frontier":
        said += " The check is of the market without its rules and share targets."
    parts: list[Part] = [said, check.argument]
    if witness := check.witness:
        points = ("first point", "midpoint", "second point")
        rows = [["profit", *(number(profit, 9) for profit in witness.profits)]]
        title = "The dip, which anyone can recompute"
        if subject.market.n_products <= LISTED:
            rows += [
                [f"price of {name}", *(number(price, 9) for price in prices)]
                for name, prices in zip(subject.market.products, witness.prices.T, strict=True)
            ]
        else:
            title = "The dip; the check command prints its prices"
        parts.append(Table(["", *points], rows, title))
    return Section("check", f"Quasiconcavity: {check.verdict.replace('_', ' ')}", parts)


def _gap_chart(
    titles: tuple[str, str], gaps: Iterable[tuple[float, float]], asked: float, unit: str = ""
) -> list[Part]:
    """Gaps on a logarithmic axis against the one asked for; nothing if there is no curve."""
    points = [(x, math.log10(gap)) for x, gap in gaps if 0 < gap < math.inf]
    if len(points) < 2:
        return []
    x = Axis.over((x for x, _ in points), 8, unit)
    if not unit:  # a count has no ticks between whole numbers
        x = Axis(x.low, x.high, [tick for tick in x.ticks if tick[0] >= 0 and tick[0] % 1 == 0])
    goal = math.log10(asked)
    series = [
        Series(titles[1], "best", points, line=not unit, dots=bool(unit) or len(points) < 40),
        Series("gap asked for", "goal", [(x.low, goal), (x.high, goal)]),
    ]
    y = Axis.of_decades([goal, *(y for _, y in points)])
    return [Chart(titles[0], f"{titles[1]}, as a fraction of the best found", x, y, series)]


def _bisection(run: Bisection, asked: float) -> list[Part]:
    said = f"Algorithm 1 tested {counted(len(run.trace), 'profit level')} by convex programs."
    if not run.proved:
        return [
            f"{said} Profit is not proved concave around its best prices, so the bracket is no "
            "bound and is not shown; only its prices were used."
        ]
    widths = [(j + 1, relative_gap(step.low, step.high)) for j, step in enumerate(run.trace)]
    return [
        f"{said} Its bracket ended at {number(run.low, 8)} to {ceiling(run.high)}. That holds "
        "only to the conic solvers' tolerance, so the upper bound does not rest on it.",
        *_gap_chart(("levels tested", "width of the bracket"), widths, asked),
    ]


def _solve_convergence(run: Result, confidential: bool) -> list[Part]:
    asked = run.settings["gap"]
    why = "" if confidential else f" ({run.reason})"
    parts: list[Part] = [f"Prices were sought by {run.method}{why}."]
    if run.bisection:
        parts += _bisection(run.bisection, asked)
    if optima := run.local_optima:
        starts = counted(sum(optimum.hits for optimum in optima), "start")
        ends = "one local optimum" if len(optima) == 1 else f"{len(optima)} local optima"
        parts[0] = f"{parts[0]} Climbs from {starts} reached {ends}, which alone proves nothing."
        if len(optima) > 1:
            shown = optima[:SHOWN_OPTIMA]
            rows = [(j + 1, number(o.value, 8), o.hits) for j, o in enumerate(shown)]
            parts.append(Table(("local optimum", run.objective, "starts that ended there"), rows))
    if not run.history:
        return [*parts, "The global search was switched off, so the bound is a closed-form one."]
    last = run.history[-1]
    gaps = [(state.nodes, relative_gap(state.profit, state.upper_bound)) for state in run.history]
    return [
        *parts,
        f"The global search splits the possible prices into regions and bounds the "
        f"{run.objective} in each. It examined {counted(last.nodes, 'region')}, and the whole run "
        f"took {run.seconds:.2f} seconds.",
        *_gap_chart(("regions examined", "gap to the bound"), gaps, asked),
    ]


def _frontier_convergence(frontier: Frontier) -> list[Part]:
    points, asked = frontier.solved_points(), frontier.settings["gap"]
    closed = sum(point.status == "optimal" for point in points)
    widest = max(point.gap for point in points)
    gaps = [(100 * point.market_share, point.gap) for point in points]
    return [
        f"Each share had its own global search: {closed} of {len(points)} met the gap of "
        f"{asked:g}, and the widest gap left is {percent(widest)}. The whole run took "
        f"{frontier.seconds:.2f} seconds.",
        *_gap_chart(("market share", "gap to the bound"), gaps, asked, "%"),
    ]


def convergence_section(subject: Subject) -> Section:
    parts = (
        _solve_convergence(subject.best, subject.confidential)
        if isinstance(subject.best, Result)
        else []
    )
    if isinstance(subject.result, Frontier):
        parts = _frontier_convergence(subject.result)
    return Section("convergence", "Convergence", parts)
