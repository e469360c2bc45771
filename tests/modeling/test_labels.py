"""A Series or a frame is matched by its labels, or refused."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from mmnl_convex import InputError, Model
from mmnl_convex.modeling.constraints import constants_copy_arrays

pd = pytest.importorskip("pandas")

CAPS = pd.Series({"P3": 900.0, "P2": 300.0, "P1": 200.0})
IN_ORDER = np.array([200.0, 300.0, 900.0])
PRICES = np.array([11.0, 13.0, 17.0])


@pytest.fixture
def model(intel):
    return Model(intel)


@pytest.mark.parametrize(
    "write",
    [
        lambda p: p <= CAPS,
        lambda p: p <= CAPS.astype(int),
        lambda p: CAPS - p >= 0,
        lambda p: 2 * p <= 2 * CAPS,
        lambda p: p / CAPS <= 1,
        lambda p: p[["P3", "P1", "P2"]] <= CAPS,
        lambda p: p <= pd.Series(IN_ORDER),
        lambda p: p <= pd.Series(IN_ORDER, index=[7, 4, 9]),
    ],
)
def test_caps_by_label_are_solved_and_relaxed(model, write):
    result = model.solve(write(model.prices), gap=1e-3, starts=1)
    assert result.prices == pytest.approx(IN_ORDER)
    assert result.profit == pytest.approx(338.40, abs=0.01)
    plain = model.relaxation(model.prices <= IN_ORDER).solve(solver="CLARABEL")
    relaxed = model.relaxation(write(model.prices)).solve(solver="CLARABEL")
    assert relaxed == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize(
    "write",
    [
        lambda p, s: (s >= p).expr,
        lambda p, s: (s <= 2 * p).expr,
        lambda p, s: (p == s).expr,
        lambda p, s: p - s,
        lambda p, s: s + -p,
        lambda p, s: (p - np.ones(3)) / 2 + s,
        lambda p, s: np.ones(3) - p**1 + s,
        lambda p, s: p @ s,
        lambda p, s: (p - s) @ s,
        lambda p, s: p - p["P1"] - s,
        lambda p, s: p[None, :] + s,
    ],
)
def test_operators_match_labels(model, write):
    model.prices.value = PRICES
    assert write(model.prices, CAPS).value == pytest.approx(write(model.prices, IN_ORDER).value)


def test_a_selection_keeps_its_names(model):
    p = model.prices
    p.value = PRICES
    assert (p[["P3", "P1"]] - CAPS[["P1", "P3"]]).value.tolist() == [17 - 900, 11 - 200]
    assert (p[1:] - CAPS[["P3", "P2"]]).value.tolist() == [13 - 300, 17 - 900]
    assert p[CAPS > 500].value.tolist() == [17]
    assert (2 * p)["P2"].value == 26


def test_frames_match_on_both_axes(model, intel):
    q = model.segment_shares
    q.value = np.arange(q.size, dtype=float).reshape(q.shape)
    frame = pd.DataFrame(q.value, intel.products, intel.segments).iloc[::-1, ::-1]
    weights = pd.Series(intel.weights, intel.segments).iloc[::-1]
    for gap in (
        q - frame,
        frame - q,
        q.T - frame.T,
        q[:, intel.segments[1]] - frame[intel.segments[1]],
    ):
        assert not gap.value.any()
    assert (q @ weights - CAPS).value == pytest.approx(q.value @ intel.weights - IN_ORDER)
    assert q[frame == 1].value.tolist() == [1]
    with pytest.raises(InputError, match="no segment 'P3'"):
        q - CAPS


def test_the_labels_that_a_frame_brings_are_kept(model):
    model.prices.value = PRICES
    mixes = pd.DataFrame({"dear": CAPS, "flat": 1.0})
    over = model.prices @ mixes - pd.Series({"flat": 41.0, "dear": 0.0})
    assert over.value.tolist() == [PRICES @ IN_ORDER, 0]


def test_shares_by_label(model):
    caps = pd.Series({"P3": 0.1, "P1": 0.9, "P2": 0.9})
    model.solve(caps >= model.shares, gap=1e-3, starts=1)
    assert model.shares["P3"].value == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("write", "why"),
    [
        (lambda p: p <= CAPS[["P1"]], "no value for product 'P2', 'P3'"),
        (lambda p: p[["P3", "P1"]] <= CAPS, "no product 'P2'"),
        (lambda p: p[1:] - p[:-1] <= CAPS[["P2", "P3"]], "no names to match"),
        (lambda p: p <= p["P1"] * CAPS, "same order"),
        (lambda p: CAPS >= cp.hstack([p]), "pandas object stands for"),  # noqa: SIM300
    ],
)
def test_what_cannot_be_matched_is_refused(model, write, why):
    for method in (model.solve, model.relaxation):
        with pytest.raises(InputError, match=why):
            method(write(model.prices))


@pytest.mark.parametrize("labelled", [CAPS, CAPS.to_frame().T])
def test_pandas_first_in_a_product_fails_and_is_never_read_by_position(model, labelled):
    with pytest.raises(IndexError):
        labelled @ model.prices


@pytest.mark.skipif(
    not constants_copy_arrays() or CAPS.to_numpy().flags.writeable,
    reason="these versions leave no trace of a Series in a constant",
)
def test_a_series_in_a_cvxpy_function_is_refused_where_it_leaves_a_trace(model, intel):
    p = model.prices
    for limit in (cp.multiply(CAPS, p) <= 1e5, cp.hstack([p]) <= CAPS):
        with pytest.raises(InputError, match="drops any labels"):
            model.relaxation(limit)
    ordered = CAPS[list(intel.products)].to_numpy()
    assert model.price_box(cp.multiply(1 / ordered, p) <= 1)[1] == pytest.approx(IN_ORDER)
    assert model.price_box(cp.hstack([p]) <= ordered)[1] == pytest.approx(IN_ORDER)


def test_a_parameter_takes_no_series():
    with pytest.raises(TypeError, match="Series"):
        cp.Parameter(3, value=CAPS)


def test_an_index_or_a_series_of_names_picks_entries(model):
    model.prices.value = PRICES
    for key in (pd.Index(["P3", "P1"]), pd.Series(["P3", "P1"])):
        assert model.prices[key].value.tolist() == [17, 11]


def test_other_libraries_still_see_one_expression(model):
    model.prices.value = PRICES
    assert (sparse.eye_array(3, format="csr") @ model.prices).value == pytest.approx(PRICES)
    assert np.sum(np.array([model.prices[0], model.prices[2]])).value == 28
