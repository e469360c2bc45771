# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 11. One question, three ways
#
# A firm sells two products to two segments of customers. It will move no price by more than 20%.
# **How much can it earn?**
#
# Profit is not concave, so no single convex program answers that. We ask three programs. Each gives
# a *ceiling*, which no allowed prices can beat, and suggests prices, whose true profit is a
# *floor*. The answer lies between the two.

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import mmnl_convex
from mmnl_convex import plots

plt.style.use(plots.STYLE)

today = np.array([2.8, 2.6])
market = mmnl_convex.Market(
    a=[[0.6, 1.6], [2.0, 2.6]], b=[1.0, 0.8], costs=[0.2, 0.5], products=["plain", "deluxe"]
)
low, high = 0.8 * today, 1.2 * today
found = {}  # each way's floor and ceiling
print(f"today's profit per customer is {market.profit(today):.4f}")

# %% [markdown]
# ## The paper's program
#
# This is the program of lesson 3. Its variables are the shares $q$ of one segment, in which a limit
# on a price is linear. It replaces profit by a concave function that is nowhere below it. That
# needs all segments to be equally sensitive to a product's price, and it is only close if their
# tastes are close too.

# %%
program = mmnl_convex.upper_bound_program(market)
region = program.region
limits = [region.price_at_least(i, low[i]) for i in range(2)]
limits += [region.price_at_most(i, high[i]) for i in range(2)]
ceiling = program.solve(constraints=limits)
found["the paper's program"] = market.profit(program.prices().clip(low, high)), ceiling
print(f"ceiling {ceiling:.4f}, from prices {program.prices().round(3)}")

# %% [markdown]
# ## The relaxation
#
# A `Model` has variables for the prices and the whole market's sales, so the limit can be written
# as it was said. Lesson 9's relaxation keeps each segment's true profit, which is concave in that
# segment's own shares. What it gives up is that all segments pay exactly the same prices. The
# narrower the allowed range, the less they can disagree.

# %%
model = mmnl_convex.Model(market)
limit = cp.abs(model.prices - today) <= 0.2 * today
ceiling = model.relaxation([limit]).solve(solver="CLARABEL")
found["the relaxation"] = market.profit(model.prices.value.clip(low, high)), ceiling
print(f"ceiling {ceiling:.4f}, from prices {model.prices.value.round(3)}")

# %% [markdown]
# ## The proved solve
#
# `model.solve` takes the same constraint and gives up nothing. It splits the range of prices until
# the ceiling of every part is down to the best profit found, as in lesson 9. The first two ceilings
# hold to a solver's tolerance. This one comes with a certificate, which `verify` checks with
# rounding accounted for.

# %%
result = model.solve([limit], gap=1e-6, certificate=True)
found["the proved solve"] = result.profit, mmnl_convex.verify(result).upper_bound
for way, (floor, ceiling) in found.items():
    print(f"{way:20} {floor:.4f} to {ceiling:.4f}")

floors, ceilings = np.transpose(list(found.values()))
assert floors.max() <= ceilings.min() and (np.diff(ceilings) < 0).all()

_, ax = plt.subplots(figsize=(7, 3))
ax.hlines(list(found), floors, ceilings, color="0.8", linewidth=4)
ax.plot(ceilings, list(found), "s", color="C1", markersize=10, label="ceiling")
ax.plot(floors, list(found), "o", color="C0", label="floor")
ax.axvline(market.profit(today), color="0.4", linestyle=":", label="today")
ax.set(xlabel="profit per customer", ylim=(2.5, -0.5), title="Where each way leaves the answer")
_ = ax.legend(loc="lower right")

# %% [markdown]
# All three find good prices. They differ in how much they can rule out.
#
# **Try it:** replace the limit by a budget: the sizes of the two changes may add up to 0.6. Which
# of the three can take that, and what would a larger budget be worth?
#
# **Answer:** the paper's program cannot. A *cap* on a sum of prices is convex in its shares, and
# `rules=AverageCap(...)` gives it one. But a budget also limits how far both prices fall, and a
# *floor* on their sum is not convex. The other two take the budget as it is. After `model.solve`,
# its *dual value* is the profit from one more unit of budget, which a second solve confirms.

# %%
capped = mmnl_convex.upper_bound_program(market, rules=mmnl_convex.AverageCap(2.2))
print(f"with a mean price of 2.2 at most, the paper's ceiling is {capped.solve():.4f}")
assert np.isclose(capped.prices().mean(), 2.2, rtol=1e-5)

# %%
budget = cp.Parameter(nonneg=True, value=0.6)
limit = cp.norm1(model.prices - today) <= budget
ceiling = model.relaxation([limit]).solve(solver="CLARABEL")
best, worth = model.solve([limit]).profit, float(limit.dual_value)
print(f"the relaxation gives {ceiling:.4f}; the optimum is {best:.4f}; the dual is {worth:.4f}")

budget.value += 0.001
assert best < ceiling and np.isclose(model.solve([limit]).profit - best, 0.001 * worth, rtol=0.01)

# %%
if ax.figure.canvas.required_interactive_framework:  # a script on a desktop
    plt.show()
