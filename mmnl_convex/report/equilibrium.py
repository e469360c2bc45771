"""The opening and the sections of the page about an equilibrium."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..display import Table
from ..model.problem import PricingProblem
from ..results.wording import Wording
from ..rivals.verdict import Equilibrium
from .advice import CONFIDENTIAL, listed
from .answer import Answer
from .parts import Axis, Part, Row, RowChart, Section
from .provenance import Run, provenance_section
from .subject import LISTED, leading
from .words import share_text

HEADLINES = {
    "equilibrium": "{} prices are an equilibrium.",
    "refuted": "{} prices are not an equilibrium.",
    "undecided": "whether {} prices are an equilibrium is undecided.",
}


def equilibrium_answer(result: Equilibrium, confidential: bool) -> Answer:
    these = "the current" if result.origin == "current" else "these"
    headline = HEADLINES[result.status].format(these)
    if result.settings["merge"]:
        headline = f"after the merger, {headline}"
    verdicts = [firm.can_gain for firm in result.firms.values()]
    figures = [
        ("firms proved unable to gain", f"{verdicts.count(False)} of {len(verdicts)}"),
        ("firms that can gain", str(verdicts.count(True))),
        ("market share of all firms", share_text(result.judged.market_share(result.prices))),
    ]
    if None in verdicts:
        figures.insert(2, ("firms undecided", str(verdicts.count(None))))
    paragraphs = result.remarks(with_segments=not confidential)
    if not confidential:  # the warnings are about costs
        paragraphs += [note for note in result.notes if note.startswith("Warning")]
    status = "optimal" if result.status == "equilibrium" else "bounded"
    return Answer(
        headline[0].upper() + headline[1:], result.headline(), status, figures, paragraphs
    )


def _firms_section(result: Equilibrium) -> Section:
    said = (
        "Each firm's gain is from changing any of its own prices while all others keep theirs. "
        "Prices that make the least gain are in hand, and the most is proved."
    )
    parts: list[Part] = [*result.firms_table().in_parts(), said]
    return Section("firms", "Can a firm gain alone?", parts, open=True)


def _prices_sections(result: Equilibrium, confidential: bool) -> list[Section]:
    market, better = result.judged, result.better_prices()
    columns = result.price_columns(with_costs=not confidential)
    cells = list(zip(*columns.values(), strict=True))
    lists = {"best": ("price", result.prices)}
    if "current" in columns:
        lists = {"baseline": ("current", market.known_prices), **lists}
    if better:
        wanted = np.array([better.get(name, np.nan) for name in market.products])
        lists["upper"] = "better price", wanted
    # Among many products, those of a firm that can gain come first, by how far they would move.
    sizes = market.takings(result.prices).revenues
    if better:
        sizes = np.nan_to_num(wanted - result.prices)
    rows = [
        Row(cells[i], [(p[i], style) for style, (_, p) in lists.items() if not np.isnan(p[i])])
        for i in leading(sizes)
    ]
    axis = Axis.over([0, *(value for row in rows for value, _ in row.marks)], 4)
    legend = [(style, label) for style, (label, _) in lists.items()]
    parts: list[Part] = [RowChart(list(columns), rows, axis, legend)]
    if better:
        parts.append("A firm's better prices assume that every other firm stays where it is.")
    if market.n_products <= LISTED:
        return [Section("prices", "The prices", parts, open=True)]
    parts.append(
        f"These are {LISTED} of {market.n_products:,} products; “All prices” has each one."
    )
    whole = Section("all-prices", "All prices", Table(list(columns), cells).in_parts())
    return [Section("prices", "The prices", parts, open=True), whole]


def _merger_sections(result: Equilibrium) -> list[Section]:
    """What a merger does in all, and then to each product."""
    if result.merger is None:
        return []
    blocks = list(filter(None, result.merger.blocks(result.money)))
    by_product = next(block for block in blocks if isinstance(block, Table))
    parts: list[Part] = []
    for block in (block for block in blocks if block is not by_product):
        parts += block.in_parts() if isinstance(block, Table) else [block]
    return [
        Section("merger", "Before and after the merger", parts, open=True),
        Section("merged-prices", "Each product, before and after", by_product.in_parts()),
    ]


def _scope_section(result: Equilibrium, problem: PricingProblem, confidential: bool) -> Section:
    parts: list[Part] = [
        "The proof is about the demand model as given, not its estimation error. Each firm seeks "
        "its own profit and takes the others' prices as fixed. Nothing here says that an "
        "equilibrium is the only one, or that a market has none."
    ]
    if result.settings["implied_costs"]:
        parts.append("The costs are those at which the current prices would be stationary.")
    if conditions := Wording(problem, result.money).all():
        parts.append("Each firm may choose any prices that meet all of these:")
        parts.append(listed(conditions, result.judged))
    else:
        parts.append("Each firm may choose any prices: there are no rules or price bounds.")
    if confidential:
        parts.append(CONFIDENTIAL)
    return Section("scope", "What is proved", parts)


def equilibrium_sections(
    result: Equilibrium, source: str | None, command: Sequence[str] | None, confidential: bool
) -> tuple[list[Section], list[Section]]:
    """Those of the page, and those of its appendix."""
    problem = PricingProblem.pose(result.judged, result.rules)
    prices, *all_prices = _prices_sections(result, confidential)
    merger = _merger_sections(result)
    sections = [
        _firms_section(result),
        *merger[:1],
        prices,
        *merger[1:],
        _scope_section(result, problem, confidential),
        *all_prices,
    ]
    run = Run("equilibrium", result.market, problem, result.settings, bool(result.certificate))
    return sections, [provenance_section(run, source, command, confidential)]
