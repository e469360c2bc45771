"""The step by planes: each segment picks its own list, with an allowed number of products.

It is the tier step on a table of options. A plane ignores an option that alone takes D past the
next tier, and takes a rebate off one that alone takes it past its own (Lemma 56). The number
offered gets a multiplier under each plane, and any is valid (Lemma 57).

Arrays are (product or option, tier, segment), less the axes that they do not need.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays.balls import Ball, Floats
from ..arrays.demand import fits
from ..arrays.dualised_table import IMPOSSIBLE
from ..arrays.tiers import offsets
from ..values import doubles, require
from .kinds import OUT
from .options import Options


def _in_ticks(step: dict[str, Any], name: str, rows: int | None, m: int) -> Floats:
    """Levels, pivots or charges. Any are valid, so this product need not be exact."""
    return doubles(doubles(step[f"{name}s"], rows, m) * doubles(step[f"{name}_tick"], m), rows, m)


def _inverse_tiers(table: Options, step: dict[str, Any]) -> Floats:
    """Each plane's y. The first and the last are moved out, if need be, to span every list's D."""
    y = np.exp(-_in_ticks(step, "level", None, table.relaxed.s.m))
    y[0] = np.maximum(y[0], (1 / (1 + Ball(table.least).sum())).upper)
    y[-1] = np.minimum(y[-1], (1 / (1 + table.most_sold())).lower)
    y = np.minimum.accumulate(y, axis=0)
    require(len(y) > 1 and (y > 0).all(), "its levels cannot span the denominators")
    return y


def _reach(table: Options, y: Floats, pivots: Floats) -> tuple[Any, Floats]:
    """(option, segment): the first plane that a list with it can need, and its rebate there."""
    owner, least, tiers = table.owner, Ball(table.least), 1 / Ball(y)
    with_it = (1 + least.others()[owner] + table.lower).lower
    first = (with_it[:, None] > tiers.upper[1:]).sum(axis=1)

    def there(values: Floats, further: int = 0) -> Floats:
        return np.take_along_axis(values, np.minimum(first + further, len(y) - 1), axis=0)

    unfilled = np.maximum((1 - (1 + least.sum()) * y).upper, 0)
    overshoot = ((Ball(table.lower) - table.least[owner]) * there(y) - there(unfilled)).lower
    base = max(0.0, float(table.margins.lower[table.kind != OUT].min()))
    own = ((table.margins[:, None] - base) * table.e).lower
    total = Ball(table.lowest(own)).others()[owner] + own - base
    floors = np.minimum((total / with_it).lower, (total * there(y, 1)).lower)
    lead = (Ball(floors) + base - there(pivots)).lower
    rebates = Ball.rounded(np.maximum(overshoot, 0) * np.maximum(lead, 0)).lower
    return first, np.fmax(rebates, 0)  # after an overflow there is none


def _slot_prices(table: Options, gains: Floats) -> list[Floats]:
    """Two good multipliers on the number offered, from each product's gain by being offered."""
    node, gains = table.node, gains[table.undecided]
    first, last = (end(axis=0, initial=0.0, keepdims=True) for end in (gains.max, gains.min))
    ranked = np.concatenate([first, -np.sort(-gains, axis=0), last])
    least, most = np.clip(
        np.array([node.least, node.most]) - (~table.has[OUT]).sum(), 0, len(gains)
    )
    return [np.minimum(np.maximum(ranked[most + j], 0), ranked[least + j]) for j in (0, 1)]


def _extras(table: Options, step: dict[str, Any]) -> tuple[Ball, Ball]:
    """By option, its allowance less its fixed cost and tolls; and what the tolls add to all."""
    counts, rules, node = table.counts, table.relaxed.rules, table.node
    tolls = doubles(step["tolls"], len(counts.limits) + len(rules))
    require((tolls >= 0).all(), "a toll is negative")
    on_counts, on_rules = (Ball(own[None]) for own in np.split(tolls, [len(counts.limits)]))
    for toll, (terms, _, holds) in zip(on_rules.middle[0].tolist(), rules, strict=True):
        require(
            not toll or (holds and node.offered[list(terms)].all()), "a tolled rule may not hold"
        )
    loads, limits = table.rule_loads()
    paid = on_counts @ counts.loads[:, table.kind, table.owner] + on_rules @ loads
    extras = Ball(table.allowances()) - table.fees - paid[0]
    return extras, (on_counts @ counts.limits + on_rules @ limits)[0]


def planes(table: Options, step: dict[str, Any]) -> None:
    """Bound the lists with each option, and cut by those tops."""
    node, m, y = table.node, table.relaxed.s.m, _inverse_tiers(table, step)
    fits(len(table.owner), len(y), m)
    pivots = _in_ticks(step, "pivot", *y.shape)
    is_charged = np.diff(table.owner, append=-1) == 0  # each product's last option is free
    charges = np.zeros((len(table.owner), m))
    charges[is_charged] = _in_ticks(step, "charge", int(is_charged.sum()), m)
    first, rebates = _reach(table, y, pivots)
    # Each product's values if it is offered, and its best after charges if it is, and if not.
    # From here on, max keeps a NaN. Rounding keeps order, so it is allowed for after each max.
    values, (offered, out) = {}, np.full((2, len(table.spans), *y.shape), IMPOSSIBLE)
    for i, span in enumerate(table.spans):
        if table.has[OUT, i]:
            out[i], span = 0, slice(span.start, span.stop - 1)
        if span.start < span.stop:
            own = ((table.margins[span, None, None] - pivots) * y * table.e[span, None]).upper
            at = np.arange(len(own))[:, None], first[span], np.arange(m)
            own[at] = Ball.rounded(own[at] - rebates[span]).upper
            own[np.arange(len(y))[:, None] < first[span, None]] = IMPOSSIBLE
            values[i] = span, own
            offered[i] = Ball.rounded((own - charges[span, None]).max(axis=0)).upper

    # The most that all else under a plane adds, if a product is offered and if it is not.
    fixed = pivots * (1 - Ball(y)) + offsets(y, pivots, doubles(step["parts"], len(y) - 1, m))
    if_offered, if_out = np.full((2, *out.shape), np.inf)
    for price in _slot_prices(table, offered - out):
        best = np.maximum(Ball.rounded(offered - price).upper, out)
        rest = (
            fixed + Ball(price) * np.where(price > 0, node.most, node.least) + Ball(best).others()
        )
        if_offered, if_out = np.fmin(if_offered, (rest - price).upper), np.fmin(if_out, rest.upper)
    held = np.max(if_out, axis=1)[table.owner]
    for i, (span, own) in values.items():
        held[span] = (own + if_offered[i]).max(axis=1)

    extras, constant = _extras(table, step)
    left = -table.lowest(-(Ball(charges) @ table.weights + extras).upper)
    tops = Ball.rounded(held) @ table.weights + extras + Ball(left).others()[table.owner] + constant
    table.cut(tops.upper)
