"""The sections that qualify the decision: what constraints cost, what could go wrong."""

from __future__ import annotations

from collections.abc import Sequence

from ..display import NOT_WORKED_OUT, Table
from ..local.single_change import best_single_change
from ..model.market import Market
from ..model.today import notes_on_today
from ..money import Money
from ..results.auditing import Audit
from ..results.by_changes import WithChanges
from ..results.gain import Gain
from ..results.sources import sources_table
from ..results.stressing import GIVEN_CASES, Stress
from .parts import Part, Points, Section
from .subject import LISTED, Subject
from .words import capitalised, growth

CONFIDENTIAL = (
    "Costs, coefficients and segments are left off this page, but some can be worked out. "
    "Revenue less profit is the total cost, which gives the average unit cost, and with "
    "few products each one's. Shares at two price lists show how sensitive customers are, "
    "and best prices then hint at margins. Price bounds and goals are shown as given, and "
    "the SHA-256 lets anyone confirm an exact guess of the market."
)


def gain_section(subject: Subject) -> list[Section]:
    """The gain on today in its parts, if more than prices change. An audit has two such gains."""
    result, money = subject.result, subject.amounts
    gains = {[*subject.sides][-1]: subject.gain}
    if isinstance(result, Audit):
        gains = {"audited": result.against_today, "recommended": result.best.against_today}
    known = [gain for gain in gains.values() if gain]
    if not known or (gain := known[-1]).is_only_prices:
        return []
    amounts = {
        f"from {gain.line_in_words}": [each.from_line for each in known],
        "from changing prices": [each.from_prices for each in known],
        "in all": [each.total for each in known],
    }
    rows = [[name, *(money.total(v, sign=True) for v in row)] for name, row in amounts.items()]
    said = [
        *notes_on_today(subject.market)[:1],
        "The first row keeps our prices as they are today.",
    ]
    if gain.sources != {}:
        said.append("It has a new product at its planned price, or without one at the price shown.")
    title = f"Gain on today{subject.in_objective}, {money.per}"
    parts: list[Part] = [Table(["", *gains], rows, title), " ".join(said)]
    return [
        Section(
            "gain",
            "Where the gain comes from",
            parts + sources_parts(gain, subject.money),
            open=True,
        )
    ]


def sources_parts(gain: Gain, money: Money) -> list[Part]:
    """What a new product's buyers would do without it."""
    table = sources_table(gain.sources, money)
    said = "Each part is what a new product's buyers would otherwise have done."
    return [table, said] if isinstance(table, Table) else [table] * bool(table)


def _by_changes_section(subject: Subject, steps: Sequence[WithChanges]) -> Section:
    money = subject.amounts
    rows = [
        (each.changes, each.gain and money.total(each.gain, sign=True), *each.cells())
        for each in steps
    ]
    said = (
        f"Each gain is{subject.in_objective or ' in profit'}, {money.per}, against today, "
        "and keeps all the other constraints. Where it is not proved, those are the best "
        "changes found, and others may gain more."
    )
    table = Table(("prices changed, at most", "gain", "which", "is that the best?"), rows)
    return Section("changes", "What each further change gains", [table, said])


def few_changes_section(subject: Subject) -> list[Section]:
    """What the best few changes gain if their number is limited, and otherwise the best one."""
    if steps := getattr(subject.best, "by_changes", ()):
        return [_by_changes_section(subject, steps)]
    baseline, money = subject.baseline, subject.money
    if baseline is None:
        return []
    form, baseline = subject.problem.form.on_line(baseline)
    if len(baseline) < 2:
        return []
    found, before = best_single_change(form, baseline), form.value(baseline)
    said = f"No change of a single {subject.baseline_name} price was found that gains anything."
    if found:
        percentage, whole = growth(before, before + found.gain), subject.best.value - before
        said = (
            f"The single change found to gain most is {form.products[found.product]}, from "
            f"{money.price(float(baseline[found.product]))} to {money.price(found.price)}. It "
            f"gains {subject.amounts.total(found.gain)}{f' ({percentage})' if percentage else ''}"
            f"{subject.in_objective} {subject.amounts.per}."
        )
        if whole >= found.gain and not subject.violations():
            said += f" That is {found.gain / whole:.0%} of the gain from changing them all."
    return [Section("one-change", "If only one price can change", [said])]


def costs_section(subject: Subject) -> list[Section]:
    effects, money = subject.effects, subject.amounts
    if not effects:
        return []
    rows = [
        (capitalised(subject.wording.of(effect.rule), subject.market), money.total(effect.cost, -1))
        for effect in sorted(effects, key=lambda effect: -(effect.cost or 0))
        if effect.cost
    ]
    parts: list[Part] = []
    if rows:
        what = "share of the market"
        if subject.objective != "share":
            what = f"{subject.objective}, {money.per},"
        parts += [
            Table(("constraint", "costs at least"), rows),
            f"Each figure is the {what} that a local search gains with that one constraint "
            "dropped. The true cost may be more, and the costs do not add up.",
        ]
    for cost, said in (
        (0, "No gain was found from dropping any one of these:"),
        (None, f"The cost of these was {NOT_WORKED_OUT} in the time allowed:"),
    ):
        if clauses := [subject.wording.of(each.rule) for each in effects if each.cost == cost]:
            parts += [said, listed(clauses, subject.market)]
    return [Section("costs", "What the constraints cost", parts)]


def stress_section(tried: Stress | None) -> list[Section]:
    if tried is None:
        return []
    said = (
        "Each case changes all customers alike. So the spread of these figures does not show how "
        "much the gain owes to the people who happened to be asked."
    )
    parts = [*tried.blocks(), *([said] if tried.basis != GIVEN_CASES else [])]
    return [Section("stress", "If the estimates are off", parts)]


def listed(clauses: Sequence[str], market: Market) -> Points:
    """Constraints as sentences. A long list is cut short, as the appendix has them all."""
    items = [f"{capitalised(clause, market)}." for clause in clauses[:LISTED]]
    if rest := clauses[LISTED:]:
        items.append(f"And {len(rest):,} more, which are under “Reproduce and verify”.")
    return Points(items)


def scope_section(subject: Subject) -> Section:
    parts: list[Part] = [
        "The proof is about the demand model as given, not its estimation error, and rivals are "
        f"taken not to respond. If the model misjudges customers, real {subject.objective} will "
        "differ and may exceed the bound. A potential customer counts whether or not they buy."
    ]
    if subject.problem.objective_note:
        parts.append(subject.problem.objective_note)
    if conditions := subject.wording.all():
        parts.append("The proof covers the prices that meet all of these:")
        parts.append(listed(conditions, subject.market))
    else:
        parts.append("The proof covers all prices: there are no rules, goals or price bounds.")
    if subject.confidential:
        parts.append(CONFIDENTIAL)
    return Section("scope", "What is proved", parts)
