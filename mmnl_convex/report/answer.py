"""The opening of the report: what to charge, what that gains, and what is proved."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..display import percent
from ..model.rules import skipping_notes
from ..model.snapshot import Snapshot
from ..money import points
from ..results.auditing import Audit
from ..results.cautions import Caution
from ..results.sampling import Sample
from ..results.shortfall import gains_in_words
from ..results.tradeoff import Frontier
from .headline import headline
from .subject import Subject, price_bounds
from .words import counted, share_text, some


@dataclass(frozen=True)
class Answer:
    """`figures` are (label, value) pairs. `status` is that of the search for the best prices.

    `estimates` are more such pairs, which are not proved, and `estimated` is what they mean.
    """

    headline: str
    proof: str
    status: str
    figures: list[tuple[str, str]]
    paragraphs: list[str]
    cautions: Sequence[Caution] = ()
    estimates: Sequence[tuple[str, str]] = ()
    estimated: str = ""


def _proof(subject: Subject) -> str:
    best, money, problem = subject.best, subject.amounts, subject.problem
    limited = problem.is_constrained() or problem.points or price_bounds(subject.market)
    allowed = "allowed " * bool(limited) + "line and " * bool(problem.choice)
    bound = f"{money.total(best.upper_bound, 1)}{subject.in_objective} {money.per}"
    if kept := subject.at_todays_share:
        most = money.total(kept.upper_bound, 1)
        said = (
            f"Under this model, no {allowed}prices that keep today's share earn more than {most}, "
            f"and none at any share more than {bound}."
        )
        is_closed = kept.status == best.status == "optimal"
        return said + " The prices shown are not proved to be the best." * (not is_closed)
    if best.status == "optimal":
        within = f"{100 * subject.settings['gap']:.10f}".rstrip("0").rstrip(".")
        return (
            f"No {allowed}prices do better under this model, to within {within}%: it is proved "
            f"that none {subject.earn} more than {bound}."
        )
    more = f", which is {percent(best.gap)} more" if math.isfinite(best.gap) else ""
    stopped = getattr(best, "stopped", None)
    before = best.value - subject.gain.total if subject.gain else None
    baseline = "today" if subject.baseline is None else f"the {subject.baseline_name} ones"
    sentences = [
        f"These prices are not proved optimal ({stopped or 'a limit was reached'}).",
        f"Better ones may exist, but under this model no {allowed}prices {subject.earn} more than "
        f"{bound}{more}.",
        gains_in_words(best.value, best.upper_bound, before, baseline, subject.objective),
    ]
    return " ".join(filter(None, sentences))


def _share_figures(before: Snapshot | None, after: Snapshot) -> list[tuple[str, str]]:
    """That of the category comes first, where it is known."""
    figures = []
    everyone = (
        "market share" if after.category_share is None else "share of all potential customers"
    )
    for label, name in (("share of the category", "category_share"), (everyone, "market_share")):
        then, share = getattr(before, name, None), getattr(after, name)
        if share is None:
            continue
        if then is None:
            figures.append((label, share_text(share)))
        else:
            label += f", from {share_text(then)} to {share_text(share)}"
            figures.append((label, points(share - then)))
    return figures


def _figures(subject: Subject) -> list[tuple[str, str]]:
    best, gain, name = subject.best, subject.gain, subject.objective
    amount, figures, after = subject.amounts.headline, [], [*subject.sides.values()][-1]
    if gain:
        when = "at audited prices" if subject.command == "audit" else "today"
        figures.append((f"{name} {when}", amount(gain.value(gain.before))))
    if kept := subject.at_todays_share:
        most = f"most profit, at a share of {share_text(best.market_share)}"
        same = f"profit at today's share of {share_text(kept.market_share)}"
        return [*figures, (same, amount(kept.value)), (most, amount(best.value))]
    where = ", in the sample" * bool(subject.result.sample)
    figures.append((f"{name} at these prices{where}", amount(best.value)))
    if name != "profit":
        figures.append(("profit at these prices", subject.money.headline(best.profit)))
    if name == "share" and gain is None and after.category_share is None:
        return figures
    return figures + _share_figures(gain.before if gain else None, after)


def _estimates(sample: Sample) -> list[tuple[str, str]]:
    amount = sample.money.headline
    figures = [("gain in the sample", amount(sample.gain, sign=True))]
    figures.append(("standard error of the gain", amount(sample.standard_error)))
    if sample.held_out_gain is not None:
        figures.insert(0, ("gain on people left out", amount(sample.held_out_gain, sign=True)))
    return figures


def _audit_words(audit: Audit, subject: Subject) -> list[str]:
    if audit.violations:
        return []
    (least, most), money = audit.left_on_table, subject.amounts
    what = f" {money.per}" if subject.objective == "share" else subject.in_objective
    they = "They" if audit.verdict == "optimal" else "By a numerical test, which is no proof, they"
    return [
        f"The audited prices leave at least {money.total(least, -1)} and at most "
        f"{money.total(most, 1)}{what} on the table. "
        f"{they} are {audit.verdict_in_words}."
    ]


def _frontier_words(frontier: Frontier, leads_with_others: bool) -> list[str]:
    position, said = frontier.position, []
    if position and (point := position.share_improving):
        gained = points(point.market_share - position.market_share)
        said.append(f"With no loss of profit, the best found change share by {gained}.")
    if (
        leads_with_others
        and frontier.sample
        and (held := frontier.sample.held_out_gain) is not None
    ):
        amount = frontier.money.headline(held, sign=True)
        said.append(f"On people left out of the sample, the prices with most profit gain {amount}.")
    paragraphs, solved = [" ".join(said)] if said else [], frontier.solved_points()
    if short := sum(point.status != "optimal" for point in solved):
        paragraphs.append(
            f"At {short} of the {counted(len(solved), 'share')} solved for, the search stopped "
            "short of the gap asked for, so profit there is only bounded."
        )
    return paragraphs


def _broken_words(subject: Subject) -> list[str]:
    """A constraint that has no plain words is left to the section on what is proved."""
    if not (broken := subject.violations()):
        return []
    said = f"The {subject.baseline_name} prices are not allowed, so the proof does not cover them."
    if plain := [clause for clause in broken if not re.search(r"[<>]=|==", clause)]:
        conditions = "these conditions" if len(plain) > 1 else "this condition"
        said += f" They fail {conditions}{', among others' * (plain != broken)}: {some(plain)}."
    return [said]


def _setting(subject: Subject) -> list[str]:
    """What is priced, and what it is compared with."""
    market, said = subject.market, []
    if subject.problem.objective_note:
        said.append("The value that is maximised is set out under “What is proved”.")
    if market.rivalry:
        said.append(market.rivalry.in_words())
    elif len(market.firm_names) > 1:
        said.append("The products of all firms are priced together, as one seller's.")
    if subject.gain is None:
        lacking = (
            "Some current prices were not"
            if market.whole.has_known_prices
            else "No current prices were"
        )
        said.append(f"{lacking} given, so there is nothing to compare with.")
    return said + skipping_notes(market, subject.problem.given)


def warnings_among(notes: Iterable[str]) -> list[Caution]:
    """The notes that put the costs, and so the figures, in doubt."""
    found = (note.removeprefix("Warning: ") for note in notes if re.match("Warning: .*costs", note))
    parts = (text.partition(". ") for text in found)
    return [Caution("warning", f"{a[0].upper()}{a[1:]}{stop}".strip(), b) for a, stop, b in parts]


def answer(subject: Subject) -> Answer:
    result, paragraphs = subject.result, [*_setting(subject), *_broken_words(subject)]
    if isinstance(result, Audit):
        paragraphs += _audit_words(result, subject)
    elif isinstance(result, Frontier):
        paragraphs += _frontier_words(result, bool(subject.at_todays_share))
    if subject.best.upper_bound < 0 and subject.objective in ("profit", "revenue"):
        paragraphs.append(
            f"A negative {subject.objective} is a loss: all allowed prices lose money."
        )
    kept = subject.at_todays_share
    sample = None if kept else result.sample  # it is about the most profit, and stands with that
    return Answer(
        headline(subject),
        _proof(subject),
        "bounded" if kept and kept.status != "optimal" else subject.best.status,
        _figures(subject),
        paragraphs,
        [*warnings_among(result.notes), *subject.leading_cautions],
        _estimates(sample) if sample else (),
        sample.in_words() if sample else "",
    )
