"""The page's first sentence: the decision, and the figure to plan on."""

from __future__ import annotations

from itertools import compress

from ..display import in_a_list
from ..form.choice import offered_at
from ..logit import Array
from ..results.auditing import Audit
from ..results.gain import Gain
from ..results.lines import offered_in
from ..results.tradeoff import Frontier
from .subject import Subject
from .words import counted, growth, share_text

SPELT_OUT, SHORT_NAMES = 3, 60  # the products, and their letters, that fit in a headline


def _fit(names: tuple[str, ...] | list[str]) -> bool:
    return len(names) <= SPELT_OUT and sum(map(len, names)) <= SHORT_NAMES


def _some(names: list[str]) -> str:
    return in_a_list(names) if _fit(names) else counted(len(names), "product")


def _line_steps(subject: Subject, prices: Array) -> list[str]:
    """Against the line that the gain is measured from."""
    market, optional = subject.market, subject.problem.optional
    now = offered_in(market.products, prices)
    then = (
        subject.gain.before.products
        if subject.gain
        else [*compress(market.products, market.sold_today)]
    )
    steps = {
        "add": [name for name in optional if name in now and name not in then],
        "drop": [name for name in optional if name in then and name not in now],
    }
    return [f"{verb} {_some(names)}" for verb, names in steps.items() if names]


def _charge(subject: Subject, prices: Array) -> str:
    """After what to add and drop, if the line is chosen too."""
    names, steps = offered_in(subject.market.products, prices), _line_steps(subject, prices)
    if not names:
        return "offer none of these products"
    if not _fit(names):
        return ", ".join([*steps, "and " * bool(steps) + "charge the prices below"])
    pairs = zip(names, prices[offered_at(prices)].tolist(), strict=True)
    listed = in_a_list([f"{subject.money.price(p)} for {name}" for name, p in pairs])
    return f"{', '.join(steps)}, and " * bool(steps) + f"charge {listed}"


def _amount(subject: Subject, amount: float) -> str:
    money = subject.amounts
    return money.headline(abs(amount)) + subject.in_objective + f" {money.per}" * (not money.size)


def _change(subject: Subject, before: float, gain: float) -> str:
    percentage = growth(before, before + gain)
    return _amount(subject, gain) + f" ({percentage})" * bool(percentage)


def with_new_line(gain: Gain) -> str:
    """An opening such as "with Pro launched, ". It is a premise, so it omits what was chosen."""
    before, after = gain.before, gain.after
    sold_before, sold_after = ({*at.of_firm(None).products} for at in (before, after))
    optional = gain.problem.optional if gain.problem else []
    kept = {*before.products} & {*after.products} | {*optional}
    gained, lost = ([name for name in at.products if name not in kept] for at in (after, before))
    changes = {
        "launched": [name for name in gained if name not in sold_before],
        "taken over": [name for name in gained if name in sold_before],
        "withdrawn": [name for name in lost if name not in sold_after],
        "handed over": [name for name in lost if name in sold_after],
    }
    said = [f"{_some(names)} {done}" for done, names in changes.items() if names]
    return f"with {in_a_list(said)}, " * bool(said)


def _loss(subject: Subject, gain: Gain, size: str) -> str:
    """The best prices found earn less than the baseline, by that `size`."""
    charge = _charge(subject, subject.best.prices)
    up_to = "up to " * (subject.best.status != "optimal")
    if gain.is_only_prices or (subject.problem.choice and not with_new_line(gain)):
        return f"{charge}. Meeting the constraints costs {up_to}{size}."
    if premise := with_new_line(gain):
        return f"{premise}even the best prices found {subject.earn} {size} less than today."
    said = f"{charge}. That is {size} less than today"
    if gain.from_prices > subject.settings["gap"] * abs(subject.best.value):
        said += (
            f", but {subject.amounts.headline(gain.from_prices)} more than if we kept our prices"
        )
    return f"{said}."


def _over(subject: Subject, gain: Gain) -> str:
    """What the `gain` is measured from, unless that is just the current prices."""
    if not isinstance(audit := subject.result, Audit):
        return " over today" * (not gain.is_only_prices)
    on_today = audit.best.against_today
    if on_today is None:
        return " over the audited prices"
    if audit.against_today and audit.against_today.is_only_prices and not audit.gain:
        return ""
    amount, more = subject.amounts.headline(abs(on_today.total)), on_today.total >= 0
    return f" over the audited prices. That is {amount} {'more' if more else 'less'} than today"


def _of_one_list(subject: Subject) -> str:
    gain, best, charge = subject.gain, subject.best, _charge(subject, subject.best.prices)
    if gain is None:
        verb = subject.earn if best.value >= 0 else "lose"
        return f"{charge}, to {verb} {_amount(subject, best.value)}."
    before = gain.value(gain.before)
    is_no_better = gain.total <= subject.settings["gap"] * abs(before)
    if gain.is_only_prices and is_no_better and not subject.violations():
        earned = (
            f"the {subject.baseline_name} prices, which {subject.earn} {_amount(subject, before)}"
        )
        if best.status == "optimal":
            return f"keep {earned}."
        return f"the search stopped with none better than {earned}."
    sample = subject.result.sample
    held_out = sample.held_out_gain if sample else None
    size = _change(subject, before, gain.total if held_out is None else held_out)
    if held_out is not None and held_out < 0 < gain.total:
        return (
            f"test before you act: the prices below gain in the sample, but lose {size} on people "
            "who were left out of it."
        )
    if (gain.total if held_out is None else held_out) < 0:
        return _loss(subject, gain, size)
    aim = ", to gain" if held_out is None else ". Plan on a gain of"
    return f"{with_new_line(gain)}{charge}{aim} {size}{_over(subject, gain)}."


def _of_a_frontier(subject: Subject, frontier: Frontier) -> str:
    """The trade-off: what can be had at today's share, and what the most profit costs in share."""
    best, today, kept = frontier.optimum, frontier.position, subject.at_todays_share
    if today and best.market_share >= today.market_share:
        return f"{_of_one_list(subject)} Market share does not fall."
    if today is None:
        most = "a loss of " * (best.value < 0) + _amount(subject, best.value)
        return f"the most profit found is {most}, at a share of {share_text(best.market_share)}."
    first = "no allowed prices were found that keep today's market share."
    if kept:
        verb = "can rise" if kept.value >= today.value else "falls"
        size = _change(subject, today.value, kept.value - today.value)
        first = f"profit {verb} by {size} at today's market share."
    first = with_new_line(subject.gain) + first if subject.gain else first
    change = growth(today.value, best.value)
    change = change or subject.money.headline(best.value - today.value, sign=True)
    lost = 100 * (today.market_share - best.market_share)
    return f"{first} The most profit, {change}, costs {lost:.1f} points of share."


def headline(subject: Subject) -> str:
    result = subject.result
    said = (
        _of_a_frontier(subject, result) if isinstance(result, Frontier) else _of_one_list(subject)
    )
    return said[0].upper() + said[1:]
