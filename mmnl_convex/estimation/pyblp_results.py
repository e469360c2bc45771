"""One market of a model that PyBLP has estimated or simulated. PyBLP loads only on call."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import InputError
from ..logit import Array
from ..model.firms import as_firms, firm_name
from ..model.labels import listing
from ..model.market import Market

AGREEMENT = 1e-8  # relative, between our shares and PyBLP's
SMALLEST_SHARE = 1e-200  # below it PyBLP's exponentials may underflow
TRIAL_MOVES = 0.2  # of each price, up or down, where the shares are compared a second time

log = logging.getLogger(__name__)


@contextmanager
def _quietly() -> Iterator[None]:
    """PyBLP prints a progress report for each thing that it computes."""
    import pyblp

    verbose, pyblp.options.verbose = pyblp.options.verbose, False
    try:
        yield
    finally:
        pyblp.options.verbose = verbose


def _their_market(results: Any, market_id: Any) -> Any:
    """PyBLP's own object for one market.

    Its public methods give only probabilities, which lose the utilities when they underflow. So
    this reads internals, and `_compare_shares` then holds the outcome to the public methods.
    """
    from pyblp.markets.market import Market as TheirMarket

    ids = results._economy.unique_market_ids.tolist()
    if market_id not in ids:
        shown = ", ".join(map(repr, ids[:8])) + (", ..." if len(ids) > 8 else "")
        raise InputError(f"the results have no market {market_id!r}; their markets are {shown}")
    names = "parameters", "sigma", "pi", "rho", "beta", "gamma", "delta", "data_override"
    given = {name: getattr(results, f"_{name}") for name in names}
    return TheirMarket(results._economy, market_id, **given)


def _refuse_other_models(theirs: Any) -> None:
    """Each of these would be another model than a mixed logit that is linear in price."""
    if theirs.H:
        raise InputError(
            "the model has nests (nesting_ids), and the bounds hold only for mixed logit; "
            "estimate it with random coefficients in their place"
        )
    terms = [*theirs._X1_formulations, *theirs._X2_formulations]
    if curved := [str(term) for term in terms if term.differentiate("prices", order=2) != 0]:
        raise InputError(
            f"utility is nonlinear in prices, through {listing(dict.fromkeys(curved))}; "
            "from_pyblp takes only terms that are linear in prices, such as prices or prices:sugar"
        )
    if (theirs.agents.weights < 0).any():
        raise InputError(
            "some integration weights are negative, as a sparse grid's are, so they are no sizes "
            "of segments; use Monte Carlo, Halton or product-rule nodes"
        )
    if (theirs.agents.availability <= 0).any():
        raise InputError("some products are not available to some agents (availability is 0)")


def _firms(theirs: Any, given: Any, products: list[str]) -> tuple[str, ...]:
    if given is not None:
        return as_firms(given, products)
    if not theirs.products.firm_ids.size:
        raise InputError("the product data have no firm_ids; say who owns each product with firms=")
    ids = theirs.products.firm_ids
    if not np.array_equal(theirs.get_ownership_matrix(), ids == ids.T):
        raise InputError(
            "the product data have a custom ownership matrix, and here each product belongs to one "
            "firm; to use whole ownership instead, give firms="
        )
    return as_firms(ids.ravel().tolist(), products)


def _names(ids: Any, count: int, letter: str) -> list[str]:
    """The first column of PyBLP's `ids` if it tells the rows apart, and otherwise numbers."""
    names = [firm_name(name) for name in ids[:, :1].ravel().tolist()]
    return names if len(set(names)) == count else [f"{letter}{j + 1}" for j in range(count)]


def _tastes(theirs: Any) -> tuple[Array, Array]:
    """a and b, as (product, agent)."""
    utilities = (theirs.delta + theirs.mu) / theirs.epsilon_scale
    if theirs.agents.availability.size:
        utilities = utilities + np.log(theirs.agents.availability.T)
    b = -theirs.compute_utility_derivatives("prices")
    return utilities + b * theirs.products.prices, b


def _compare_shares(market: Market, results: Any, market_id: Any) -> None:
    """At the current prices, which tests a, and at others, which tests b."""
    current = market.known_prices
    moves = np.random.default_rng(0).uniform(-TRIAL_MOVES, TRIAL_MOVES, len(current))
    for where, prices in (("the current", current), ("other", current * (1 + moves))):
        ours = market.shares(prices) * market.sizes.sum()
        theirs = results.compute_shares(prices, market_id=market_id).ravel()
        for i in np.flatnonzero(~np.isclose(ours, theirs, AGREEMENT, SMALLEST_SHARE))[:1]:
            raise InputError(
                f"at {where} prices, PyBLP gives {market.products[i]!r} a share of "
                f"{theirs[i]:.10g}, and the market read from it gives {ours[i]:.10g}; the model "
                "has a feature that from_pyblp does not know"
            )


def from_pyblp(results: Any, market_id: Any, *, firms: Any = None) -> Market:
    """One market of a PyBLP model, with a segment for each of its agents.

    Random coefficients, demographics and weights carry over, and the shares are checked against
    PyBLP's own. The costs are those that PyBLP implies, and are taken to be constant. Nests and
    utility that is nonlinear in prices are refused.

    Args:
        results: a `pyblp.ProblemResults` or `pyblp.SimulationResults`.
        market_id: one of its `market_ids`.
        firms: each product's firm, in place of the `firm_ids`. The costs follow it, so for a
            merger use `equilibrium(market, merge=...)` instead.
    """
    is_theirs = type(results).__module__.startswith("pyblp.")
    if not is_theirs or type(results).__name__ not in ("ProblemResults", "SimulationResults"):
        raise InputError(
            "from_pyblp takes what PyBLP's `Problem.solve` or `Simulation.replace_endogenous` "
            f"returns, not {type(results).__name__}"
        )
    try:
        theirs = _their_market(results, market_id)
        _refuse_other_models(theirs)
        a, b = _tastes(theirs)
    except (AttributeError, ImportError, TypeError) as error:
        raise InputError(f"this version of PyBLP cannot be read ({error}); 1.3 can") from None
    products = _names(theirs.products.product_ids, theirs.J, "P")
    owners = _firms(theirs, firms, products)
    with _quietly():
        codes = np.unique(owners, return_inverse=True)[1]
        market = Market(
            a,
            b,
            theirs.agents.weights.ravel(),
            results.compute_costs(codes, market_id=market_id).ravel(),
            products=products,
            segments=_names(theirs.agents.agent_ids, theirs.I, "S"),
            current_prices=theirs.products.prices.ravel(),
            firms=owners,
        )
        _compare_shares(market, results, market_id)
    if abs((total := market.sizes.sum()) - 1) > AGREEMENT:
        log.warning(
            "The agents' weights sum to %.10g and are normalised to 1. Shares and profits times "
            "that sum are PyBLP's; prices are the same.",
            total,
        )
    if any("shares" in term.names for term in theirs._X3_formulations):
        log.warning("PyBLP's costs depend on shares. Here they stay at their current level.")
    return market
