"""A form, some prices and a search's proof, in the words of a certificate."""

from __future__ import annotations

from itertools import compress
from typing import Any

from ..checker.demand import fingerprint
from ..form.choice import Choice
from ..form.form import Form
from ..form.penalties import Penalties
from ..form.rows import SalesRow
from ..logit import Array
from ..model.market import Market
from ..model.objectives import VALUE
from ..search.tolerances import UNDERFLOW
from ..search.tree import GlobalBound
from .lines import prices_by_name


def by_name(form: Form, weights: Array) -> dict[str, float]:
    """The weights that are not 0, by product."""
    return {name: g for name, g in zip(form.products, weights.tolist(), strict=True) if g}


def shares_by_name(form: Form, row: SalesRow) -> dict[str, float]:
    """A row's weights on shares, those of any rivals too."""
    rivals = form.rivals.names if form.rivals and row.rivals else ()
    return by_name(form, row.shares) | dict.fromkeys(rivals, row.rivals)


def stated_weights(form: Form, row: SalesRow) -> dict[str, Any]:
    alike = (row.revenue == row.revenue[0]).all()
    revenue = float(row.revenue[0]) if alike else by_name(form, row.revenue)
    return {"revenue": revenue, "shares": shares_by_name(form, row)}


def _penalties(form: Form, pieces: Penalties) -> list[dict[str, Any]]:
    curved = {curve.origin for curve in pieces.curves}
    stated: list[Any] = [{"tangents": g in curved, "pieces": []} for g in range(len(pieces.firsts))]
    for j, g in enumerate(pieces.groups):
        sales = stated_weights(form, SalesRow("piece", pieces.revenue[j], pieces.shares[j]))
        constant = float(pieces.constants[j])
        stated[g]["pieces"].append(
            {"prices": by_name(form, pieces.slopes[j]), **sales, "constant": constant}
        )
    return stated


def _objective(form: Form) -> dict[str, Any]:
    if (row := form.objective).name != VALUE:
        return {"objective": row.name}
    weights = stated_weights(form, row) | {"constant": -row.limit + 0.0}
    if form.penalties:
        weights["penalties"] = _penalties(form, form.penalties)
    return {"objective": VALUE, "weights": weights}


def _goal(form: Form, row: SalesRow) -> dict[str, Any]:
    return {
        **stated_weights(form, row),
        "limit": float(row.limit),
        "tolerance": row.tolerance,
        **({"role": row.role} if row.role else {}),
    }


def stated_rules(form: Form) -> list[tuple[str, dict[str, Any]]]:
    """Each rule's name and its entry in a certificate, in the order that they were posed."""
    rows, bounds, found = form.price_rows, form.bound_rules, []

    def entry(coefficients: dict[str, float], limit: float, tolerance: float) -> dict[str, Any]:
        return {"coefficients": coefficients, "limit": float(limit), "tolerance": float(tolerance)}

    for j, origin in enumerate(rows.origins):
        stated = entry(by_name(form, rows.matrix[j]), rows.limits[j], rows.tolerances[j])
        if rows.counts[j]:
            stated["changes"] = list(by_name(form, rows.jumps[j]))
        found.append((origin, rows.names[j], stated))
    if bounds:
        for j, origin in enumerate(bounds.origins.tolist()):
            term = {form.products[bounds.products[j]]: float(bounds.coefficients[j])}
            stated = entry(term, bounds.limits[j], bounds.tolerances[j]) | {"bound": True}
            found.append((origin, bounds.names[j], stated))
    convex = {row.origin: j + 1 for j, row in enumerate(form.convex_rows)}
    for origin, _, stated in found:
        if origin in convex:
            stated["plane_of"] = convex[origin]
    return [(name, stated) for _, name, stated in sorted(found, key=lambda rule: rule[0])]


def stated_choice(form: Form, choice: Choice) -> dict[str, Any]:
    """Which products may be left out, within what limits and at what cost."""
    rows = zip(choice.matrix, choice.limits.tolist(), strict=True)
    return {
        "optional": list(compress(form.products, choice.optional)),
        "limits": [{"coefficients": by_name(form, row), "limit": limit} for row, limit in rows],
        "fixed_costs": by_name(form, choice.fixed_costs),
        "market_size": choice.market_size,
    }


def earning(form: Form, prices: Array) -> dict[str, Any]:
    """The part of a claim that says what some `prices` earn, at least."""
    earned = form.value(prices) - form.value_rounding(prices) - 1000 * UNDERFLOW
    return {"prices": prices_by_name(form.products, prices), form.objective.name: earned}


def about_market(market: Market) -> dict[str, Any]:
    """For one firm's `market` it is about the whole market, and states the rivals' prices."""
    live, rivalry = market.whole.without_empty_segments(), market.rivalry
    names = {"products": list(live.products), "segments": list(live.segments)}
    about: dict[str, Any] = {"market": {"sha256": fingerprint(live, *names.values()), **names}}
    if market.whole.given_today:
        about["today"] = True
    if rivalry:
        about["firm"] = {"parts": [rivalry.firm], "rival_prices": dict(rivalry.held)}
    return about


def stated_problem(form: Form) -> dict[str, Any]:
    """The objective and the constraints."""
    return {
        **_objective(form),
        "rules": [stated for _, stated in stated_rules(form)],
        "goals": [_goal(form, row) for row in form.sales_rows.rows],
        "price_points": form.domains.by_product(form.products),
        **({"choice": stated_choice(form, form.choice)} if form.choice else {}),
    }


def claim(form: Form, found: GlobalBound) -> dict[str, Any] | None:
    """One statement with its proof, if the search of `form` recorded one."""
    if not found.claims:
        return None
    proved = form.with_planes(found.planes).changed(penalties=found.penalties or form.penalties)
    bound = {"upper_bound": found.upper_bound}
    return earning(form, found.prices) | bound | stated_problem(proved) | found.claims
