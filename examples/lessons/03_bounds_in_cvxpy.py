# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 3. Trapping profit between two concave functions
#
# If profit is not concave, we can still trap it between two functions that are. Suppose that all
# segments have the same $b_i$ for each product, and that segment 1 likes every product least. Write
# $A_{ik} = e^{a_{ik}}$ for segment $k$'s attraction to product $i$. Then segment $k$ buys at most
# $A_{ik}/A_{i1}$ times as much of that product as segment 1 does.
#
# Let $q$ be segment 1's shares, and $x_i(q)$ the margin that gives them. As long as no margin is
# negative,
#
# $$\text{profit} \le \sum_i L_i\, q_i\, x_i(q), \qquad L_i = \sum_k w_k \frac{A_{ik}}{A_{i1}}.$$
#
# The right side is lesson 1's concave function, with a weight on each product. In the same way, the
# segment that likes everything most gives a function below profit. The package calls this pair of
# bounds [Prop. 3](../theory.md#bounds-that-need-no-search).

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import mmnl_convex
from mmnl_convex import plots

plt.style.use(plots.STYLE)

market = mmnl_convex.Market(
    a=[[1.0, 1.4], [2.0, 2.3]], b=[1.0, 0.8], costs=[0.2, 0.5], products=["plain", "deluxe"]
)

# %% [markdown]
# ## By hand, in CVXPY
#
# [CVXPY](https://www.cvxpy.org) solves a problem if it can see from the formulas that it is convex.
# Its rules for that are called DCP.
#
# We maximise over $\Omega_1$, the shares at which no price is below cost. A limit on a price is
# *linear* in shares, because $q_i / q_0 = e^{a_i - b_i p_i}$. So $p_i \ge c_i$ becomes $q_i \le
# e^{a_i - b_i c_i} q_0$. For the objective, CVXPY's `rel_entr(x, y)` is $x \log(x/y)$.

# %%
a, b, costs = market.a[:, 0], market.b[:, 0], market.costs
q, q0 = cp.Variable(2, nonneg=True), cp.Variable(nonneg=True)
omega = [cp.sum(q) + q0 == 1, q <= np.exp(a - b * costs) * q0]
lift = np.exp(market.a - a[:, None]) @ market.weights
earnings = cp.multiply(a / b - costs, q) - cp.rel_entr(q, q0 * np.ones(2)) / b
by_hand = cp.Problem(cp.Maximize(lift @ earnings), omega)
assert by_hand.is_dcp()
by_hand.solve(solver="CLARABEL")
print(f"no prices earn more than about {by_hand.value:.4f}")

# %% [markdown]
# ## From the package
#
# `upper_bound_program` builds the same program, scaled so that it also survives awkward numbers.
# Its value can be found without a solver too, by a formula that the package calls Cor. 1. That
# makes a third opinion. The best profit lies between the values of the lower and the upper program.

# %%
upper, lower = mmnl_convex.upper_bound_program(market), mmnl_convex.lower_bound_program(market)
most, least, best = upper.solve(), lower.solve(), mmnl_convex.solve(market)
print(f"{least:.4f} <= {best.profit:.4f} <= {most:.4f}")
assert least < best.profit < most
assert np.isclose(by_hand.value, most, rtol=1e-6)
assert np.isclose(mmnl_convex.bounds(market)["Cor. 1 upper"].value, most, rtol=1e-6)

# %% [markdown]
# If a number is all that you want, a simpler bound is usually tighter. The *segment bound* lets
# each segment have prices of its own, and it needs no shared $b$. What Prop. 3 adds is one
# concave function of one price list, to which constraints can be added.

# %%
simpler = mmnl_convex.bounds(market)["segment bound"].value
print(f"the segment bound is {simpler:.4f}, against Cor. 1's {most:.4f}")
assert best.profit < simpler < most

# %% [markdown]
# Each function is concave in its own segment's shares, and not in price. So each panel moves along
# a straight line in one segment's shares: deluxe varies while plain stays as it is at the optimum.

# %%
_, panels = plt.subplots(1, 2, figsize=(10, 4), sharey=True)
for k, (ax, program, side) in enumerate(
    zip(panels, (upper, lower), ("Upper", "Lower"), strict=True)
):
    held = market.shares_from_prices(best.prices, k)[0]
    deluxe = np.linspace(0.02, 0.62, 61)
    lists = [market.prices_from_shares([held, share], k) for share in deluxe]
    assert (np.array(lists) >= market.costs).all()
    bound = [program.envelope.value(prices) for prices in lists]
    assert (np.diff(bound, 2) < 0).all()
    ax.plot(deluxe, bound, "--", color=f"C{3 - k}", label=f"{side.lower()} function")
    ax.plot(deluxe, [market.profit(prices) for prices in lists], label="profit")
    ax.set(xlabel=f"share of deluxe in segment {k + 1}", ylabel="profit per customer")
    ax.set_title(f"{side} function: concave in segment {k + 1}'s shares")
    ax.legend()

# %% [markdown]
# ## Add your own constraint
#
# Anything convex in the shares may be added. Say that in segment 1 the plain product must sell
# at least as well as the deluxe one, which may cost no more than 3. The new value bounds the
# profit of all prices that obey both, to the solver's tolerance. The program's own prices obey
# them, so their true profit is a bound from below. These are one segment's shares; lesson 9's
# `Model` has the whole market's.

# %%
region = upper.region
mine = [region.shares[0] >= region.shares[1], region.price_at_most("deluxe", 3.0)]
restricted = upper.solve(constraints=mine)
prices = upper.prices()
print(f"prices {prices.round(3)} earn {market.profit(prices):.4f}; the bound is {restricted:.4f}")
plain, deluxe = market.shares_from_prices(prices)
assert plain >= deluxe - 1e-6 and prices[1] <= 3 + 1e-6
assert market.profit(prices) < restricted < most

# %% [markdown]
# **Try it:** move the segments' `a` further apart and watch the two bounds separate. Then give
# them different `b`, and read why `mmnl_convex.bounds` no longer offers Prop. 3.

# %% [markdown]
# **Answer:** the bounds part about as fast as the ratio of attractions grows. With different `b`
# that ratio depends on price, and has no bound to put in $L_i$.

# %%
for spread in (0.1, 0.5, 1.0):
    found = mmnl_convex.bounds(market.replace(a=a[:, None] + [0, spread]))
    print(f"{spread}: {found['Cor. 1 lower'].value:.3f} to {found['Cor. 1 upper'].value:.3f}")
print(mmnl_convex.bounds(market.replace(b=[[1.0, 0.9], [0.8, 0.7]]))["Cor. 1 upper"].basis)

# %%
if ax.figure.canvas.required_interactive_framework:  # a script on a desktop
    plt.show()
