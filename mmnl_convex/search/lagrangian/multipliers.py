"""Choosing the Lagrangian's multipliers: a batched interior-point method on a sampled dual.

The dual is min over y of  offset . y + sum over blocks of max over columns (cost + column . y),
a linear program with one block for each product and each segment. Any y gives a valid bound,
so nothing here needs to be exact. Arrays have the node first, for matmul.

y is (mu_1, nu_1, ..., mu_m, nu_m, lambda); a segment's block sees (mu_k, nu_k).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...budget import Budget
from ...logit import Array, Mask
from .normal_equations import solve_dense, solve_low_rank

TO_THE_BOUNDARY = 0.99  # of the longest step, since the iterates must stay strictly inside


@dataclass(frozen=True)
class SampledDual:
    """With shared b, a product's columns span only two or three directions: its `basis`."""

    products: Array  # (node, product, column, len(y) or direction)
    basis: Array | None  # (node, product, direction, len(y))
    segments: Array  # (node, segment, column, 2)
    costs: Array  # (node, segment, column)
    offset: Array  # (len(y),)
    signed: Mask  # the entries of y that must be >= 0

    def take(self, keep: Mask) -> SampledDual:
        basis = None if self.basis is None else self.basis[keep]
        blocks = self.products[keep], basis, self.segments[keep], self.costs[keep]
        return SampledDual(*blocks, self.offset, self.signed)

    def apply(self, y: Array) -> Array:
        """column . y for all columns: (node, products' columns then segments')."""
        (nodes, size), m = y.shape, self.costs.shape[1]
        own = y[:, : 2 * m].reshape(nodes, m, 2, 1)
        rows = self.products if self.basis is None else self.basis
        flat = rows.reshape(nodes, -1, size) @ y[:, :, None]
        if self.basis is not None:
            flat = self.products @ flat.reshape(*rows.shape[:3], 1)
        return np.hstack([flat.reshape(nodes, -1), (self.segments @ own).reshape(nodes, -1)])


def _centred(block: Array, weights: Array) -> tuple[Array, Array]:
    """Columns less their weighted mean, and the same times the weights."""
    weights = weights.reshape(block.shape[:3])[:, :, None]
    centred = block - (weights @ block) / (weights @ np.ones((block.shape[2], 1)))
    return centred, centred * weights.swapaxes(2, 3)


def _newton_step(
    dual: SampledDual, stiffness: Array, push: Array, diagonal: Array, rhs: Array
) -> Array:
    """Solve the normal equations, whose matrix sums each block's covariance of its columns."""
    (nodes, size), (n, columns), m = rhs.shape, dual.products.shape[1:3], dual.costs.shape[1]
    border = n * columns
    left, right = _centred(dual.products, stiffness[:, :border])
    rows, force = dual.products, push[:, :border]
    if dual.basis is not None:
        left, right = dual.basis, left.swapaxes(2, 3) @ right @ dual.basis
        rows, force = dual.basis, force.reshape(nodes, n, 1, columns) @ dual.products
    rhs = rhs - (force.reshape(nodes, 1, -1) @ rows.reshape(nodes, -1, size))[:, 0]
    force = (push[:, border:].reshape(nodes, m, 1, -1) @ dual.segments)[:, :, 0]
    rhs[:, : 2 * m] -= force.reshape(nodes, -1)
    centred, weighted = _centred(dual.segments, stiffness[:, border:])
    left, right = left.reshape(nodes, -1, size), right.reshape(nodes, -1, size)
    solve = solve_dense if size <= 1.5 * left.shape[1] + 24 else solve_low_rank
    try:
        return solve(left, right, centred.swapaxes(2, 3) @ weighted, diagonal, rhs)
    except np.linalg.LinAlgError:
        return np.zeros_like(rhs)


def _step_length(*pairs: tuple[Array, Array]) -> Array:
    """Nearly the longest step, up to 1, that keeps each (values, changes) positive."""
    steepest = [(change / value).min(axis=1, initial=0.0) for value, change in pairs]
    return 1 / np.maximum(1, -np.minimum(*steepest) / TO_THE_BOUNDARY)[:, None]


def minimise(
    dual: SampledDual, y: Array, goal: float, iterations: int, budget: Budget
) -> tuple[Array, Array]:
    """Good multipliers, and the relaxation's weight on each column.

    A node stops once its value is below `goal` or has little further to fall. Any multipliers
    give a bound, so all stop when the `budget` does.
    """
    nodes, n, columns, _ = dual.products.shape
    m, corners = dual.costs.shape[1:]
    sizes, signed, border = np.repeat([columns, corners], [n, m]), dual.signed, n * columns
    starts = np.cumsum(sizes) - sizes

    def total(values: Array) -> Array:
        by_product = values[:, :border].reshape(-1, n, columns) @ np.ones(columns)
        by_segment = values[:, border:].reshape(-1, m, corners) @ np.ones(corners)
        return np.hstack([by_product, by_segment])

    def spread(values: Array) -> Array:
        return values.repeat(sizes, axis=1)

    values = dual.apply(y)
    values[:, border:] += dual.costs.reshape(nodes, -1)
    tops = np.maximum.reduceat(values, starts, axis=1)
    best = tops.sum(axis=1) + y @ dual.offset
    barrier = 0.5 * np.maximum(best - goal, 1e-13)[:, None] / min(n + m, 30)
    tops += barrier
    slack = spread(tops) - values
    mix = 1 / slack
    mix /= spread(total(mix))
    best_y, best_mix, force = y.copy(), mix.copy(), barrier / y[:, signed]
    alive, infeasible, going = np.arange(nodes), np.ones((nodes, 1)), best > goal
    for _ in range(iterations):
        if not going.any() or budget.stop_reason():
            break
        if going.mean() < 0.8:
            dual, alive = dual.take(going), alive[going]
            y, mix, slack, tops, force, infeasible, barrier = (
                v[going] for v in (y, mix, slack, tops, force, infeasible, barrier)
            )
        stiffness, centring, positive = mix / slack, barrier / slack, y[:, signed]
        stiff = total(stiffness)
        lift = (total(centring) - 1) / stiff
        diagonal = np.repeat(1e-20 / barrier, y.shape[1], axis=1)
        diagonal[:, signed] += force / positive
        rhs = np.zeros_like(y) - dual.offset
        rhs[:, signed] += barrier / positive
        dy = _newton_step(dual, stiffness, centring - stiffness * spread(lift), diagonal, rhs)
        moved = dual.apply(dy)
        d_tops = lift + total(stiffness * moved) / stiff
        d_slack = spread(d_tops) - moved
        d_mix = centring - mix - stiffness * d_slack
        d_force = (barrier - force * dy[:, signed]) / positive - force
        primal = _step_length((mix, d_mix), (force, d_force))
        step = _step_length((slack, d_slack), (positive, dy[:, signed]))
        mix, force = mix + primal * d_mix, force + primal * d_force
        y, slack, tops = y + step * dy, slack + step * d_slack, tops + step * d_tops
        infeasible = infeasible * (1 - primal)

        value = (tops - np.minimum.reduceat(slack, starts, axis=1)).sum(axis=1) + y @ dual.offset
        usable = np.isfinite(value)
        better = usable & (value < best[alive])
        best[alive[better]], best_y[alive[better]] = value[better], y[better]
        best_mix[alive[usable]] = mix[usable]
        barrier = np.vecdot(mix, slack)[:, None] / mix.shape[1]
        barrier *= 0.05 + 0.5 * (1 - np.minimum(primal, step))
        room = best[alive] - goal
        left = np.abs(best[alive] - np.vecdot(mix[:, border:], dual.costs.reshape(len(y), -1)))
        going = usable & (room > 0) & ((left > 0.3 * room) | (infeasible[:, 0] > 0.2))
    return best_y, best_mix
