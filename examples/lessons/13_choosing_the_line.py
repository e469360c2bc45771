# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 13. Why choosing first and pricing afterwards fails
#
# A shelf has room for two of three products. Most customers hunt for bargains, and like Basic and
# Plus. A few are enthusiasts, who want Pro and hardly mind its price. All three cost 4 to make, and
# the plan is to sell each at 10.
#
# The usual way has two steps. Try each pair at the planned prices, and keep the best. Then find the
# best prices for that pair.

# %%
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np

from mmnl_convex import Market, ProductCount, plots, solve, verify

plt.style.use(plots.STYLE)

market = Market(
    a=[[5.0, 0.0], [4.8, 0.2], [1.0, 4.0]],
    b=[[0.5, 0.1]] * 3,
    weights=[0.85, 0.15],
    costs=4,
    products=["Basic", "Plus", "Pro"],
    segments=["bargain hunters", "enthusiasts"],
)
pairs = {" and ".join(pair): market.select(pair) for pair in combinations(market.products, 2)}
as_planned = {name: pair.profit([10, 10]) for name, pair in pairs.items()}
first = max(as_planned, key=as_planned.get)
afterwards = solve(pairs[first], gap=1e-4)
print(f"{first} earn {as_planned[first]:.2f} as planned, and {afterwards.profit:.2f} at best")
assert first == "Basic and Plus" and afterwards.status == "optimal"

# %% [markdown]
# ## Both at once
#
# Each step was done perfectly, and the second is even proved. Now let one search choose the pair
# and its prices together. A product that it leaves out has the price `nan`.

# %%
together = solve(market, gap=1e-4, rules=ProductCount(at_most=2), certificate=True)
print(f"{' and '.join(together.offered)} earn {together.profit:.2f} at {together.prices.round(2)}")
print(f"two steps lose {1 - afterwards.profit / together.profit:.0%}")
assert "Pro" in together.offered and afterwards.profit < 0.75 * together.profit
assert verify(together).gap <= 1e-4

# %% [markdown]
# ## What went wrong
#
# At one price for all, every buyer is worth the same, so the first step picks the pair that sells
# most. Pro sells little. Its worth is that it parts the enthusiasts from the rest, so that they can
# be charged more, and that shows only once its price may move.

# %%
repriced = {name: solve(pair, gap=1e-4).profit for name, pair in pairs.items()}
figure, ax = plt.subplots()
for shift, label, profits in ((-0.2, "at 10 each", as_planned), (0.2, "at their best", repriced)):
    ax.bar(np.arange(3) + shift, list(profits.values()), 0.4, label=label)
ax.set_xticks(range(3), list(pairs))
ax.set(ylabel="profit per potential customer", ylim=(0, 6.5))
ax.set_title("The best pair at the planned prices is the worst at its own")
_ = ax.legend(loc="upper left")
assert min(repriced, key=repriced.get) == first
assert np.isclose(max(repriced.values()), together.profit)

# %% [markdown]
# With three pairs we could price them all. Eight products out of twenty make 125,970 lines, so
# `solve` bounds whole groups of lines at once, and prices only those that it cannot rule out.
#
# **Try it:** plan on 30 for Pro, and 10 for the others. Which pair does the first step pick now?
#
# **Answer:** Basic and Pro, the best one. Two steps work if the planned prices are near the best
# ones for every line, and you cannot know that until you have priced them.
