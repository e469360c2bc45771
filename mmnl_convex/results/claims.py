"""A form, some prices and a search's proof, in the words of a certificate."""

from __future__ import annotations

from typing import Any

from ..form.form import Form
from ..form.rows import SalesRow
from ..logit import Array
from ..search.tolerances import UNDERFLOW


def by_name(form: Form, weights: Array) -> dict[str, float]:
    """The weights that are not 0, by product."""
    return {name: g for name, g in zip(form.products, weights.tolist(), strict=True) if g}


def _goal(form: Form, row: SalesRow) -> dict[str, Any]:
    alike = (row.revenue == row.revenue[0]).all()
    return {
        "revenue": float(row.revenue[0]) if alike else by_name(form, row.revenue),
        "shares": by_name(form, row.shares),
        "limit": float(row.limit),
        "tolerance": row.tolerance,
        **({"role": row.role} if row.role else {}),
    }


def claim(form: Form, prices: Array, bound: float, tree: Any) -> dict[str, Any]:
    """One statement with its proof: these prices earn this much, and none earn over `bound`."""
    rules = form.price_rows
    earned = form.value(prices) - form.value_rounding(prices) - 1000 * UNDERFLOW
    return {
        "prices": dict(zip(form.products, prices.tolist(), strict=True)),
        "objective": form.objective.name,
        form.objective.name: earned,
        "upper_bound": bound,
        "rules": [
            {"coefficients": by_name(form, row), "limit": limit, "tolerance": tolerance}
            for row, limit, tolerance in zip(
                rules.matrix, rules.limits.tolist(), rules.tolerances.tolist(), strict=True
            )
        ],
        "goals": [_goal(form, row) for row in form.sales_rows.rows],
        "price_points": form.points.by_product(form.products) if form.points else {},
        "regions": tree["regions"],
        "nodes": tree["nodes"],
    }
