"""`predicted_share`: the estimator's own prediction, as a check on how its model was read.

Two shares of the same model may still differ, for three reasons. Each gets an allowance: the
prediction's printed digits, the coefficients' printed digits, and simulation on either side.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from ...display import percent
from ...errors import InputError
from ...logit import Array
from .utilities import Utilities

FEWEST_DECIMALS, MOST_DECIMALS = 2, 8  # of a fraction: 0.3 is taken as 0.30
ROUNDED_UTILITY = 0.01  # as from four decimals in the coefficient of a price of 200
ESTIMATORS_DRAWS = 1000  # its prediction is taken to be as good as so many random draws
FEW_DRAWS = 50  # logitr's default
STANDARD_ERRORS = 2
NAMED = 6


def check_prediction(
    utilities: Utilities, nothing: Array, sizes: Array, drawn_for: Sequence[str] | None
) -> list[str]:
    """Refuse a market that misses the table's predicted shares, or say how well it meets them.

    `drawn_for` gives the respondent or class that each segment is a draw of, if any are draws.
    """
    line = utilities.line
    predicted = line.predicted_shares(utilities.numbers)
    rows = np.flatnonzero(~np.isnan(predicted))
    if not len(rows):
        return []
    utilities.require_current_prices("'predicted_share'")
    weights = sizes / sizes.sum()
    chances = softmax(np.vstack([utilities.today(), nothing]), axis=0)[rows]  # (product, segment)
    built = chances @ weights
    allowed = _rounding(predicted[rows]) + ROUNDED_UTILITY * (chances * (1 - chances)) @ weights
    variances = np.zeros(len(rows))
    if drawn_for is not None:
        variances = _variances(chances, weights, drawn_for)
    effective_draws = 1 / (weights**2).sum()
    with_few_draws = allowed + STANDARD_ERRORS * np.sqrt(variances / FEW_DRAWS)
    allowed += STANDARD_ERRORS * np.sqrt(variances / min(effective_draws, ESTIMATORS_DRAWS))
    misses = np.abs(built - predicted[rows])
    worst_first = np.argsort(-misses / allowed)
    if wrong := [i for i in worst_first if misses[i] > allowed[i]]:
        figures = [
            f"{line.names[rows[i]]!r} has {percent(built[i])} here, and "
            f"{percent(predicted[rows[i]])} predicted (up to {100 * allowed[i]:.2f} points could "
            "be rounding or simulation)"
            for i in wrong[:NAMED]
        ]
        cause = "So it is not the model that was estimated. Check"
        if (misses <= with_few_draws).all():
            cause = (
                f"A prediction from few draws can miss by that much, and logitr takes {FEW_DRAWS} "
                f"by default: predict with {ESTIMATORS_DRAWS:,} or more. If you did, check"
            )
        raise InputError(
            f"{line.table.name}: the market misses the column 'predicted_share': "
            f"{'; '.join(figures)}. {cause} the distributions, the coding of levels, the centres, "
            "the price's scale, the weights, and that both have the same products and the same "
            "way to buy nothing. If the rows of the coefficient table are random draws, number "
            "them in a column 'draw'"
        )
    i = worst_first[0]
    return [
        f"Checked against 'predicted_share' in {line.table.name}: the closest call is "
        f"{line.names[rows[i]]}, off by {100 * misses[i]:.2f} points where "
        f"{100 * allowed[i]:.2f} are allowed."
    ]


def _rounding(shares: Array) -> float:
    """Half a unit in the last place to which the shares were written."""
    places = range(FEWEST_DECIMALS, MOST_DECIMALS)
    exact = (d for d in places if np.allclose(shares, shares.round(d), rtol=0, atol=1e-12))
    return 0.5 * 10.0 ** -next(exact, MOST_DECIMALS)


def _variances(chances: Array, weights: Array, drawn_for: Sequence[str]) -> Array:
    """By product, the variance of a share that is simulated with one draw.

    Only differences among the draws of one respondent or class are random.
    """
    _, groups = np.unique(drawn_for, return_inverse=True)
    totals = np.bincount(groups, weights)
    totals[totals == 0] = 1.0
    means = np.array([np.bincount(groups, row * weights) / totals for row in chances])
    return (chances - means[:, groups]) ** 2 @ weights
