"""The section on a line that was chosen: what to keep, add or drop, and what comes next."""

from __future__ import annotations

from ..display import Table, in_a_list, names_by_text
from ..results.lines import decisions, next_best_table, slot_in_words
from ..results.solution import Result
from .parts import Part, Section
from .subject import Subject

NAMED = 30  # products in one row


def line_section(subject: Subject) -> list[Section]:
    if not subject.problem.choice:
        return []
    best, money = subject.best, subject.amounts
    groups = names_by_text(decisions(subject.market, best.prices).items())
    rows = [
        (word, in_a_list(groups[word], NAMED))
        for word in ("add", "drop", "keep", "leave out")
        if word in groups
    ]
    said = (
        "It is proved that no other allowed line does better, to the same accuracy as the prices."
    )
    if best.status != "optimal":
        said = "This is the best line found. That no other does better is not proved."
    if subject.problem.choice.fixed_costs.any():
        said += f" The {subject.objective} at the top of this page is after fixed costs."
        if not subject.confidential:
            said += f" These come to {subject.money.total(best.fixed_costs)} {subject.money.per}."
    parts: list[Part] = [Table(("against today's line", "products"), rows), said]
    if isinstance(best, Result):
        for slot in best.slots:
            rule = f"“{subject.wording.of(slot.rule)}”" if len(best.slots) > 1 else "the limit"
            parts.append(slot_in_words(slot, money, f"{rule} allows"))
        parts += filter(None, [next_best_table(best.next_best, money)])
    title = "The line with most profit" if subject.at_todays_share else "What to offer"
    return [Section("line", title, parts, open=not subject.at_todays_share)]
