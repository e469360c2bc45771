"""Product constants under which the predicted shares are the observed ones."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp, softmax

from ...display import percent
from ...errors import InputError
from ...inputs.columns import listing
from ...logit import Array
from .utilities import Utilities

ROUNDED_TOTAL = 0.005  # printed shares this close to 1 in total leave nobody out
CONTRACTIONS = 50  # safe steps that bring Newton's method within reach
MOST_STEPS = 200
ROUNDING = 1e-13  # a relative difference that no step can be trusted to reduce
MISMATCH = 1e-8  # the relative error in a share that counts as none


def log_shares(utilities: Array, nothing: Array, weights: Array) -> Array:
    """Of each product, from `utilities` (product, segment) and that of buying `nothing`."""
    log_chances = utilities - logsumexp(np.vstack([utilities, nothing]), axis=0)
    return logsumexp(log_chances, b=weights / weights.sum(), axis=1)


def sum_to_one(shares: Array) -> bool:
    """Whether the observed shares, NaN where blank, leave nobody out."""
    return bool(abs(np.nansum(shares) - 1) <= ROUNDED_TOTAL)


def calibrate(
    utilities: Utilities, observed_on: Utilities, nothing: Array, sizes: Array
) -> tuple[list[str], list[str]]:
    """Shift `utilities` in place by the constants that give the shares in the table `observed_on`.

    That may be their own table. Products are matched by name. Returns lines for the account, and
    warnings.
    """
    line = observed_on.line
    observed_on.require_current_prices("calibration")
    observed = line.observed_shares(observed_on.numbers)
    today = observed_on.today()
    predicted = np.exp(log_shares(today, nothing, sizes))
    shifts = _constants(line.table.name, observed, today, nothing, sizes)
    constants = dict(zip(line.names, shifts, strict=True))
    priced = utilities.line.names
    if constants.keys().isdisjoint(priced):
        raise InputError(
            f"{line.table.name} and {utilities.line.table.name} have no product in common, so no "
            "constant would be kept; name the products alike"
        )
    utilities.a += np.array([constants.get(name, 0.0) for name in priced])[:, None]
    moved = [
        f"{line.names[row]} {shifts[row]:+.3f} (it had {percent(predicted[row])})"
        for row in np.flatnonzero(~np.isnan(observed))
    ]
    basis = "shares of all potential customers"
    warnings = []
    if sum_to_one(observed):
        basis = "shares among these products, whose total is kept"
        if (idle := 1 - predicted.sum()) > ROUNDED_TOTAL:
            warnings.append(
                f"{line.table.name}: the shares sum to 100%, so they do not say how many buy "
                f"nothing, and the model's {percent(idle)} is kept. Prices depend on it. If it is "
                "wrong, give shares of all potential customers or, if everyone buys, make "
                f"--outside-utility={observed_on.never_chosen()} the only utility of not buying."
            )
    where = "" if observed_on is utilities else f" on {line.table.name}"
    lines = [f"Calibrated{where} to {basis}, by adding to utility: {', '.join(moved)}."]
    if new := [name for name in priced if name not in constants]:
        lines.append(f"New, and so valued by their attributes alone: {listing(new)}.")
    staying = set(priced)
    if gone := [name for name in line.names if name not in staying]:
        lines.append(f"Withdrawn: {listing(gone)}.")
    return lines, warnings


def _constants(
    source: str, observed: Array, utilities: Array, nothing: Array, weights: Array
) -> Array:
    """The constants to add, 0 where `observed` is NaN.

    Shares that sum to 1 are shares among their products, whose total then stays as predicted.
    """
    given = ~np.isnan(observed)
    total = observed[given].sum()
    if total > 1 and not sum_to_one(observed):
        raise InputError(
            f"{source}: the shares sum to {total:g}; write them as fractions (0.25) or with % (25%)"
        )
    target = np.log(observed[given])
    if sum_to_one(observed):
        log_predicted_total = logsumexp(log_shares(utilities, nothing, weights)[given])
        target += log_predicted_total - np.log(total)

    rest = logsumexp(np.vstack([utilities[~given], nothing]), axis=0)
    constants = np.zeros(len(observed))
    constants[given], miss = _search(target, utilities[given], rest, weights / weights.sum())
    if not miss <= MISMATCH:
        raise InputError(
            f"{source}: no constants were found that give these shares. They sum to {total:g}, so "
            "the model needs a way to buy nothing, or a rival with a blank share, for the rest"
        )
    return constants


def _search(target: Array, utilities: Array, rest: Array, weights: Array) -> tuple[Array, float]:
    """The constants c that give the log shares `target`, and the most by which one is missed.

    They minimise a convex merit: the mean log-sum of utilities, less c times the wanted shares.
    Newton's steps are damped until they lower it. `rest` is the utility of all other choices.
    """

    def judged(constants: Array) -> tuple[float, Array, Array]:
        """The merit, each log share's excess, and the log chances as (product, segment)."""
        shifted = utilities + constants[:, None]
        totals = logsumexp(np.vstack([shifted, rest]), axis=0)
        merit = totals @ weights - constants @ np.exp(target)
        return merit, logsumexp(shifted - totals, b=weights, axis=1) - target, shifted - totals

    constants, damping = np.zeros(len(target)), 1.0
    for _ in range(CONTRACTIONS):
        constants -= judged(constants)[1]
    merit, excess, logs = judged(constants)
    for _ in range(MOST_STEPS):
        if (miss := np.abs(excess).max()) <= ROUNDING:
            break
        trial = constants - _step(excess, logs, weights, damping)
        new_merit, new_excess, new_logs = judged(trial)
        # Near the end, rounding hides the gain in merit, and the miss must judge the step.
        gain, noise = merit - new_merit, ROUNDING * (1 + abs(merit) + np.abs(constants).max())
        if gain > noise or (gain > -noise and np.abs(new_excess).max() < miss):
            constants, merit, excess, logs = trial, new_merit, new_excess, new_logs
            damping = max(damping / 4, ROUNDING)
        elif miss <= MISMATCH:
            break
        else:
            damping *= 8
    return constants, np.abs(excess).max()


def _step(excess: Array, log_chances: Array, weights: Array, damping: float) -> Array:
    """Solve (J + damping I) step = excess, for the log shares' Jacobian J = I - mix @ chances.T.

    With more products than segments, Woodbury's identity keeps the work linear in products.
    """
    with np.errstate(divide="ignore"):
        mix = softmax(log_chances + np.log(weights), axis=1)  # each segment's part of the buyers
    chances, diagonal = np.exp(log_chances), 1 + damping
    products, segments = chances.shape
    if products <= segments:
        return np.linalg.solve(diagonal * np.eye(products) - mix @ chances.T, excess)
    inner = np.linalg.solve(diagonal * np.eye(segments) - chances.T @ mix, chances.T @ excess)
    return (excess + mix @ inner) / diagonal
