"""The steps on arrays against scalar versions: never on the wrong side, and the same to 1e-9."""

from dataclasses import replace
from itertools import pairwise as neighbours

import numpy as np
import pytest

from mmnl_convex.checker.arrays import slopes
from mmnl_convex.checker.arrays.demand import PriceBox, ball, toll_array
from mmnl_convex.checker.arrays.grid import grid
from mmnl_convex.checker.arrays.pairs import pairwise
from tests.checker import scalar_steps as scalar
from tests.checker.single_steps import (
    CONSTRAINTS,
    KINDS,
    M,
    N,
    accepts,
    case_of,
    checkers_precision,  # noqa: F401  (a fixture)
    furthest,
    slices_to,
    tops_of,
)

PIVOTS = [[t + k / 16 for k in range(M)] for t in (-0.5, 0.5, 1.0, 1.5, 3.0)]


def assert_just_above(upper, lower):
    assert 0 <= upper - lower < 1e-9


def assert_same_tops(tops, expected):
    assert expected
    for (i, o), top in np.ndenumerate(tops):
        if (i, o) in expected:
            assert_just_above(float(top), expected[i, o])
        else:
            assert top < -1e100


@pytest.mark.parametrize("constraints", CONSTRAINTS)
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_the_grid(seed, kind, constraints):
    case = case_of(kind, constraints, seed)
    step = {"options": case.options(5), "multipliers": case.multipliers}
    assert_same_tops(tops_of(grid, case, step), scalar.grid_tops(case, step))


@pytest.mark.parametrize("constraints", CONSTRAINTS)
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_the_pairwise_bound(seed, kind, constraints):
    case, rng = case_of(kind, constraints, seed), np.random.default_rng(seed)
    options = case.options(5)
    messages = rng.normal(0, 0.05, (N, N, len(options[0])))
    margins = [0.0, *map(float, scalar.Market(case).margins())]
    step = {
        "options": options,
        "multipliers": case.multipliers,
        "anchor": rng.integers(0, 3, N).tolist(),
        "tangent": rng.permutation([0, 100, 255]).tolist(),
        "touch": rng.normal(0, 0.3, M).tolist(),
        "profits": [
            (min(margins) - rng.random(M)).tolist(),
            (max(margins) + rng.random(M)).tolist(),
        ],
        "messages": messages.tolist(),
    }
    assert_same_tops(tops_of(pairwise, case, step), scalar.pairwise_tops(case, step))


@pytest.mark.parametrize("constraints", ["free", "region", "tolls"])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_the_least_slope_and_the_third_derivative(seed, kind, constraints):
    case = case_of(kind, constraints, seed)
    s, market = case.statement(), scalar.Market(case)
    box = PriceBox(
        s, case.node(), np.array(case.low), np.array(case.high), ball(s.alpha), ball(s.costs)
    )
    assert box.shift.any() == ("vast" in kind)
    with np.errstate(all="ignore"):
        shape = slopes._Polygons(box, np.array(PIVOTS), toll_array(s))
        for i, sign in ((i, sign) for i in range(N) for sign in (1, -1)):
            for ends in neighbours(market.corners(i)):
                each, (low, high) = np.array([i]), np.array(ends)[:, None]
                found = [shape.least_slope(each, sign, price, low) for price in (low, high)]
                for (slope, _), price in zip(found, ends, strict=True):
                    exact = scalar.least_slope(market, i, sign, price, ends[0], PIVOTS)
                    assert_just_above(exact, slope.item())
                bend = slopes._bend(box, each, low, high, [e for _, e in found]).upper
                assert_just_above(bend.item(), scalar.third_derivative(market, i, *ends))


@pytest.mark.parametrize(("end", "constraints"), [(0, "free"), (0, "region"), (1, "region")])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_the_slice_test(seed, kind, end, constraints):
    case = replace(case_of(kind, constraints, seed), low=(1, 1.25, 0.5), high=(1.25, 1.5, 4))
    start, stop = (4.0, 0.5) if end else (0.5, 4.0)
    s, market = case.statement(), scalar.Market(case)

    def passes(cut):
        step = slices_to(case, 2, end, [stop], cut, PIVOTS)
        return accepts(slopes.leave_one_out, s, case.node(), step)

    exact = scalar.deepest_cut(market, 2, start, stop, PIVOTS)
    assert abs(exact - stop) > 0.5
    # With some b < 0, profit still rises at the top of the range, so nothing there may go.
    assert (exact == start) == (kind == "both signs" and end == 1)
    found = furthest(passes, start, stop, halvings=34)
    assert_just_above(*((found, exact) if end else (exact, found)))
