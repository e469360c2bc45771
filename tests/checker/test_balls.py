"""The array balls against exact fractions and Arb."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx

from mmnl_convex.checker.arrays.balls import Ball
from mmnl_convex.checker.point_sets import Points
from mmnl_convex.model.points import AllowedPrices, Step

exactly = np.vectorize(Fraction, otypes=[object])


def drawn(rng, *shape, powers=150):
    """A ball, and exact numbers at its very edge."""
    middle = rng.normal(size=shape) * 10.0 ** rng.integers(-powers, powers, shape)
    radius = np.abs(middle) * rng.choice([0, 1e-16, 1e-9, 0.4], shape)
    return Ball(middle, radius), exactly(middle) + rng.choice([-1, 1], shape) * exactly(radius)


def assert_holds(ball, values):
    assert ((exactly(ball.lower) <= values) & (values <= exactly(ball.upper))).all()


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic_encloses_the_exact_result(operation):
    rng = np.random.default_rng(0)
    (a, x), (b, y) = drawn(rng, 3000), drawn(rng, 3000)
    assert_holds(operation(a, b), operation(x, y))
    assert_holds(
        operation(a * 1e-160, b * 1e-3), operation(x * Fraction(1e-160), y * Fraction(1e-3))
    )


def test_sums_and_products_of_matrices():
    rng = np.random.default_rng(1)
    (a, x), (b, y) = drawn(rng, 6, 200, powers=3), drawn(rng, 200, 5, powers=3)
    assert_holds(a @ b, x @ y)
    assert_holds(Ball(a.middle) @ b.middle, exactly(a.middle) @ exactly(b.middle))
    assert_holds(Ball(a.middle).sum(axis=1), exactly(a.middle).sum(axis=1))
    assert_holds(a.others(), x.sum(axis=0) - x)


def test_exp_encloses_arbs_and_is_tight(monkeypatch):
    monkeypatch.setattr(ctx, "prec", 120)
    rng = np.random.default_rng(2)
    x = np.concatenate([rng.uniform(-800, 700, 3000), np.arange(-99, 99) / 16, [0, -700, 700]])
    for radius in (0.0, 0.5):
        ball = Ball(x, radius).exp()
        for middle, low, high in zip(
            x.tolist(), ball.lower.tolist(), ball.upper.tolist(), strict=True
        ):
            assert low <= (arb(middle) - radius).exp() and (arb(middle) + radius).exp() <= high
    ball = Ball(x[x > -600]).exp()
    assert (ball.radius < 1e-14 * ball.middle).all()


def test_doubt_gives_nan():
    with np.errstate(all="ignore"):
        for ball in (
            Ball(1.0) / Ball(1.0, 1.0),
            Ball(701.0).exp(),
            Ball(0.0, 1.0).exp(),
            Ball(1e308) * 10,
        ):
            assert not ball.lower > 0 and not ball.upper < np.inf


@pytest.mark.parametrize(
    ("step", "ending"), [(0.01, 0), (1, 0.99), (0.05, 0.04), (50, 49), (0.3, -0.1)]
)
def test_the_search_and_the_checker_agree_on_the_points(step, ending):
    lattice, rng = Step.of(step, ending), np.random.default_rng(0)
    exact = [
        float(Fraction(str(ending)) + j * Fraction(str(step)))
        for j in rng.integers(-(10**6), 10**6, 300).tolist()
    ]
    prices = np.array([[*exact, *np.nextafter(exact, np.inf), *np.nextafter(exact, -np.inf)]])
    ours, theirs = AllowedPrices((lattice,), (None,)), Points(lattice._asdict())
    for found, sign in ((ours.at_or_above(prices), 1), (ours.at_or_below(prices), -1)):
        assert found[0].tolist() == [theirs.toward(price, sign) for price in prices[0].tolist()]
        assert found[0, :300].tolist() == exact
