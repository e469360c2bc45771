"""docs/lemmas.md and the checker refer to each other, and the page's identities hold."""

import pkgutil
import re

import numpy as np
import pytest
from flint import arb, arb_series

from tests.conftest import ROOT

PAGE = (ROOT / "docs" / "lemmas.md").read_text(encoding="utf-8")
LEMMAS = re.findall(r"^#+ Lemma (\d+): (.*?)(?=^#|\Z)", PAGE, re.DOTALL | re.MULTILINE)
SOURCES = sorted((ROOT / "mmnl_convex" / "checker").rglob("*.py"))


def cited(text):
    return set(re.findall(r"Lemma\s+(\d+)", text))


def test_the_lemmas_are_numbered_in_order():
    assert [int(number) for number, _ in LEMMAS] == list(range(1, len(LEMMAS) + 1))
    assert cited(PAGE) == {number for number, _ in LEMMAS}


def test_the_checker_cites_every_lemma_and_no_other():
    code = "\n".join(path.read_text(encoding="utf-8") for path in SOURCES)
    assert cited(code) == {number for number, _ in LEMMAS} != set()


@pytest.mark.parametrize("text", [text for _, text in LEMMAS], ids=[number for number, _ in LEMMAS])
def test_a_lemma_has_a_proof_and_names_code_that_exists(text):
    names = re.findall(r"`(\w+\.[\w.]+)`", text)
    assert "**Proof.**" in text and names
    assert all(callable(pkgutil.resolve_name(f"mmnl_convex.checker.{name}")) for name in names)


@pytest.mark.parametrize("seed", range(8))
def test_the_identities_hold_for_any_signs(seed):
    rng = np.random.default_rng(seed)
    alpha, b, a, c, p, t, s, h, mu, nu, gamma, v, ceiling = map(arb, rng.normal(size=13).tolist())
    rivals, w = map(arb, rng.uniform(0.5, 2, 2).tolist())
    others = t * rivals + s

    def at(price):
        e, x = (a - b * price).exp(), alpha * price - c
        return e, x, (x * e + others) / (rivals + e)

    def derivatives(series):
        _, first, second, third = series.coeffs()
        return first, 2 * second, 6 * third

    e, x, r = at(p)
    near_e, near_x, near_r = at(arb_series([p, 1], prec=4))
    slope, second, third = derivatives(near_r)
    d, q, ratio = rivals + e, e / (rivals + e), (-b * h).exp()
    steepness, factor = (b * h).expm1() / h, ratio / (1 - q + q * ratio)
    z, u, height = d - 1, r * d, v * (2 - v)
    sides = {
        5: (derivatives((near_x - t) * near_e)[0], e * (alpha - b * (x - t))),
        7: (slope, q * (alpha - b * (x - r))),
        17: (at(p + h)[2] - r, h * q * factor * (alpha - steepness * (x - r))),
        19: (
            (w - mu * d) * (t + s / d) + nu * (d - 1) + gamma * w * (1 - 1 / d),
            w * t - mu * s - nu + gamma * w + (nu - mu * t) * d - w * (gamma - s) / d,
        ),
        20: (
            -derivatives((mu * near_x - nu) * near_e)[1],
            b * (2 * alpha * mu - b * (mu * x - nu)) * e,
        ),
        23: (slope, e * ((alpha - b * (x - t)) / d + b * ((x - t) * e + s) / d / d)),
        24: (
            third / (b * b * q * (1 - q)),
            3 * alpha * (1 - 2 * q) - b * (x - others / rivals) * (1 - 6 * q * (1 - q)),
        ),
        27: (-second, alpha * b * q + (alpha * b - b * b * (x - r)) * q * (1 - 2 * q)),
        32: (
            ceiling * (1 - height + (v * v - height) * z)
            + height * u
            + v * v * (ceiling * z - u) * z,
            r + (ceiling - r) * (1 - v * d) * (1 - v * d),
        ),
        38: (nu * (1 - v) + v * (r * d - nu * (d - 1)), r + (v * d - 1) * (r - nu)),
        39: (-derivatives((near_x - nu) * near_e)[1], (2 * alpha * b - b * b * (x - nu)) * e),
    }
    assert [lemma for lemma, (left, right) in sides.items() if not abs(left - right) < 1e-9] == []
