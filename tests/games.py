"""Random games of three or four firms, with mergers, launches and other costs, against grids."""

import itertools

import numpy as np
import pytest

import mmnl_convex as mc
from tests import families, money_units, oracles

GAP = 1e-4


def draw(seed):
    """A market, and the options that pose its game."""
    rng = np.random.default_rng([seed, 4])
    n, m = rng.integers(3, 6), rng.integers(1, 5)
    family = (families.general_b, families.conjoint, families.curves, families.multimodal)[seed % 4]
    market = family(n, m, seed)
    low, high = market.price_interval()
    firms = [*"ABC", *rng.choice([*"ABCD"], n - 3)]
    current = low + (high - low) * rng.uniform(0.1, 0.6, n)
    market = market.replace(firms=firms, current_prices=current)
    options = {"merge": ["A", "B"] if rng.random() < 0.7 else [], "rules": [], "gap": GAP}
    options["implied_costs"] = not market.is_curved and rng.random() < 0.4
    options["implied_costs"] &= bool((low < high).all())  # a price on its bound implies no cost
    if options["merge"] and rng.random() < 0.6:  # a remedy, which spans the firms that merge
        options["rules"].append(mc.AverageCap(current[:2].mean(), market.products[:2]))
    if rng.random() < 0.3:
        options["rules"].append(mc.PriceRange("P3", at_most=current[2]))
    if rng.random() < 0.3:
        options["rules"].append(mc.PricePoints("P3", [current[2], (low[2] + current[2]) / 2]))
    if options["merge"] and rng.random() < 0.4:
        options["savings"] = 0.1
    if options["implied_costs"] and rng.random() < 0.4:
        options["implied_costs_for"] = ["B", "C"]
    if n > 3 and rng.random() < 0.4:  # a launch
        market = market.replace(sold_today=np.arange(n) < n - 1)
    return market, options


def _best_reply(result, rules, own):
    """The most that a grid of a firm's allowed prices earns it."""
    market, (low, high) = result.judged, oracles.wide_box(result.judged)
    axes = [np.linspace(low[i], high[i], round(3000 ** (1 / len(own)))) for i in own]
    for rule in rules:
        if isinstance(rule, mc.PricePoints) and 2 in own:
            axes[list(own).index(2)] = rule.prices
    lists = np.tile(result.prices, (np.prod([len(axis) for axis in axes]), 1))
    lists[:, own] = list(itertools.product(*axes))
    for rule in rules:
        if isinstance(rule, mc.AverageCap) and 0 in own:
            lists = lists[lists[:, :2].mean(axis=1) <= rule.cap]
        if isinstance(rule, mc.PriceRange):
            lists = lists[lists[:, 2] <= rule.at_most]
    profits = ((lists - market.costs) * oracles.sales(market, lists))[:, own].sum(axis=1)
    return profits.max(initial=-np.inf)


def _judged(market, options, seconds):
    result = mc.equilibrium(market, time_limit=seconds, certificate=True, workers=1, **options)
    checked = mc.verify(market, result.certificate, **options)
    assert (checked.status, checked.not_told) == (result.status, {})
    return result


def check(seed, seconds=30):
    """Judge a game, and again in another unit of money."""
    market, options = draw(seed)
    result = _judged(market, options, seconds)
    for name, firm in result.firms.items():
        own = np.flatnonzero(np.array(result.judged.firms) == name)
        best = _best_reply(result, options["rules"], own)
        assert best - firm.profit <= firm.gain[1] + 1e-12 * abs(firm.profit)
    unit = money_units.UNITS[seed // 4 % 2]
    rules = [money_units.posed_in(rule, unit) for rule in options["rules"]]
    other = _judged(money_units.market_in(market, unit), options | {"rules": rules}, seconds)
    if max(result.seconds, other.seconds) < seconds / 2:
        assert other.status == result.status
        assert other.costs / unit == pytest.approx(result.costs, rel=1e-6, abs=1e-9)
    return result
