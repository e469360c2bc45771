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
        return float(1 - (self.log_likelihood(utilities) / null) ** (-2 * null / self.units.sum()))


def maximise(sets: ChoiceSets, design: Array) -> tuple[Array, Array]:
    """The coefficients and their standard errors, for a design that is known to identify them.

    The negative log likelihood is a sum of log-sum-exps less a linear term, hence convex.
    """
    # Orthonormal regressors and units that sum to 1 make the problem the same in any units.
    basis, triangle = np.linalg.qr(sets.centred(design))
    root = np.sqrt(len(basis))
    basis, total = basis * root, sets.units.sum()
    bought, offered = sets.units / total, sets.set_units / total

    def loss(theta: Array) -> tuple[float, Array]:
        logs = sets.log_shares(basis @ theta)
        return -float(bought @ logs), basis.T @ (offered * np.exp(logs) - bought)

    def hessian(theta: Array) -> Array:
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
        half = solve_triangular(factor, np.eye(len(theta)), lower=True).T
        step = half @ (half.T @ loss(theta)[1])
        theta = theta - step
        if np.abs(step).max() <= 1e-8 * max(1.0, np.abs(theta).max()):
            spread = solve_triangular(triangle, half) * root / np.sqrt(total)
            return solve_triangular(triangle, theta) * root, np.hypot.reduce(np.abs(spread), axis=1)
    raise SolverError("the likelihood is too flat to find its maximum; use fewer regressors")
