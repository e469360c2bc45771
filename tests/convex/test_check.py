import json
from collections import Counter

import numpy as np
import pytest

from mmnl_convex import InputError, Market, bisect, check, solve
from mmnl_convex.convex import concavity
from mmnl_convex.convex.hessian import Hessian
from mmnl_convex.search.arrays import ProblemArrays
from tests import oracles
from tests.families import conjoint, extreme, general_b, near_mnl, shared_b, with_bounds


def assert_is_witness(market, verdict):
    first, middle, second = verdict.witness.prices
    k = market.segment_index(verdict.reference)
    assert middle == pytest.approx(oracles.midpoint_in_shares(market, first, second, k)[0])
    profits = oracles.profit(market, verdict.witness.prices)
    assert profits[1] < min(profits[0], profits[2]) * (1 - 1e-9)
    low, high = market.price_interval()
    assert ((low <= verdict.witness.prices) & (verdict.witness.prices <= high)).all()


def test_intel_and_two_peaks_are_refuted_with_witnesses(intel, two_peaks):
    for market, reference in [(two_peaks, None), *((intel, k) for k in (None, *range(7)))]:
        verdict = check(market, reference=reference)
        assert f"in the shares of segment {verdict.reference!r}" in verdict.argument
        assert verdict.verdict == "refuted"
        assert_is_witness(market, verdict)


@pytest.mark.parametrize(
    ("spread", "n", "m"), [(0.1, 3, 3), (0.3, 3, 3), (0.05, 10, 4), (0.02, 50, 5)]
)
def test_markets_near_a_plain_logit_are_proved(spread, n, m):
    assert {check(near_mnl(spread, n, m, seed)).verdict for seed in range(10)} == {"proved"}


def test_structural_cases():
    assert "single logit" in check(Market([[1, 1], [2, 2]], [1, 2])).argument
    verdict = check(Market([[20 + 0.69, 20]], 1))
    assert (verdict.verdict, verdict.reference) == ("proved", "S2")
    assert "Prop. 1" in verdict.argument


def test_no_witness_is_not_a_proof(monkeypatch):
    market = general_b(7, 3, 2)
    assert check(market).verdict == "near_best"
    monkeypatch.setattr(concavity, "FOR_ELSEWHERE", 0)
    assert check(market).verdict == "unknown"


def test_the_reference_decides_and_the_order_of_segments_does_not(cli, tmp_path):
    for seed in range(12):
        market = (general_b, shared_b)[seed % 2](1 + seed % 4, 5, seed)
        order = np.random.default_rng(seed).permutation(5)
        parts = {"a": market.a[:, order], "b": market.b[:, order], "weights": market.sizes[order]}
        shuffled = market.replace(**parts, segments=np.array(market.segments)[order].tolist())
        first, second = check(market), check(shuffled, seed=seed + 1)
        assert (first.verdict, first.reference) == (second.verdict, second.reference)
        assert (
            first.reference == market.segments[(market.weights * market.segment_optima()).argmax()]
        )
    twins = [[1, 3], [3, 1]]  # each segment could bring the same
    swapped = Market(np.fliplr(twins), 1, segments=["S2", "S1"])
    assert check(Market(twins, 1)).reference == check(swapped).reference

    (market := general_b(2, 7, 3)).write(path := tmp_path / "market.csv")
    verdicts = [check(market, reference=k).verdict for k in range(7)]
    assert {"proved", "refuted"} == set(verdicts)
    name = market.segments[verdicts.index("refuted")]
    shown = json.loads(cli("check", path, "--reference", name, "--json")[1])
    assert (shown["verdict"], shown["reference"]) == ("refuted", name)


def test_references_that_have_no_weight_or_cannot_serve():
    market = Market([[1, 1.2, 1.1]], [[1, 1, -1]], [1, 0, 1], price_max=2)
    assert check(market, reference="S2").reference == "S2"
    for reference, why in (("S3", "b <= 0"), ("S9", "no segment"), (3, "segment")):
        with pytest.raises(InputError, match=why):
            check(market, reference=reference)


def test_solve_leaves_the_slow_proofs_of_a_large_study_to_check():
    market = conjoint(2, 200, 3)
    result = solve(market, gap=1e-3)
    assert (result.quasiconcavity, result.method) == ("unknown", "multistart")
    assert "`check`" in result.check.argument and check(market).verdict in ("proved", "near_best")


@pytest.mark.parametrize("seed", range(12))
def test_the_ranges_of_the_derivatives_hold_finite_differences(seed):
    rng, market = np.random.default_rng(seed), general_b(3, 4, seed)
    market = market.replace(b=market.b * [1, 1, 1, (1, 0, -0.2)[seed % 3]], price_max=9)
    (a, b), centre = (market.a[:, 0], market.b[:, 0]), rng.uniform(1, 4, 3)
    reach = rng.uniform(0, 1, 3) * 10.0 ** -(seed % 4)
    box = np.stack([centre - reach, centre + reach])
    found = Hessian(ProblemArrays(market.form, *box), box[..., None], a, b)
    for prices in box[0] + np.ptp(box, axis=0) * rng.random((30, 3)) ** rng.choice(
        [0.1, 9], (30, 3)
    ):
        q = market.shares_from_prices(prices)
        move = 1e-3 * rng.normal(size=3) * np.minimum(q, 1 - q.sum())
        lists = [market.prices_from_shares(q + t * move) for t in (-1, 0, 1)]
        before, here, after = oracles.profit(market, np.array(lists))
        y = (lists[2] - lists[0]) / 2 * np.sqrt(q * b * found.sizes[0])
        slope, bend, size = (after - before) / 2, after - 2 * here + before, y @ y
        assert abs(slope - found.slope[0] @ y) <= found.doubt[0] @ abs(y) + 1e-4 * size**0.5
        assert bend <= y @ found.middle[0] @ y + (found.spread[0] + 1e-3) * size
        assert seed % 4 < 3 or bend == pytest.approx(y @ found.middle[0] @ y, abs=0.05 * size)


@pytest.mark.parametrize("seed", range(5))
def test_the_second_derivative_that_the_proof_bounds(seed):
    market, rng = near_mnl(2, 3, 2, seed), np.random.default_rng(seed)
    prices, move, b = rng.uniform(1, 3, 3), rng.normal(0, 1e-4, 3), market.b[:, 0]
    reference, own = market.segment_shares(prices).T
    before, after = (market.prices_from_shares(reference * (1 + t * move)) for t in (-1, 1))
    r = [market.segment_profits(p)[1] for p in (before, prices, after)]
    d = (after - before) / 2
    cross = (own * (1 - b * (prices - r[1]))) @ d * (b * (own - reference)) @ d
    assert np.diff(r, 2)[0] == pytest.approx(2 * cross - (own * b) @ d**2, rel=1e-4)


def assert_as_claimed(market, verdict, rng):
    """Against random triples in the box, and its best prices against the proved optimum."""
    k, n = market.segment_index(verdict.reference), market.n_products
    first, other = verdict.low + (verdict.high - verdict.low) * rng.random((2, 2000, n))
    second = first + (other - first) * rng.choice([1, 0.1], (2000, 1))
    lists = first, oracles.midpoint_in_shares(market, first, second, k), second
    profits = np.array([oracles.profit(market, prices) for prices in lists])
    noise = 1e-9 * np.abs(profits).max()
    assert (profits[1] >= profits[::2].min(axis=0) - noise).all()
    if verdict.curvature is not None:
        e = np.exp(market.a[:, k] - market.b[:, k] * np.array(lists))
        rest = profits - (verdict.curvature * e * (lists - market.costs)).sum(2) / (1 + e.sum(2))
        assert (verdict.curvature >= 0).all()
        assert (rest[1] >= rest[::2].mean(axis=0) - noise).all()
    if verdict.is_proved():
        assert np.array_equal([verdict.low, verdict.high], market.price_interval())
    else:
        best = solve(market, method="multistart", gap=1e-3, starts=5).prices
        assert ((verdict.low <= best) & (best <= verdict.high)).all() and verdict.width > 1e-3
        assert f"{verdict.width:.2%}" in verdict.argument


def check_random(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.choice([1, 2, 3, 6, 8]), rng.integers(2, 5)
    near = near_mnl(rng.uniform(0.2, 3), n, m, seed)
    market = (near, general_b(n, m, seed), near, shared_b(n, m, seed))[seed % 4]
    market = with_bounds(market, seed, seed % 2) if seed % 3 == 0 else market
    if (verdict := check(market)).witness:
        assert_is_witness(market, verdict)
    elif verdict.verdict != "unknown":
        assert_as_claimed(market, verdict, rng)
    return verdict


def test_every_verdict_is_as_claimed():
    seen = Counter((v.verdict, "pieces" in v.argument) for v in map(check_random, range(60)))
    kinds = ("proved", False), ("proved", True), ("near_best", False), ("refuted", False)
    assert min(seen[kind] for kind in kinds) >= 4, seen


def test_vast_utilities_give_no_warning_and_no_false_proof():
    for seed in range(30):
        market = extreme(seed)
        if (verdict := check(market)).verdict in ("proved", "near_best"):
            run = bisect(market, gap=1e-4)
            best = solve(market, method="multistart", global_bound=False, starts=3).profit
            assert not run.proved or best <= run.high + 1e-6 * abs(best), (seed, verdict)
