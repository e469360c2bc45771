# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 12. Stationary is not stable
#
# Two firms, North and South, each sell one product at a cost of 1. Four customers in five are
# *switchers*, who mind the price a great deal and not the brand. The rest are loyal to one firm,
# and will pay much more.
#
# Prices are an *equilibrium* if no firm can earn more by changing its own while the other stays.
# The usual way to find one is to look for *stationary* prices, at which each firm's profit is level
# in its own price, and then to check that it bends downward there. Both tests pass here.

# %%
import matplotlib.pyplot as plt
import numpy as np

from mmnl_convex import Market, equilibrium, load_example, plots, solve, verify

plt.style.use(plots.STYLE)

market = load_example("loyal")
result = equilibrium(market, certificate=True)
stationary = market.by_product(result.prices)


def facing(firm: str, other_price: float) -> Market:
    """The market that one firm sees while the other keeps its price."""
    return market.for_firm(firm, {"B" if firm == "North" else "A": other_price})


north = facing("North", stationary["B"])
slope, bend = north.gradient([stationary["A"]])[0], north.hessian([stationary["A"]])[0, 0]
print(f"at {stationary['A']:.4f}, North's profit has slope {abs(slope):.6f} and bend {bend:.3f}")
assert abs(slope) < 1e-9 and bend < 0

# %% [markdown]
# ## Each firm's profit, drawn
#
# Those tests look only nearby. Further out, each firm's profit has a second and higher peak, where
# it gives up the switchers and charges its loyal customers what they will bear.

# %%
prices = np.linspace(1, 16, 400)
figure, axes = plt.subplots(1, 2, sharey=True)
for ax, firm, own, other in zip(axes, ["North", "South"], "AB", "BA", strict=True):
    alone, better = facing(firm, stationary[other]), result.firms[firm].better_prices[own]
    ax.plot(prices, [alone.profit([price]) for price in prices], color="0.3")
    ax.plot(stationary[own], alone.profit([stationary[own]]), "o", label="stationary price")
    ax.plot(better, alone.profit([better]), "s", label="better price")
    ax.set(xlabel=f"{firm}'s price")
    ax.set_title(f"{firm}, with the other at {stationary[other]:.2f}")
    assert alone.profit([better]) > 1.06 * alone.profit([stationary[own]])
axes[0].set(ylabel="profit per potential customer")
_ = axes[0].legend(loc="lower center")

# %% [markdown]
# One better price is enough to refute an equilibrium. To prove one takes more: an upper bound on
# each firm's profit at *all* of its prices. `equilibrium` gives both ends, and a certificate.

# %%
print(result.headline(), result.firms_table().text(), sep="\n\n")
assert result.status == verify(result).status == "refuted"

# %% [markdown]
# ## The chase
#
# Let the firms take turns, each choosing its best price against the other's. North retreats to its
# loyal customers. South, now alone with the switchers, raises its price. That tempts North back to
# undercut it, and they cut prices in turn until one retreats again.

# %%
charged, turns = {"North": stationary["A"], "South": stationary["B"]}, []
for turn in range(14):
    firm, other = ("North", "South") if turn % 2 == 0 else ("South", "North")
    charged[firm] = solve(facing(firm, charged[other]), gap=1e-4, starts=2).prices[0]
    turns.append(list(charged.values()))
turns = np.array(turns)
retreats = np.flatnonzero(np.diff(turns.max(axis=1) > 9, prepend=False) & (turns.max(axis=1) > 9))
assert len(retreats) >= 2 and result.ending == "cycle"

_, ax = plt.subplots()
ax.step(range(1, len(turns) + 1), turns, "o-", where="post", label=list(charged))
ax.set(xlabel="turn", ylabel="price")
ax.set_title("Best replies go round in a cycle")
_ = ax.legend(loc="upper left", bbox_to_anchor=(1, 1))

# %% [markdown]
# A cycle shows that this search found no equilibrium. It does not show that there is none, and
# `equilibrium` does not say so.
#
# **Try it:** cap both prices at 6, as a regulator might. Is the stationary price stable now?

# %% [markdown]
# **Answer:** yes. The second peak is out of reach, and this time the bound proves that no allowed
# price does better.

# %%
capped = equilibrium(market.replace(price_max=6))
print(capped.headline())
assert capped.status == "equilibrium" and np.allclose(capped.prices, result.prices)

# %%
if figure.canvas.required_interactive_framework:  # a script on a desktop
    plt.show()
