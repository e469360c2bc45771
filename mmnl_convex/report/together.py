"""The page about several markets that were priced, or audited, together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .. import __version__
from ..display import NOT_WORKED_OUT, Table, in_a_list, percent
from ..money import Money, amounts_of
from ..results.claims import about_market
from ..results.shortfall import what_would_help
from ..results.together.answer import JointResult, MarketResult
from ..results.together.auditing import VERDICTS, JointAudit
from ..results.together.showing import binding_blocks, forgone_in_words, on_alone, price_tables
from .analyst import analyst_section
from .answer import Answer
from .parts import Axis, Part, Points, Row, RowChart, Section
from .provenance import shell_listings
from .words import counted, share_text

Together = JointResult | JointAudit


def _amount(best: JointResult, value: float, way: int = 0) -> str:
    """In the objective, rounded to the nearest, up (`way` 1) or down (-1)."""
    money = amounts_of(best.objective, best.money)
    per = f"from {money.size:,.12g} potential customers" if money.size else money.per
    return f"{money.total(value, way)} in {best.objective} {per}"


def _outcome(best: JointResult, value: float) -> str:
    """What prices with this `value` do."""
    if best.together == "regret":
        return f"forgo at most {_amount(best, max(-value, 0))} in any market"
    where = "over all markets" if best.together == "total" else "in the worst market"
    return f"bring {_amount(best, value)} {where}"


def _proof(best: JointResult) -> str:
    lead = "The best prices found are proved optimal, to the gap asked for."
    if best.stopped:
        lead = f"The best prices found are not proved optimal ({best.stopped})."
    if not math.isfinite(bound := best.upper_bound):
        return f"{lead} No bound was reached."
    if best.together == "regret":
        least = _amount(best, max(-bound, 0), -1)
        return f"{lead} Any allowed prices forgo at least {least} in some market."
    where = "over all markets" if best.together == "total" else "in every market at once"
    return f"{lead} No allowed prices bring more than {_amount(best, bound, 1)} {where}."


def _answer(result: Together, best: JointResult) -> Answer:
    money, said = amounts_of(best.objective, best.money), []
    headline = f"The best prices found {_outcome(best, best.value)}."
    figures = [
        ("markets", f"{len(best.markets):,}"),
        ("gap of the best prices found", percent(best.gap)),
    ]
    if isinstance(result, JointAudit):
        least, most = result.left_on_table
        said.append(f"The audited prices are {VERDICTS[result.verdict]}.")
        said += [f"They fail this condition: {rule}." for rule in result.violations]
        if not result.violations:
            said.append(headline)
            headline = f"The audited prices {_outcome(best, result.value)}."
            ends = f"{money.total(least, -1)} to {money.total(most, 1)}"
            figures.insert(0, (f"left on the table, {money.per}", ends))
    if binding := [name for name, own in best.markets.items() if own.binds]:
        said.append(f"The best prices are held back by {in_a_list(binding)}.")
    return Answer(headline, _proof(best), best.status, figures, said)


def _markets_parts(best: JointResult, markets: Mapping[str, MarketResult]) -> list[Part]:
    """A table of what each market earns, and a chart of what it forgoes."""
    rows, bars, currency = [], [], best.settings.get("currency")
    for name, own in markets.items():
        money = Money(own.size, currency)
        amounts = amounts_of(best.objective, money)
        gain = NOT_WORKED_OUT if own.gain is None else amounts.total(own.gain, sign=True)
        earned = money.total(own.profit), amounts.total(own.value), gain
        rows.append((name, share_text(own.market_share), *earned))
        cells = name, amounts.total(own.forgoes), forgone_in_words(own)
        marks = [(100 * own.forgoes / own.alone, "best")] if own.alone > 0 else []
        bars.append(Row(cells, marks, "binds" * bool(own.binds)))
    header = ["market", "market share", "profit", best.value_name, "gain on today"]
    shown = [0, 1, 2] + [3] * (best.value_name != "profit")
    shown += [4] * any(own.gain is not None for own in markets.values())
    per = "for each market's size" if best.problem.market_sizes is not None else "per customer"
    axis = Axis.over([0, *(mark for row in bars for mark, _ in row.marks)], unit="%")
    return [
        Table(
            [header[j] for j in shown], [[row[j] for j in shown] for row in rows], f"Money {per}"
        ),
        RowChart(
            ("market", "forgoes", "of its best"),
            bars,
            axis,
            [("best", "against being priced alone")],
            True,
        ),
    ]


def _rules(best: JointResult) -> list[str]:
    joint, found = best.problem.joint, []
    for i, spread in enumerate(joint.spreads):
        found += [joint.link_name(i)] * bool(spread)
    if not joint.spreads.all():
        found.append(f"Each {'other ' * bool(found)}product has one price, wherever it is sold.")
    found += joint.goals[0].names
    for name, form in zip(joint.names, joint.forms, strict=True):
        found += [f"In {name}: {rules}" for rules in [form.listing()] if rules]
        found += [f"In {name}, some prices keep to price points."] * form.domains.has_points
    return [*found, "Prices keep to each market's own bounds."]


def _provenance(best: JointResult, files: Sequence[str], command: Sequence[str] | None) -> Section:
    settings = ", ".join(f"{k} = {v}" for k, v in best.settings.items() if v is not None)
    facts = [("version", f"mmnl-convex {__version__}"), ("settings", settings)]
    for name, market in best.problem.markets.items():
        facts.append((f"SHA-256 of {name}", about_market(market)["market"]["sha256"]))
    parts: list[Part] = [
        Table((), facts),
        "A certificate lets a separate checker go over the proof in arithmetic that tracks every "
        "rounding error. Writing this page did not run that check. To run it, solve with a "
        "certificate, and give that to `verify` with the same markets.",
        *(shell_listings(files, command) if command else ()),
    ]
    return Section("reproduce", "Reproduce and verify", parts)


def together_page(
    result: Together, files: Sequence[str], command: Sequence[str] | None, confidential: bool
) -> tuple[list[Section], list[Section], dict[str, Any]]:
    """The main sections, the closing ones, and the rest of what the template takes.

    It shows no cost or coefficient, so being `confidential` only drops the notes on segments.
    """
    best = result.best if isinstance(result, JointAudit) else result
    markets = [*_markets_parts(best, best.markets), on_alone(best)]
    above = [
        Section("prices", "The best prices found", price_tables(best, best.table), True),
        Section("markets", "Each market at those prices", markets, True),
    ]
    if isinstance(result, JointAudit):
        audited = [*_markets_parts(best, result.markets), *price_tables(best, result.table)]
        above.insert(0, Section("audited", "Each market at the audited prices", audited, True))
    if binding := [block for block in binding_blocks(best) if block]:
        above.append(Section("binding", "What binds", binding, True))
    hidden = [n for m in best.problem.markets.values() for n in m.demand_notes() if confidential]
    notes = [note for note in result.notes if not note.endswith(tuple(hidden))]
    below = [Section("scope", "What the proof covers", [Points(_rules(best)), *notes], bool(notes))]
    sizes = (
        counted(len(best.problem.joint.products), "product"),
        counted(len(best.markets), "market"),
    )
    fields = {
        "title": "Price audit" if isinstance(result, JointAudit) else "Price report",
        "size": ", ".join(sizes),
        "answer": _answer(result, best),
        "notes": [],
        "appendix": [_provenance(best, files, command)],
    }
    return above, below + analyst_section([], [what_would_help(best.stopped)]), fields
