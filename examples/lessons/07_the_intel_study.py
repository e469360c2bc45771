# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 7. The Intel study, end to end
#
# Hongmin Li, Scott Webster, Nicholas Mason and Karl Kempf (2019), "Product-line Pricing under
# Discrete Mixed Multinomial Logit Demand", *Manufacturing & Service Operations Management* 21(1),
# 14-28, price three Intel processors for seven customer segments. The package ships their
# estimates and the prices of the day. Costs are zero, so profit here is revenue.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import mmnl_convex
from mmnl_convex import plots

plt.style.use(plots.STYLE)

market = mmnl_convex.load_example("intel")

# %% [markdown]
# ## Which tools apply?
#
# Price sensitivity differs between the segments, which rules out lesson 3's bounds. And there is a
# witness, a dip in profit as in lesson 2, so lesson 4's bisection holds only near the best prices.
# `solve` goes the way of lesson 6: climb, then prove.

# %%
assert mmnl_convex.bounds(market)["Cor. 1 upper"].value is None
verdict = mmnl_convex.check(market)
assert verdict.verdict == "refuted"
ax = plots.witness(verdict)
_ = ax.set_title("Intel's profit is not quasiconcave")

# %% [markdown]
# ## How good were the current prices?
#
# An *audit* compares given prices with the best ones. Judged by profit alone, the current prices
# were poor. The best earn well over a third more. But they do so by nearly tripling two prices, and
# losing over a third of the buyers.

# %%
audit = mmnl_convex.audit(market, certificate=True)
print(audit)
best = audit.best
assert best.status == "optimal" and best.profit > 4 / 3 * audit.profit
assert best.market_share < 2 / 3 * market.market_share(audit.prices)
assert mmnl_convex.verify(market, best.certificate).gap <= 1e-6

# %% [markdown]
# ## Profit against share
#
# A firm that wants its customers back next year cares about share too. The *frontier* is the most
# profit to be had at each share, and by that standard the current prices are good. Moving straight
# up to it gains 5.3% in profit, and moving straight across gains 2.1% in share. The authors report
# the same figures. A point is *dominated* if other prices have both more profit and more share.

# %%
curve = mmnl_convex.frontier(market, shares=[0.35, 0.5, 0.55, 0.6, 0.65, 0.76])
position = curve.position
print(position.summary())
assert round(position.profit_gain, 3) == 0.053 and round(position.share_gain, 3) == 0.021
ax = plots.frontier(curve)
_ = ax.set_title("The current prices sit just under the frontier")

# %% [markdown]
# ## Where the gain comes from
#
# At the same share, the better prices spread out: the two lesser processors get cheaper and keep
# the price-sensitive segments buying, while the top one gets dearer. Segments 1, 3, 6 and 7 then
# yield more and the other three less.

# %%
lists = {"current": position.prices, "profit-improving": position.profit_improving.prices}
before, after = (market.segment_profits(prices) for prices in lists.values())
assert np.sign(lists["profit-improving"] - lists["current"]).tolist() == [-1, -1, 1]
assert (np.flatnonzero(after > before) + 1).tolist() == [1, 3, 6, 7]
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plots.sales_by_product(market, lists, left)
ax = plots.profit_by_segment(market, lists, right)
left.set_title("Sales by product")
_ = right.set_title("Profit by segment")

# %% [markdown]
# The paper's Tables 8 and 9 show who buys what under each list. Segment 1 takes the top processor
# either way, and so pays for the rise. Segments 2 and 4 all but leave it for the lesser ones.

# %%
printed = {  # the paper's rows for P3
    "current": [0.9897, 0.3938, 0.5274, 0.4003, 0.3954, 0.4716, 0.4829],
    "profit-improving": [0.9807, 0.0282, 0.3590, 0.0957, 0.2065, 0.3634, 0.3736],
}
for number, (name, prices) in enumerate(lists.items(), 8):
    shares = market.segment_shares(prices)
    print(f"Table {number}: {name} prices\n  ", *(f"{segment:>7}" for segment in market.segments))
    for product, row in zip(market.products, shares, strict=True):
        print(product, *(f"{share:7.4f}" for share in row))
    assert np.allclose(shares[2], printed[name], atol=0.002)

# %% [markdown]
# Along the frontier, the prices of P1 and P2 change places. When share matters little,
# P1 stops being the cheap way in and becomes a niche product, like lesson 5's tofu.

# %%
left, ax = plots.frontier_solution(curve)
left.set_title("Prices along the frontier")
_ = ax.set_title("Shares along the frontier")
assert best.prices[0] > best.prices[1] and curve.points[-1].prices[0] < curve.points[-1].prices[1]

# %% [markdown]
# ## Hand it on
#
# `write_report` puts all this on one page; give it a path of your own to keep the file. The page
# carries the warning that belongs here too. The bounds are about the estimated model, and a price
# three times today's asks a great deal of an estimate.

# %%
with tempfile.TemporaryDirectory() as folder:
    page = Path(folder) / "intel.html"
    mmnl_convex.write_report(curve, page)
    assert "not its estimation error" in " ".join(page.read_text("utf-8").split())

# %%
if ax.figure.canvas.required_interactive_framework:  # a script on a desktop
    plt.show()
