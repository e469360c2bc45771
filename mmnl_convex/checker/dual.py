"""The dual step: a Lagrangian bound on a node, one term to a segment or product (Lemma 18)."""

from __future__ import annotations

from typing import Any

from flint import arb

from .arrays.demand import excesses
from .reading import keep_time
from .statement import Box, Statement
from .steps import Node, narrow
from .values import ZERO, greatest, number, numbers, require

MAX_CELLS = 4000


def _peak(slope: arb, bend: arb, low: arb, high: arb) -> arb:
    """At least the greatest of slope * D - bend / D for D in [low, high], low > 0 (Lemma 19)."""
    slope, bend = slope.upper(), bend.lower()
    points = [low, high]
    if slope < 0 < bend:
        points.append((-bend / slope).sqrt().max(low).min(high))
    return greatest(*(slope * d - bend / d for d in points))


def _segment(
    s: Statement, node: Node, k: int, y: tuple[arb, arb, arb], arcs: list[tuple[arb, arb, arb]]
) -> arb:
    """The greatest of w r - mu r D + nu (D - 1) + gamma w (1 - 1/D) that the node allows.

    It rises with r where mu D <= w and falls elsewhere, so each D needs one limit on r: the
    box's, or beyond that end's knee the arc r = pivot + excess / D (Lemma 19).
    """
    (mu, nu, gamma), w = y, s.weights[k]
    low, high = (side[k] for side in node.denominators)
    values = []
    for end, (pivot, excess, knee) in enumerate(arcs):
        if end == 0 and mu <= 0:
            continue
        # From `start` to `stop` lies every D at which this end of r is the better one.
        start = low if end else max(low, (w / mu).lower())
        stop = min(high, (w / mu).upper()) if end and mu > 0 else high
        knee = knee.exp().lower() if end else knee.exp().upper()
        flat = (max(start, knee), stop) if end else (start, min(stop, knee))
        pieces = [(node.profits[end][k], ZERO, *flat)]
        all_flat = knee <= start if end else knee >= stop
        if not all_flat:
            arc = (start, min(stop, knee)) if end else (max(start, knee), stop)
            pieces.append((pivot, excess, *arc))
        values += [
            w * t - mu * excess + _peak(nu - mu * t, w * (gamma - excess), first, last)
            for t, excess, first, last in pieces
            if not first > last
        ]
    return greatest(*values) - nu + gamma * w


class _Term:
    """One product's term: the sum over distinct b of (mu x - nu) exp(-b p), less toll * p."""

    def __init__(self, s: Statement, i: int, mu: list[arb], nu: list[arb], toll: arb) -> None:
        self.cost, self.toll, self.points = s.price_with(i, ZERO), toll, s.points.get(i)
        sums: dict[float, tuple[arb, arb]] = {}
        for k, b in enumerate(s.demand.b[i]):
            scale = s.demand.a[i][k].exp()
            first, second = sums.get(float(b), (ZERO, ZERO))
            sums[float(b)] = first + s.alpha[i] * mu[k] * scale, second + nu[k] * scale
        self.curves = [(arb(b), *pair) for b, pair in sums.items()]

    def _at(self, price: arb) -> tuple[arb, arb, list[tuple[arb, arb]]]:
        """The price, the term, and each curve's two factors of minus the second derivative."""
        keep_time()
        value, margin, factors = -self.toll * price, price - self.cost, []
        for b, mu, nu in self.curves:
            worth, decay = mu * margin - nu, (-b * price).exp()
            value += worth * decay
            factors.append((b * (2 * mu - b * worth), decay))
        return price, value, factors

    def _between(self, low: arb, high: arb) -> arb | None:
        """An allowed price near the middle of a cell, or None if there is none inside it."""
        middle = ((low + high) / 2).mid()
        if not self.points:
            return middle
        point = max(self.points.toward(float(middle), -1), self.points.beside(float(low), 1))
        return arb(point) if point < high else None

    def stays_below(self, cutoff: arb, low: arb, high: arb) -> bool:
        """Halve cells until, on each, the chord plus a parabola of enough curvature is below.

        That is Lemma 20. A NaN leaves `below` false, so its cell is never taken as proved.
        """
        cells = [(self._at(low), self._at(high))]
        for _ in range(MAX_CELLS):
            left, right = cells.pop()
            if not (left[1] <= cutoff and right[1] <= cutoff):
                return False
            bend = ZERO
            for (f0, e0), (f1, e1) in zip(left[2], right[2], strict=True):
                factor = f0.max(f1)
                bend += (factor * e0).max(factor * e1)
            sag = (bend * (right[0] - left[0]) ** 2 / 2).upper()
            over = (sag - abs(right[1] - left[1])).upper()
            bulge = ZERO if sag <= 0 or over <= 0 else min(over, sag) ** 2 / (4 * sag)
            below = left[1].max(right[1]) + bulge <= cutoff
            if not below and (price := self._between(left[0], right[0])) is not None:
                middle = self._at(price)
                cells += [(left, middle), (middle, right)]
            if not cells:
                return True
        return False


def dual(s: Statement, node: Node, step: dict[str, Any], root: Box) -> None:
    """Close the node if its Lagrangian is within the bound; else cut the prices where it is."""
    units = [(-scale).exp() for scale in numbers(step["scale"], s.m)]
    mu, nu = (
        [(value * unit).mid() for value, unit in zip(numbers(step[key], s.m), units, strict=True)]
        for key in ("mu", "nu")
    )
    gamma, charges = number(step.get("gamma", 0)), numbers(step["rules"], len(s.rules))
    require(all(charge >= 0 for charge in charges), "a rule's multiplier is negative")
    pivots, knees = (
        [numbers(step[key][end], s.m) for end in (0, 1)] for key in ("pivots", "knees")
    )
    peaks, tolls = numbers(step["peaks"], s.n), [ZERO] * s.n
    # Only earlier versions price total share here. Without a limit, it lies between 0 and 1.
    share = s.share_limit(1 if gamma > 0 else -1)
    if share is None:
        share = arb(1) if gamma < 0 else ZERO
    total = sum(peaks, -gamma * share)
    for charge, (row, limit) in zip(charges, s.rules, strict=True):
        total += charge * limit
        for i, g in row.items():
            tolls[i] += charge * g
    over_pivots = excesses(s, node, pivots)
    for k in range(s.m):
        arcs = [(pivots[end][k], over_pivots[end][k], knees[end][k]) for end in (0, 1)]
        total += _segment(s, node, k, (mu[k], nu[k], gamma), arcs)
    over = (total - s.bound).upper()
    node.bounded = over <= 0
    kept = [numbers(step["prices"][end], s.n) for end in (0, 1)]
    for i, peak in enumerate(peaks):
        term, low, high = _Term(s, i, mu, nu, tolls[i]), node.prices[0][i], node.prices[1][i]
        # Room under the bound is shared out, which saves halving cells.
        cutoff = peak - over / s.n if node.bounded else peak
        require(term.stays_below(cutoff, low, high), f"the peak of {s.products[i]!r} is too low")
        for end, price in enumerate((kept[0][i], kept[1][i])):
            if not node.bounded and narrow(node.prices, end, i, price):
                if term.points:  # the cut itself is kept
                    price = arb(term.points.beside(float(price), 2 * end - 1))
                cut = (max(price, low), high) if end else (low, min(price, high))
                reason = f"the prices cut from {s.products[i]!r} may earn more than the bound"
                require(term.stays_below(peak - over, *cut), reason)
