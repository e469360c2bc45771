"""First- and second-order conditions at given prices, with the constraints that hold them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.optimize import lsq_linear, nnls
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.penalties import Penalties
from ..form.standing import ON_THE_LIMIT, binding
from ..logit import Array, Mask

DENSE_PRODUCTS = 300
STATIONARY = 1e-3  # of 1/b: a residual this small counts as none, so that rounded prices do too
HEAVY = 1e4  # the weight of an equation that a least-squares fit must meet
SIGNS = np.array([[1.0], [-1.0]])  # of a rise and of a fall in price


@dataclass(frozen=True, eq=False)
class Conditions:
    """The Karush-Kuhn-Tucker conditions at `prices`, which are moved onto any kink they are near.

    Attributes:
        multipliers: for each row, the objective gained per unit that it is eased.
        residual: the longest step that equation 3 still asks of a price, in units of its 1/b. A
            price on points, or one that a count holds, is taken as fixed.
        rising: for each price, whether a rise promises more than a fall.
        pushes: (end, product): the objective gained per unit that each price bound is eased.
    """

    prices: Array
    multipliers: Array
    residual: float
    rising: Mask
    pushes: Array
    _at: Evaluation
    _alpha: Array  # the Lagrangian's weights on revenue
    _pull: Array
    _held: Mask
    _normals: Array

    @property
    def is_stationary(self) -> bool:
        return self.residual <= STATIONARY

    def is_peak(self) -> bool | None:
        """Whether the Lagrangian bends down in every direction that the constraints leave open.

        None if the eigenvalue solver gave up, or if there are penalties.
        """
        at = self._at
        if at.form.penalties:
            return None
        bend = at.curvature()
        free = ~self._held & (bend > 1e-290)
        if not free.any():
            return True
        # The Hessian is diagonal plus rank 2m, scaled here to about -1 on the diagonal.
        unit = 1 / np.sqrt(bend[free, None])
        slopes = at.shares * self._pull
        own = self._alpha[:, None] * at.shares + slopes
        diagonal = ((at.b * own) @ at.weights)[free, None] * unit**2
        left, right = (at.b * at.shares * at.weights)[free] * unit, slopes[free] * unit
        fixed = (
            orth(self._normals.T[free] * unit) if len(self._normals) else np.zeros((len(unit), 0))
        )

        def apply(vectors: Array) -> Array:
            vectors = vectors.reshape(len(unit), -1)
            across = fixed @ (fixed.T @ vectors)
            along = vectors - across
            image = left @ (right.T @ along) + right @ (left.T @ along) - diagonal * along
            return image - fixed @ (fixed.T @ image) - across

        if len(unit) <= DENSE_PRODUCTS:
            return bool(np.linalg.eigvalsh(apply(np.eye(len(unit))))[-1] < 0)
        operator = LinearOperator((len(unit),) * 2, matvec=apply, dtype=float)
        start = np.random.default_rng(0).normal(size=len(unit))
        try:
            return bool(eigsh(operator, 1, which="LA", v0=start, tol=1e-4)[0][0] < 0)
        except ArpackNoConvergence:
            return None


def onto_kinks(form: Form, prices: Array, near: float = ON_THE_LIMIT) -> tuple[Array, Mask]:
    """`prices`, with each that is within `near` / b of a kink moved onto it; and which are."""
    kinks = form.demand.pieces.kinks
    close = np.abs(kinks - prices[:, None]) * form.sensitivity[:, None] <= near
    at_kink = np.asarray(close.any(axis=1))
    nearest = np.where(close, kinks, -np.inf).max(axis=1, initial=-np.inf)
    return np.where(at_kink, nearest, prices), at_kink


def _near_greatest(at: Evaluation, near: float) -> Penalties:
    """The pieces that a price move of `near` / b could make their penalty's greatest."""
    penalties = at.form.penalties.touching(at.prices)
    pieces = penalties.pieces(at.prices, at.sales)
    sway = np.abs(at.piece_gradients(penalties)) @ (near / at.form.sensitivity)
    return penalties.only(pieces + sway >= penalties.greatest(pieces - sway)[penalties.groups])


def _multipliers(
    sides: list[Evaluation], active: Mask, pieces: Penalties, free: Mask, loose: Mask
) -> tuple[Array, Array]:
    """The least-squares fit of the `active` rows' normals, and a mix of `pieces`, to the gradient.

    `sides` are the prices as they rise and as they fall, and `free` (side, product) says which may
    go each way. A price that is not `loose`, on a bound or a kink, counts only where a move pays.
    """
    bend = np.maximum(sides[0].curvature(), 1e-300)
    weight = 1 / np.sqrt(np.maximum(bend / bend.max(), 1e-10))
    # (side, product, row or piece) and (side, product).
    columns = [[-at.slack_gradients()[active], at.piece_gradients(pieces)] for at in sides]
    normals = np.stack([np.vstack(both).T for both in columns]) * weight[:, None]
    gradient = np.stack([at.gradient() for at in sides]) * weight
    size, count = np.abs(normals).max(axis=(0, 1)) + 1e-300, active.sum()
    # Each penalty's weights must sum to 1, which a heavy equation sees to.
    size[count:] = heavy = max(size[count:].max(initial=0), np.abs(gradient).max())
    sums = HEAVY * np.pad(pieces.membership, ((0, 0), (count, 0)))
    fitted, counted = np.zeros(len(size)), np.stack([loose, np.zeros_like(loose)])
    for _ in range(10):
        if counted.any() or pieces:
            system = np.vstack([normals[counted] / size, sums])
            wanted = np.append(gradient[counted], np.full(len(sums), HEAVY * heavy))
            if pieces:  # they depend on each other, which the nnls of SciPy 1.14 cannot take
                fitted = lsq_linear(system, wanted, (0, np.inf), "bvls").x / size
            else:
                fitted = nnls(system, wanted, maxiter=100 * len(size))[0] / size
        pushing = free & ~counted & ~loose & (SIGNS * (gradient - normals @ fitted) > 0)
        if not pushing.any():
            break
        counted |= pushing
    multipliers = np.zeros(len(active))
    multipliers[active] = fitted[:count]
    return multipliers, fitted[count:]


def conditions(form: Form, prices: Array, near: float = ON_THE_LIMIT) -> Conditions:
    """Rows count as active, and bounds and kinks as reached, within `near` times 1/b."""
    prices, at_kink = onto_kinks(form, prices, near)
    rising = Evaluation(form, prices)
    sides = [rising, Evaluation(form, prices, rising=False) if at_kink.any() else rising]
    free = np.stack([form.cap - prices, prices - form.floor]) * form.sensitivity > near
    free &= ~(form.domains.discrete | form.price_rows.held(form.price_rows.changed(prices)))
    active = binding(rising, near) if form.has_rows else np.zeros(0, dtype=bool)
    multipliers, mix = np.zeros(len(active)), np.zeros(0)
    pieces = _near_greatest(rising, near) if form.penalties else form.penalties
    if active.any() or pieces:
        multipliers, mix = _multipliers(sides, active, pieces, free, free.all(axis=0) & ~at_kink)

    # With the sales rows priced, it is an ordinary market in which a sale earns `worth`.
    on_prices, on_sales = np.split(multipliers, [len(form.price_rows)])
    alpha = form.objective.revenue + on_sales @ form.sales_rows.revenue - mix @ pieces.revenue
    worth = rising.worth + on_sales @ form.sales_rows.worth(prices)
    worth -= mix @ (pieces.revenue * prices + pieces.shares)
    of_rivals = on_sales @ form.sales_rows.rivals * rising.rival_shares
    pulls = [
        alpha[:, None] - at.b * (worth[:, None] - worth @ at.shares - of_rivals) for at in sides
    ]
    bends = np.maximum([at.curvature() for at in sides], 1e-300)
    steps = [at.direction(pull) for at, pull in zip(sides, pulls, strict=True)]
    tolls = on_prices @ form.price_rows.matrix + mix @ pieces.slopes
    urges = np.where(free, SIGNS * (steps - tolls / bends), -np.inf)  # (side, product)
    slopes = [
        (at.shares * pull) @ at.weights - tolls for at, pull in zip(sides, pulls, strict=True)
    ]
    on_bounds = np.stack([prices - form.floor, form.cap - prices]) * form.sensitivity <= near
    residual = np.maximum(urges.max(axis=0), 0) * form.sensitivity
    # A price row's multiplier cannot be resolved against a product nobody buys.
    if active[: len(on_prices)].any() or pieces:
        sales = bends[0] / form.sensitivity
        residual = residual[sales >= 1e-8 * sales.max()]
    return Conditions(
        prices,
        multipliers,
        float(residual.max()),
        rising=urges[0] >= urges[1],
        pushes=np.maximum(SIGNS * slopes, 0)[::-1] * on_bounds,
        _at=rising,
        _alpha=alpha,
        _pull=pulls[0],
        _held=(at_kink | ~free.all(axis=0)) & (urges.max(axis=0) <= 0),
        _normals=rising.slack_gradients()[multipliers != 0] if active.any() else np.zeros((0, 0)),
    )
