"""The opening and the sections of the page about an equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..display import Table
from ..model.problem import PricingProblem
from ..model.today import notes_on_today
from ..money import points
from ..results.wording import Wording
from ..rivals.cautioning import for_all_firms
from ..rivals.shift import Shift
from ..rivals.verdict import TODAY_IS_BEFORE, Equilibrium
from .advice import CONFIDENTIAL, listed, sources_parts
from .answer import Answer, warnings_among
from .headline import with_new_line
from .parts import Axis, Part, Row, RowChart, Section
from .provenance import Run, provenance_section
from .subject import LISTED, leading
from .words import change, share_text, some

EVERYTHING = [slice(None)] * 2  # all products, before and after
SCREEN = (
    "The mean rise weights each price by the units sold before. HHI is the sum of the firms' "
    "squared shares of the category. Diversion is the part of a product's lost sales that goes to "
    "its new partners, and UPP what they earn on that. All are worked out at the prices before."
)
HEADLINES = {
    "equilibrium": "{} prices are an equilibrium.",
    "refuted": "{} prices are not an equilibrium.",
    "undecided": "whether {} prices are an equilibrium is undecided.",
}


def _moves(fraction: float, up: str, down: str) -> str:
    return f"{up if fraction >= 0 else down} by {abs(fraction):.1%}"


def _effect(result: Equilibrium, shift: Shift) -> str | None:
    """What happens to prices and to customers, if any product is sold both before and after."""
    if (rise := shift.mean_price_rise()) is None:
        return None
    which = "once every firm has replied, existing"
    if result.merger:
        which = f"after the {'merger' if result.settings['merge'] else 'change of owners'},"
    elif result.against_today:
        which = with_new_line(result.against_today) + which
    said = f"{which} prices {_moves(rise, 'rise', 'fall')} on average"
    before, after = shift.surplus or shift.of("share", EVERYTHING)
    if before > 0 and shift.has_same_people:
        moved = after / before - 1
        effect = f"the number who buy {_moves(moved, 'rises', 'falls')}"
        if shift.surplus:
            effect = f"customers are {abs(moved):.1%} {'better' if moved >= 0 else 'worse'} off"
        said += f", and {effect}"
    if result.status == "equilibrium":
        return f"{said}."
    are_not = "are not" if result.status == "refuted" else "are not proved to be"
    return f"{said}. But these prices {are_not} an equilibrium."


def _shift_figures(result: Equilibrium, shift: Shift) -> list[tuple[str, str]]:
    figures, merger, money = [], result.merger, result.money
    if merger and merger.screen:
        if (rise := merger.merging_price_rise) is not None:
            figures.append(("prices of the merging firms", f"{rise:+.1%}"))
        before, after = merger.screen.hhi_before, merger.screen.hhi_combined
        figures.append(
            (f"concentration (HHI), from {before:,.0f} to {after:,.0f}", f"{after - before:+,.0f}")
        )
    if shift.surplus:
        gained = shift.surplus[1] - shift.surplus[0]
        figures.append((f"consumer surplus, {money.per}", money.headline(gained, sign=True)))
    else:
        before, after = shift.of("share", EVERYTHING)
        label = f"customers who buy, from {share_text(before)} to {share_text(after)}"
        figures.append((label, points(after - before)))
    before, after = shift.of("profit", EVERYTHING)
    if not np.isnan(before):
        figures.append(("profit of all firms", change(before, after, money)))
    return figures


def _verdict_figures(result: Equilibrium) -> list[tuple[str, str]]:
    verdicts = [firm.can_gain for firm in result.firms.values()]
    return [
        ("firms proved unable to gain", f"{verdicts.count(False)} of {len(verdicts)}"),
        ("firms that can gain", str(verdicts.count(True))),
        *[("firms undecided", str(verdicts.count(None)))] * (None in verdicts),
        ("market share of all firms", share_text(result.judged.market_share(result.prices))),
    ]


def equilibrium_answer(result: Equilibrium, confidential: bool) -> Answer:
    these = "the current" if result.origin == "current" else "these"
    headline, figures = HEADLINES[result.status].format(these), _verdict_figures(result)
    paragraphs = [*result.findings(not confidential), *notes_on_today(result.market)[:1]]
    if result.settings["merge"]:
        headline = f"after the merger, {headline}"
    if (
        result.origin != "current"
        and (shift := result.shift)
        and (effect := _effect(result, shift))
    ):
        headline, figures = effect, _shift_figures(result, shift)
    if result.merger and not np.array_equal(
        result.merger.before, result.market.todays_prices, equal_nan=True
    ):
        paragraphs.append(result.merger.basis)
    if (savings := result.settings.get("savings")) and not confidential:
        paragraphs.append(f"The merging firms' costs fall by {100 * savings:.12g}%.")
    advice = for_all_firms(result.snapshot, result.rules, result.money)
    cautions = [
        *warnings_among(() if confidential else result.notes),
        *advice.cautions(confidential),
    ]
    status = "optimal" if result.status == "equilibrium" else "bounded"
    return Answer(
        headline[0].upper() + headline[1:], result.headline(), status, figures, paragraphs, cautions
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
        lists = {"baseline": ("current", market.todays_prices), **lists}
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


def _shift_sections(result: Equilibrium, confidential: bool) -> list[Section]:
    """What a merger or a new market does in all, and then to each product."""
    shift, merger, money = result.shift, result.merger, result.money
    if shift is None:
        return []
    by_product, is_short = shift.products_table(money), len(shift.names) <= LISTED
    blocks = [*[by_product] * is_short, *shift.totals_blocks(money)]
    blocks.append(merger.basis if merger else TODAY_IS_BEFORE)
    parts: list[Part] = []
    for block in filter(None, blocks):
        parts += block.in_parts() if isinstance(block, Table) else [block]
    parts += sources_parts(result.against_today, money) if result.against_today else []
    sections = [
        Section("merger", f"Before and after{' the merger' * bool(merger)}", parts, open=True)
    ]
    if merger:
        screen: list[Part] = [*merger.screen_blocks(money, not confidential), SCREEN]
        sections.append(Section("screen", "The merger screen", screen))
    whole = Section("merged-prices", "Each product, before and after", by_product.in_parts())
    return sections + [whole] * (not is_short)


def _scope_section(result: Equilibrium, problem: PricingProblem, confidential: bool) -> Section:
    parts: list[Part] = [
        "The proof is about the demand model as given, not its estimation error. Each firm seeks "
        "its own profit and takes the others' prices as fixed. Nothing here says that an "
        "equilibrium is the only one, or that a market has none."
    ]
    if implied := result.settings.get("implied_costs_for"):
        parts.append(f"The costs of {some(implied, ', ')} are those that today's prices imply.")
    elif result.settings["implied_costs"]:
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
    shift, decision = _shift_sections(result, confidential), [_firms_section(result), prices]
    if shift and result.status == "equilibrium":  # then they only back up what the page opens with
        decision = [replace(section, open=False) for section in decision]
    sections = [
        *shift,
        *decision,
        _scope_section(result, problem, confidential),
        *all_prices,
    ]
    run = Run("equilibrium", result.market, problem, result.settings, bool(result.certificate))
    return sections, [provenance_section(run, source, command, confidential)]
