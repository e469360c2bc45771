"""Constraints and models that were copied, or came from another process."""

import copy
import pickle
import subprocess
import sys

import cvxpy as cp
import pytest

from mmnl_convex import InputError, Model
from tests.conftest import ROOT

COPIES = [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]


@pytest.mark.parametrize("copied", COPIES)
def test_a_copied_constraint_counts(intel, copied):
    model = Model(intel)
    model.solve(gap=1e-2, starts=1)
    floor = model.prices["P3"] >= 1000
    twin = copied(floor)
    result = model.solve(twin, gap=1e-4, min_share=0.7)
    assert (result.prices[2], result.profit) == pytest.approx((1000, 271.98), abs=0.01)
    assert twin.value() and twin.dual_value > 0
    assert model.price_box(twin)[0, 2] == pytest.approx(1000)

    cap = model.prices["P3"] <= 500
    twin = copied(cap)
    expected = model.relaxation(cap).solve(solver="CLARABEL")
    assert model.relaxation(twin).solve(solver="CLARABEL") == pytest.approx(expected)
    assert twin.dual_value == pytest.approx(cap.dual_value) and cap.dual_value > 0
    assert twin.expr.value is None


@pytest.mark.parametrize("copied", COPIES)
def test_a_copied_model_takes_the_originals_constraints(intel, copied):
    model = Model(intel)
    twin = copied(model)
    twin.solve([model.prices["P1"] <= 200, twin.shares["P3"] <= 0.1], gap=1e-2, starts=1)
    assert (twin.prices["P1"].value, twin.shares["P3"].value) == pytest.approx((200, 0.1))


@pytest.mark.parametrize("name", ["prices", "shares", "segment_shares", "revenue", "profit"])
def test_another_models_variable_is_refused_even_with_the_same_id(intel, name):
    model, foreign = Model(intel), getattr(Model(intel), name)
    foreign.id = getattr(model, name).id
    for method in (model.solve, model.relaxation, model.price_box):
        with pytest.raises(InputError, match=f"constraint 1 .* the {name} of another Model"):
            method(foreign <= 1)


def test_a_users_variable_with_a_models_id_stays_its_own(intel):
    model = Model(intel)
    mine = cp.Variable(name="mine", var_id=model.profit.id)
    limits = [mine == 0.05, model.shares["P3"] <= mine]
    model.solve(limits, gap=1e-2, starts=1)
    assert (mine.value, model.shares["P3"].value) == pytest.approx((0.05, 0.05))
    expected = model.relaxation(model.shares["P3"] <= 0.05).solve(solver="CLARABEL")
    assert model.relaxation(limits).solve(solver="CLARABEL") == pytest.approx(expected, rel=1e-6)
    assert mine.value == pytest.approx(0.05)


SENDER = """
import pickle, sys
from mmnl_convex import Model, load_example
model = Model(load_example("intel"))
sys.stdout.buffer.write(pickle.dumps((model, model.prices["P3"] <= 500)))
"""
RECEIVER = """
import pickle, sys
import cvxpy as cp
cap, spare = cp.Parameter(value=0.2), cp.Variable()
model, limit = pickle.load(sys.stdin.buffer)
limits = [limit, model.shares["P1"] + spare <= cap, spare >= 0]
print(model.relaxation(limits).solve(solver="CLARABEL"), model.solve(limit, starts=1).prices[2])
"""


def test_a_model_works_in_a_process_that_counts_ids_afresh(intel):
    def run(code, data=None):
        command = [sys.executable, "-c", code]
        return subprocess.run(command, input=data, cwd=ROOT, capture_output=True, check=True).stdout

    model = Model(intel)
    problem = model.relaxation([model.prices["P3"] <= 500, model.shares["P1"] <= 0.2])
    found = [float(word) for word in run(RECEIVER, run(SENDER)).split()]
    assert found == pytest.approx([problem.solve(solver="CLARABEL"), 500], rel=1e-6)
