# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. How mixing breaks concavity
#
# Real customers differ. The *mixed* logit splits them into *segments*. Segment $k$ is a logit of
# its own, with its own $a_{ik}$ and $b_{ik}$, and holds the fraction $w_k$ of all customers. Profit
# is the weighted sum of the segments' profits.
#
# By lesson 1, each segment's profit is concave in *its own* shares. But all segments see the same
# prices, so only one segment's shares can be chosen freely. We call that segment the *reference*.
# As its shares move along a line, the others' follow along a curve, and a concave function need not
# be concave along a curve.

# %%
import matplotlib.pyplot as plt
import numpy as np

from mmnl_convex import Market, check, load_example, multistart, plots

plt.style.use(plots.STYLE)

# %% [markdown]
# ## Two segments, two peaks
#
# This market has one product, and 60% of its customers are ten times as sensitive to price as the
# rest. The seller can charge little and serve both segments, or charge a lot and serve one. Prices
# between the two do worse than either. `multistart` climbs uphill from many starting prices, and
# finds both peaks.

# %%
two_peaks = load_example("two_peaks")
ax = plots.profit_by_share(two_peaks)
ax.set_title("One product, two peaks")
peaks = multistart(two_peaks)
for peak in peaks:
    print(f"price {peak.prices[0]:.3f} earns {peak.profit:.5f}")
assert len(peaks) == 2

# %% [markdown]
# ## Three points settle it
#
# To show that profit is not quasiconcave it is enough to find two points that both earn more
# than their midpoint. `check` looks for such a *witness*, and we can recompute it ourselves.

# %%
verdict = check(two_peaks)
assert verdict.verdict == "refuted"
ends = verdict.witness.prices[[0, 2]]
shares = [two_peaks.shares_from_prices(prices, verdict.reference) for prices in ends]
midpoint = two_peaks.prices_from_shares(np.mean(shares, axis=0), verdict.reference)
assert two_peaks.profit(midpoint) < min(two_peaks.profit(prices) for prices in ends)
ax = plots.witness(verdict)
_ = ax.set_title("The midpoint earns less than both ends")

# %% [markdown]
# ## Taste alone can do it
#
# Now give both segments the same $b$, and let the second like the product more. A segment's
# *attraction* to it is $A_k = e^{a_k}$. If no attraction is more than twice another, profit is sure
# to be concave in the share of the least attracted segment. The package calls that result [Prop.
# 1](../theory.md#the-quasiconcavity-check). The left panel is such a case.
#
# On the right, the second segment's $a$ leads by 8, so its attraction is about 3,000 times the
# first's. These enthusiasts get a peak of their own, at a price at which only one in 400 of
# the others still buys. That axis is logarithmic, to make room for it. A dip between two peaks is a
# dip on any scale.

# %%
left, ax = plots.concavity_lost()
left.set_title("A lead of 0.5: one peak")
ax.set(xscale="log", xlim=(1e-5, 1), title="A lead of 8: two peaks")
ax.set_xticks([1e-4, 1e-3, 1e-2, 1e-1, 1], ["0.01%", "0.1%", "1%", "10%", "100%"])
alike, apart = (Market([[2.0, 2.0 + lead]], 1.0, [0.85, 0.15]) for lead in (0.5, 8.0))
print(check(alike).argument)
assert check(alike).verdict == "proved"
assert check(apart).verdict == "refuted"

# %% [markdown]
# Notice that the two verdicts need different evidence. Three points refute. No number of points
# can prove, because the dip may lie between them: that takes an argument about the whole region.
# If `check` has an argument only around the best prices, it says "near_best". With nothing to show,
# it says "unknown".
#
# **Try it:** raise the lead from 0.5 towards 8, and see where each verdict ends.

# %% [markdown]
# **Answer:** a factor of two is a lead of only 0.69, but `check` has finer arguments. Here they
# last until a dip appears.

# %%
for lead in (0.5, 1, 2, 3, 4, 5, 6, 8):
    print(f"lead {lead}: {check(Market([[2.0, 2.0 + lead]], 1.0, [0.85, 0.15])).verdict}")

# %%
if ax.figure.canvas.required_interactive_framework:  # a script on a desktop
    plt.show()
