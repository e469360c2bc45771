# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 4. Bisection, level by level
#
# When profit is quasiconcave in shares, the shares that earn at least some *level* $t$ form a
# convex set. Whether that set is empty is a question that a convex solver can answer. So we can
# play higher-or-lower. Keep a *bracket*, a range that holds the best profit. Ask about the level in
# its middle, and discard the half that the answer rules out. The package calls this bisection
# [Algorithm 1](../theory.md#algorithm-1).
#
# First we must know that profit is quasiconcave. This market's three segments are alike enough for
# `check` to prove it.

# %%
import matplotlib.pyplot as plt
import numpy as np

from mmnl_convex import Market, bisect, check, load_example, plots, solve

plt.style.use(plots.STYLE)

market = load_example("similar_segments")
verdict = check(market)
print(verdict.argument)
assert verdict.is_proved()

# %% [markdown]
# ## The levels
#
# The first bracket costs nothing. The profit of any prices is its lower end. Its upper end is what
# the seller would earn if each segment could be charged its own prices. A level is *feasible* if
# some shares reach it, and it then becomes the lower end. Otherwise it becomes the upper end.

# %%
run = bisect(market, gap=1e-6)
print(run)
widths = np.array([step.high - step.low for step in run.trace])
assert np.allclose(widths[1:], widths[:-1] / 2)

# %% [markdown]
# Each step halves the bracket, so ten steps buy three digits. With segments this alike the upper
# end starts very near the answer, and the first infeasible level comes late. The right panel
# magnifies the last steps.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plots.bracket(run, left)
ax = plots.bracket(run, right, first=len(run.trace) - 6)
left.set_title("Every step halves the bracket")
_ = right.set_title("The last steps")

# %% [markdown]
# ## Inside one level
#
# The set is convex, but CVXPY cannot see that from the formula for profit. So the package
# maximises a stand-in that lies above profit: a concave part that CVXPY accepts, plus tangent
# planes for the rest. If even the stand-in stays under the level, the level is infeasible. If the
# true profit at its maximiser reaches the level, it is feasible. Otherwise the maximiser gets a
# tangent plane of its own and we ask again.
#
# That is one CVXPY problem throughout, whose level and planes are Parameters. Its value is the room
# by which the stand-in passes the level, so you can ask about a level yourself.

# %%
problem = run.subproblem
for problem.param_dict["level"].value in (1.50, 1.51):
    print("within reach" if problem.solve(solver="CLARABEL") >= 0 else "out of reach")
assert problem.is_dpp() and problem.value < 0

# %% [markdown]
# A solve often settles later levels too, which then take none. Where segments are less alike, one
# level may take several.

# %%
pair = Market([[2.0, 3.0]], 1.0)
print("solves for each level:", solves := [step.solves for step in bisect(pair, gap=1e-4).trace])
assert max(solves) > 1

# %% [markdown]
# To watch that happen, drop the concave part and use tangents alone. With one product they are
# lines. The level is just above the best profit, and it takes several before their lowest edge
# stays under it.

# %%
shares = np.linspace(0.15, 0.85, 701)
profit = np.array([pair.profit(pair.prices_from_shares([share])) for share in shares])
slope, level = np.gradient(profit, shares), 1.01 * profit.max()
_, ax = plt.subplots()
ax.plot(shares, profit, color="black", label="profit")
ax.axhline(level, color="C3", linestyle="--", label="the level in question")
stand_in, at, planes = np.full(len(shares), np.inf), 50, 0
while stand_in.max() >= level:
    tangent, planes = profit[at] + slope[at] * (shares - shares[at]), planes + 1
    ax.plot(shares, tangent, color="C0", linewidth=0.8, alpha=0.6)
    ax.annotate(planes, (shares[at], profit[at]), (0, -14), textcoords="offset points")
    stand_in = np.minimum(stand_in, tangent)
    at = stand_in.argmax()
ax.plot(shares, stand_in, color="C0", label="the stand-in")
ax.set(xlabel="share of segment 1 that buys", ylabel="profit per customer", ylim=(0.1, 1.5))
ax.set_title(f"It takes {planes} tangents to rule this level out")
_ = ax.legend(loc="lower center")
assert planes > 2

# %% [markdown]
# `solve` polishes the first market's prices and bounds profit by a separate search. Its answer lies
# inside the bracket.

# %%
result = solve(market)
assert run.low <= result.profit <= run.high
print(result)

# %% [markdown]
# ## Without the premise
#
# On lesson 2's market a tangent plane can cut through profit and hide a peak. The algorithm still
# runs and its bracket still closes, but falsely: its "upper end" is below a profit that
# real prices earn. The result is flagged as no bound, and `solve` takes another route.

# %%
two_peaks = load_example("two_peaks")
forced = bisect(two_peaks)
best = solve(two_peaks)
print(f"the bracket ends at {forced.high:.6f}, yet a price earns {best.profit:.6f}")
assert forced.converged and not forced.proved
assert forced.high < best.profit and best.method == "multistart"

ax = plots.profit_by_share(two_peaks)
ax.axhline(forced.high, color="C3", linestyle="--", label="the forced bracket's upper end")
ax.set(title="Without quasiconcavity the bracket is false", ylim=(0.1105, 0.1122))
_ = ax.legend(loc="upper left")

# %% [markdown]
# The premise is needed only around the best prices. With `near_best=True`, the package first proves
# that they lie in a box on which profit is concave. On that box the bracket is true again.

# %%
mended = bisect(two_peaks, near_best=True)
print(f"prices from {mended.box[0, 0]:.3f} to {mended.box[1, 0]:.3f}: {mended!r}")
assert mended.proved and mended.low <= best.profit <= mended.high

# %%
if ax.figure.canvas.required_interactive_framework:  # a script on a desktop
    plt.show()
