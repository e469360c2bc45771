"""What a gain rests on, where that should give a reader pause.

A proof is exact about its model, and can still mislead: the gain may come from noise in a few
estimates, or from prices at the edge of what was tested. These are observations, and prove nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..display import in_a_list
from ..logit import Array, Mask
from ..model.curves import CurveMarket
from ..model.market import Market
from ..model.problem import PricingProblem
from ..money import Money
from ..statuses import CautionKind
from .people import Respondents, by_segment

MATERIAL = 0.05  # of the gain; a smaller part changes no decision
FEW = 0.10  # of the customers
A_HANDFUL, THEIR_WEIGHT = 3, 0.25  # so few classes count as few, up to this part of the customers
# Of a product's range of prices. Near the edge of a study is doubtful, but a limit must bind.
NEAR, AT = 0.05, 1e-6
FAR = 0.25  # of the current price; few studies test much further
NO_GAIN = 1e-4  # of the value; a smaller gain has no parts worth naming


@dataclass(frozen=True)
class Caution:
    """Something that a recommendation rests on.

    Attributes:
        kind: "rising", "few", "edge", "negative", "below cost", "far" or "sample".
        finding: what was seen, in words.
        advice: what to do about it.
    """

    kind: CautionKind
    finding: str
    advice: str

    def __str__(self) -> str:
        return f"{self.finding} {self.advice}"


def cautions_about(
    problem: PricingProblem,
    prices: Array,
    baseline: Array | None,
    money: Money,
    is_sampled: bool,
    confidential: bool = False,
) -> tuple[Caution, ...]:
    """About recommending `prices` in place of the `baseline`, the gravest first.

    `is_sampled` is whether the gain has its standard error. A `confidential` caution names no
    segment and says nothing of costs.
    """
    people = Respondents.of(problem.market, is_sampled)
    parts, whole = _parts(problem, prices, baseline)
    found: list[Caution] = []
    if parts is not None:
        found += _rising(problem, prices, people, parts, whole)
        found += _few(people, parts, whole, confidential)
    found += _edges(problem, prices, money)
    found += _too_low(problem.market, prices, confidential)
    found += _far(problem.market, prices, baseline)
    if people.look_like_a_sample and baseline is not None and not is_sampled:
        finding = (
            f"The model seems to rest on a sample of {len(people):,}, so the gain is uncertain."
        )
        advice = "If that is a random sample of people, --sample says by how much."
        found.append(Caution("sample", finding, advice))
    return tuple(found)


def _parts(
    problem: PricingProblem, prices: Array, baseline: Array | None
) -> tuple[Array | None, str]:
    """Each segment's fraction of the gain or, if there is none, of the value; and its name."""
    if problem.form.penalties:  # they fall on no segment
        problem = replace(problem, maximize="profit")
    form = problem.form
    value = form.value(prices)
    if baseline is not None and value - form.value(baseline) > NO_GAIN * abs(value):
        amounts, whole = by_segment(problem, prices, baseline), "the gain"
    else:
        amounts, whole = by_segment(problem, prices), f"the {problem.objective_name}"
    amounts = amounts * problem.market.weights
    return (amounts / amounts.sum() if amounts.sum() > 0 else None), whole


def _portion(fraction: float, whole: str) -> str:
    return f"more than all of {whole}" if fraction > 1.005 else f"{fraction:.0%} of {whole}"


def _least_fall(market: Market) -> Array:
    """By segment, in sign only: the least that a free product's utility falls with its price."""
    free = market.price_floor < market.price_max
    if isinstance(market, CurveMarket):
        falls = np.array([curve[0] - curve[-1] for curve in market.tested_utilities])
    else:
        falls = market.b
    return falls[free].min(axis=0, initial=np.inf)


def _rising(
    problem: PricingProblem, prices: Array, people: Respondents, parts: Array, whole: str
) -> Iterator[Caution]:
    market = problem.market
    falls = _least_fall(market)
    rising = falls <= 0
    if parts[rising].sum() < MATERIAL:
        return
    count = len(set(people.of_segment[rising].tolist()))
    who = f"{count:,} of the {len(people):,} {people.noun}"
    if len(people) < market.n_segments:
        who = f"Draws of {who}"
    if not np.isclose(market.weights[rising].sum(), count / len(people)):
        who += f" ({market.weights[rising].sum():.0%} of customers)"
    is_one = count == 1 and len(people) == market.n_segments
    if (falls < 0).any():
        taste = f"{'likes' if is_one else 'like'} the highest price at least as much as the lowest"
        remedy = "--wrong-sign flatten, and again with drop,"
    else:  # as after flattening, which would change nothing more
        taste, remedy = f"{'does' if is_one else 'do'} not mind the price", "--wrong-sign drop,"
    finding = f"{who} {taste}. They supply {_portion(parts[rising].sum(), whole)}"
    at = market.takings(prices)
    theirs = at.segment_shares[:, rising] @ market.weights[rising] / np.maximum(at.shares, 1e-300)
    if theirs.max() > 0.5 and not rising.all():
        finding += f", and {theirs.max():.0%} of the buyers of {market.products[theirs.argmax()]}"
    advice = "That is often noise in the estimates. "
    advice += f"Build the market with {remedy} and see what is left."
    yield Caution("rising", f"{finding}.", advice)


def _few(people: Respondents, parts: Array, whole: str, confidential: bool) -> Iterator[Caution]:
    """The fewest respondents or classes who supply over half, if they are few."""
    own = np.bincount(people.of_segment, parts)
    order = np.argsort(-own, kind="stable")
    top = order[: int(np.argmax(own[order].cumsum() > 0.5)) + 1]
    weight = people.weights[top].sum()
    if weight > (THEIR_WEIGHT if len(top) <= A_HANDFUL else FEW):
        return
    who = f"Just {len(top):,} of the {len(people):,} {people.noun}"
    if len(top) <= A_HANDFUL and not confidential:
        who += f" ({in_a_list([people.names[j] for j in top])})"
    size = "under 1%" if weight < 0.005 else f"{weight:.0%}"
    verb = "supplies" if len(top) == 1 else "supply"
    finding = f"{who}, with {size} of the customers, {verb} {_portion(own[top].sum(), whole)}."
    yield Caution("few", finding, "Check their estimates, and solve again without them.")


def _at_the_ends(
    problem: PricingProblem, prices: Array, low: Array, high: Array, near: float
) -> list[Mask]:
    """Whether each price is `near` `low`, and `high`, or on the last price point before it."""
    with np.errstate(invalid="ignore"):
        room = np.nan_to_num(near * (high - low), posinf=0.0)
    lowest, highest = prices <= low + room, prices >= high - room
    domains = problem.form.domains
    below, above = domains.beside(prices, -1.0), domains.beside(prices, 1.0)
    # Past the end of a list there is no next point, and the list is what holds the price.
    lowest |= np.isfinite(below) & (below < low)
    highest |= np.isfinite(above) & (above > high)
    free = problem.market.price_floor < problem.market.price_max
    is_low = prices - low < high - prices  # with few points, one may be last at both ends
    return [free & lowest & is_low, free & highest & ~is_low]


def _edges(problem: PricingProblem, prices: Array, money: Money) -> Iterator[Caution]:
    market = problem.market
    said = np.zeros(market.n_products, dtype=bool)
    kinds = [("allowed", "at", AT, market.price_floor, market.price_max)]
    if isinstance(market, CurveMarket):
        kinds.insert(
            0, ("tested", "at or near", NEAR, market.tested_range[0], market.tested_range[1])
        )
    for kind, where, room, low, high in kinds:
        findings = []
        near = _at_the_ends(problem, prices, low, high, room)
        for word, limits, which in zip(("lowest", "highest"), (low, high), near, strict=True):
            if not (which := which & ~said).any():
                continue
            said |= which
            shared = f", {money.price(limits[which][0])}" if np.ptp(limits[which]) == 0 else ""
            findings.append(f"{_are(market, which)} {where} the {word} {kind} price{shared}.")
        advice = {
            "tested": "The best price may lie outside the study. Test wider, or move part way.",
            "allowed": "That limit sets the price, and not demand. Make sure that you mean it.",
        }
        if findings:
            yield Caution("edge", " ".join(findings), advice[kind])


def _too_low(market: Market, prices: Array, confidential: bool) -> Iterator[Caution]:
    if (prices < 0).any():
        finding = f"{_are(market, prices < 0)} priced below zero, which pays customers to buy."
        yield Caution("negative", finding, "Give a price_min if you would not.")
    if not confidential and (losing := (prices >= 0) & (prices < market.costs)).any():
        finding = f"{_are(market, losing)} priced below cost."
        yield Caution("below cost", finding, "Give a price_min if you would not sell at a loss.")


def _far(market: Market, prices: Array, baseline: Array | None) -> Iterator[Caution]:
    """A line goes on beyond its data. Curves keep to the prices tested."""
    today = baseline if market.current_prices is None else market.current_prices
    if today is None or market.is_curved:
        return
    if (far := np.abs(prices - today) > FAR * np.abs(today)).any():
        finding = f"{_are(market, far)} over {FAR:.0%} from the current price."
        advice = "Unless its data had such prices, the model is extrapolating. Test them first."
        yield Caution("far", finding, advice)


def negative_along(products: Sequence[str], lists: Sequence[Array], money: Money) -> list[Caution]:
    """For the price `lists` of a frontier, of which a large share may need any to be negative."""
    lowest = np.min(lists, axis=0)
    if not (lowest < 0).any():
        return []
    names = in_a_list([products[i] for i in np.flatnonzero(lowest < 0).tolist()])
    finding = (
        f"Some points of the frontier price {names} below zero, down to "
        f"{money.price(float(lowest.min()))}, which pays customers to buy."
    )
    return [Caution("negative", finding, "Give a price_min if you would not.")]


def _are(market: Market, which: Mask) -> str:
    names = [market.products[i] for i in np.flatnonzero(which)]
    return f"{in_a_list(names)} {'is' if len(names) == 1 else 'are'}"
