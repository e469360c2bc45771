"""The conditional logit likelihood of units sold in choice sets, and its maximum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from ...errors import SolverError
from ...inputs.cells import Indices
from ...logit import Array


@dataclass(frozen=True)
class ChoiceSets:
    """Rows in consecutive runs, one run for each choice set. Every set has some units."""

    units: Array
    starts: Indices

    @cached_property
    def sizes(self) -> Indices:
        """The number of alternatives in each set."""
        return np.diff(self.starts, append=len(self.units))

    @cached_property
    def set_units(self) -> Array:
        """For each row, the units of its whole set."""
        return self.spread(self.total(self.units))

    def total(self, values: Array) -> Array:
        """The sum over each set's rows."""
        return np.add.reduceat(values, self.starts, axis=0)

    def spread(self, values: Array) -> Array:
        """One value for each set, repeated down its rows."""
        return np.repeat(values, self.sizes, axis=0)

    def centred(self, design: Array) -> Array:
        """Departures from each set's mean, exactly 0 where a column is constant in the set."""
        shifted = design - self.spread(design[self.starts])
        return shifted - self.spread(self.total(shifted) / self.sizes[:, None])

    def log_shares(self, utilities: Array) -> Array:
        """The log of each row's logit share of its set."""
        shifted = utilities - self.spread(np.maximum.reduceat(utilities, self.starts))
        return shifted - self.spread(np.log(self.total(np.exp(shifted))))

    def log_likelihood(self, utilities: Array) -> float:
        """The sum of units times log share."""
        return float(self.units @ self.log_shares(utilities))

    def share_error(self, utilities: Array) -> float:
        """The mean absolute error of the predicted shares."""
        predicted = np.exp(self.log_shares(utilities))
        return float(np.abs(predicted - self.units / self.set_units).mean())

    def estrella(self, utilities: Array) -> float:
        """Estrella's index against equal shares."""
        null = self.log_likelihood(np.zeros_like(utilities))
        ratio = self.log_likelihood(utilities) / null
        exponent = -2 * null / self.units.sum()
        return float(1 - ratio**exponent)


def maximise(sets: ChoiceSets, design: Array) -> tuple[Array, Array]:
    """The coefficients and their standard errors, for a design that is known to identify them.

    `design` is (row, regressor). The negative log likelihood is a sum of log-sum-exps less a
    linear term, hence convex.
    """
    # Orthonormal regressors and units that sum to 1 make the problem the same in any units.
    basis, triangle = np.linalg.qr(sets.centred(design))
    root = np.sqrt(len(basis))
    basis = basis * root  # so the coefficients are root * inverse(triangle) @ theta
    total = sets.units.sum()
    bought = sets.units / total
    offered = sets.set_units / total

    def loss(theta: Array) -> tuple[float, Array]:
        """The negative log likelihood of one unit, and its gradient."""
        logs = sets.log_shares(basis @ theta)
        return -float(bought @ logs), basis.T @ (offered * np.exp(logs) - bought)

    def hessian(theta: Array) -> Array:
        """The covariance of the regressors within a set, averaged over the sets."""
        shares = np.exp(sets.log_shares(basis @ theta))[:, None]
        departures = basis - sets.spread(sets.total(shares * basis))
        return departures.T @ (offered[:, None] * shares * departures)

    start = np.zeros(design.shape[1])
    theta = minimize(loss, start, jac=True, hess=hessian, method="trust-exact", tol=1e-10).x
    # The trust region stops when rounding hides the gain; Newton steps need only the gradient.
    for _ in range(30):
        try:
            factor = np.linalg.cholesky(hessian(theta))
        except np.linalg.LinAlgError:
            break
        # The Hessian's inverse is half @ half.T.
        half = solve_triangular(factor, np.eye(len(theta)), lower=True).T
        _, gradient = loss(theta)
        step = half @ (half.T @ gradient)
        theta = theta - step
        if np.abs(step).max() <= 1e-8 * max(1.0, np.abs(theta).max()):
            coefficients = solve_triangular(triangle, theta) * root
            # Their covariance is spread @ spread.T, so a standard error is a row's length.
            spread = solve_triangular(triangle, half) * root / np.sqrt(total)
            return coefficients, np.hypot.reduce(np.abs(spread), axis=1)
    raise SolverError("the likelihood is too flat to find its maximum; use fewer regressors")
