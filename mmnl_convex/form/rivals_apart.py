"""A goal on the share of the category, which weighs the rivals' sales too.

Folded into the outside option, those are no product's sales, and no step could weigh them. So the
rivals come out again as one more product, last in the line, at the fixed price 0. Every row is then
an ordinary one, and no other figure changes (Lemma 51).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..logit import Array
from .domains import Domains
from .form import Form
from .rows import SalesRow, SalesRows, SeparableRows


def with_last(values: Array, last: float = 0.0) -> Array:
    """With one more product along the last axis."""
    return np.concatenate([values, np.full((*values.shape[:-1], 1), last)], axis=-1)


def _like_first(revenue: Array) -> Array:
    """The rivals bring no revenue, so any weight on it will do. This keeps a row like profit."""
    return np.concatenate([revenue, revenue[..., :1]], axis=-1)


def _row(row: SalesRow) -> SalesRow:
    shares = with_last(row.shares, row.rivals)
    return replace(row, revenue=_like_first(row.revenue), shares=shares, rivals=0.0)


def with_rivals_apart(form: Form) -> Form:
    """The same problem with no weights on rivals. Convex rows and curves are left out."""
    if not form.sales_rows.weigh_rivals:
        return form
    assert form.rivals
    n, rows, own, pieces = form.n_products + 1, form.price_rows, form.domains, form.penalties
    isolated = None if own.isolated is None else with_last(own.isolated, np.nan)
    ends = with_last(own.floor), with_last(own.cap)
    return Form(
        (*form.products, "the rivals"),
        form.rivals.beside_own,
        with_last(form.costs),
        _row(form.objective),
        Domains((*own.steps, None), (*own.lists, None), *ends, isolated),
        replace(
            rows,
            matrix=with_last(rows.matrix),
            jumps=with_last(rows.jumps),
            rests=with_last(rows.rests, np.nan),
        ),
        SalesRows.of([*map(_row, form.sales_rows.rows)], n),
        SeparableRows.none(n),
        replace(
            pieces,
            slopes=with_last(pieces.slopes),
            revenue=_like_first(pieces.revenue),
            shares=with_last(pieces.shares),
            centre=with_last(pieces.centre),
            curves=(),
        ),
        form.bound_rules and replace(form.bound_rules, own=with_last(form.bound_rules.own)),
        choice=form.choice and form.choice.with_one_more(),
    )
