"""What a gain rests on, where that should give a reader pause.

A proof is exact about its model, and can still mislead: the gain may come from noise in a few
estimates, or from prices at the edge of what was tested. These are observations, and prove nothing.
"""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..display import in_a_list
from ..form.choice import offered_at
from ..form.form import Form
from ..keywords import joined_names
from ..local.pressing import binding_bounds
from ..logit import Array, Index, Mask
from ..model.curves import CurveMarket
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.snapshot import Snapshot
from ..money import Money
from ..statuses import CautionKind
from ..threads import cached_property
from .gain import Gain
from .people import Respondents

MATERIAL = 0.05  # of the gain; a smaller part changes no decision
FEW = 0.10  # of the customers
A_HANDFUL, THEIR_WEIGHT = 3, 0.25  # so few classes count as few, up to this part of the customers
# Of a product's range of prices. Near the edge of a study is doubtful, but a limit must bind.
NEAR, AT = 0.05, 1e-6
FAR = 0.25  # of the current price; few studies test much further
NO_GAIN = 1e-4  # of the value; a smaller gain has no parts worth naming
LARGE_LOSS = 0.05  # of profit, if rivals reply
SPELT_OUT = 20  # names in an option
NOT_BELOW_ZERO = "Give a price_min if you would not.", "Set a floor if you would not."


@dataclass(frozen=True)
class Caution:
    """Something that a recommendation rests on.

    Attributes:
        kind: "reply", "rising", "few", "edge", "negative", "below cost", "far" or "sample".
            A page also shows any "warning" among a result's notes.
        finding: what was seen, in words.
        advice: what to do about it.
        plain_advice: the same for someone who does not run the program, if `advice` names options.
        segments: the segments or respondents that it advises leaving out.
    """

    kind: CautionKind
    finding: str
    advice: str
    plain_advice: str = ""
    segments: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.finding} {self.advice}"


@dataclass(frozen=True, eq=False)
class Recommendation:
    """Some `prices` for a `problem`, with all that cautions about them draw on.

    Attributes:
        gain: what they gain, if there is anything to compare with.
        is_sampled: whether that has its standard error. None if it cannot have one.
        reply: the market once rivals have replied, if that was worked out.
        sellers: if there are several, gives each one's form and the positions of its products,
            for those that own any of some products.
    """

    problem: PricingProblem
    prices: Array
    gain: Gain | None
    money: Money
    is_sampled: bool | None
    reply: Snapshot | None = None
    sellers: Callable[[Mask], Iterable[tuple[Form, Index]]] | None = None

    def cautions(self, confidential: bool = False) -> tuple[Caution, ...]:
        """The gravest first. A `confidential` one names no segment and says nothing of costs."""
        problem, prices, market = self.problem, self.prices, self.problem.market
        people, found = Respondents.of(market, bool(self.is_sampled)), [*self._if_they_reply()]
        parts, whole = self._parts()
        if parts is not None:
            found += _rising(problem, prices, people, parts, whole)
            found += _few(people, parts, whole, confidential)
        found += _edges(problem, prices, self.money, self._binding)
        found += _too_low(market, prices, confidential)
        found += _far(market, prices, self.gain)
        if people.look_like_a_sample and self.is_sampled is False and self._gains is not None:
            finding = (
                f"The model seems to rest on a sample of {len(people):,}, so the gain is uncertain."
            )
            advice = "If that is a random sample of people, --sample says by how much."
            found.append(Caution("sample", finding, advice, "Ask for its margin of error."))
        return tuple(found)

    @cached_property
    def _gains(self) -> Array | None:
        """By segment, unless today's customers are not known or are others."""
        if self.gain and self.problem.form.penalties:  # they fall on no segment, so take profit
            return replace(self.gain, problem=None).by_segment()
        return self.gain.by_segment() if self.gain else None

    def _parts(self) -> tuple[Array | None, str]:
        """Each segment's fraction of the gain or, if there is none, of the value; and its name."""
        market, form = self.problem.market, self.problem.form
        objective = (form.for_profit() if form.penalties else form).objective
        amounts = market.line_takings(self.prices).worth_per_head(objective) * market.weights
        whole, gains = f"the {objective.name}", self._gains
        if gains is not None and gains @ market.weights > NO_GAIN * abs(amounts.sum()):
            amounts, whole = gains * market.weights, "the gain"
        return (amounts / amounts.sum() if amounts.sum() > 0 else None), whole

    def _if_they_reply(self) -> Iterator[Caution]:
        if self.reply is None:
            return
        held, left, total = (
            self.problem.market.line_takings(self.prices).profit,
            self.reply.profit,
            self.money.headline,
        )
        if not held - left > LARGE_LOSS * abs(held) > 0:
            return
        finding = (
            f"If rivals reply, profit falls by {(held - left) / abs(held):.0%}, to {total(left)}"
        )
        advice = "The proof holds their prices still. Judge how likely they are to move."
        yield Caution("reply", f"{finding}.", advice)

    def _binding(self, asked: Mask) -> Mask:
        """(end, product): whether a price would pass its bound if it could, of those `asked`."""
        if self.sellers:
            sellers = self.sellers(asked)
        else:
            line, _ = self.problem.form.on_line(self.prices)
            sellers = [(line, np.flatnonzero(offered_at(self.prices)))]
        found = np.zeros((2, len(asked)), dtype=bool)
        for form, own in sellers:
            found[:, own] = binding_bounds(form, self.prices[own])
        return found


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
    at = market.line_takings(prices)
    theirs = at.segment_shares[:, rising] @ market.weights[rising] / np.maximum(at.shares, 1e-300)
    if theirs.max() > 0.5 and not rising.all():
        finding += f", and {theirs.max():.0%} of the buyers of {market.products[theirs.argmax()]}"
    advice = "That is often noise in the estimates. "
    advice += f"Build the market with {remedy} and see what is left."
    plain = "That is often noise in the estimates. Have the result checked without it."
    yield Caution("rising", f"{finding}.", advice, plain)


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
    names = () if confidential else tuple(people.names[j] for j in top)
    how = f": {without_segments(names)}"
    if not 0 < len(names) <= SPELT_OUT:
        how = ", by --without-segments. The JSON has their names."
    advice = f"Check their estimates, and solve again without them{how}"
    yield Caution("few", finding, advice, "Have the result checked without them.", names)


def without_segments(names: Sequence[str]) -> str:
    """The option that leaves them out, as a shell takes it."""
    listed = joined_names(names)
    return f"--without-segments{'=' if listed.startswith('-') else ' '}{shlex.quote(listed)}"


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


def _edges(
    problem: PricingProblem, prices: Array, money: Money, binding: Callable[[Mask], Mask]
) -> Iterator[Caution]:
    market = problem.market
    said = np.zeros(market.n_products, dtype=bool)
    kinds = [("allowed", "at", AT, market.price_floor, market.price_max)]
    if isinstance(market, CurveMarket):
        kinds.insert(
            0, ("tested", "at or near", NEAR, market.tested_range[0], market.tested_range[1])
        )
    for kind, where, room, low, high in kinds:
        findings = []
        near = np.array(_at_the_ends(problem, prices, low, high, room)) & ~said
        if kind == "allowed" and near.any():
            near &= binding(np.asarray(near.any(axis=0)))
        for word, limits, which in zip(("lowest", "highest"), (low, high), near, strict=True):
            if not which.any():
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
        yield Caution("negative", finding, *NOT_BELOW_ZERO)
    if not confidential and (losing := (prices >= 0) & (prices < market.costs)).any():
        finding = f"{_are(market, losing)} priced below cost."
        unless = "if you would not sell at a loss."
        yield Caution("below cost", finding, f"Give a price_min {unless}", f"Set a floor {unless}")


def _far(market: Market, prices: Array, gain: Gain | None) -> Iterator[Caution]:
    """A line goes on beyond its data. Curves keep to the prices tested."""
    today = market.todays_prices
    if gain and np.isnan(today).all():
        today = gain.before.listed_as(gain.before.prices, market.products)
    if market.is_curved:
        return
    if (far := np.abs(prices - today) > FAR * np.abs(today)).any():
        finding = f"{_are(market, far)} over {FAR:.0%} from the current price."
        advice = "Unless its data had such prices, the model is extrapolating. Test them first."
        yield Caution("far", finding, advice)


def negative_along(products: Sequence[str], lists: Sequence[Array], money: Money) -> list[Caution]:
    """For the price `lists` of a frontier, of which a large share may need any to be negative."""
    lowest = np.nan_to_num(lists).min(axis=0)
    if not (lowest < 0).any():
        return []
    names = in_a_list([products[i] for i in np.flatnonzero(lowest < 0).tolist()])
    finding = (
        f"Some points of the frontier price {names} below zero, down to "
        f"{money.price(float(lowest.min()))}, which pays customers to buy."
    )
    return [Caution("negative", finding, *NOT_BELOW_ZERO)]


def _are(market: Market, which: Mask) -> str:
    names = [market.products[i] for i in np.flatnonzero(which)]
    return f"{in_a_list(names)} {'is' if len(names) == 1 else 'are'}"
