"""The steps on arrays, written from docs/lemmas.md a number at a time in Arb.

They share no code with the checker, and need no shift, because Arb does not overflow.
"""

from functools import reduce
from itertools import combinations, pairwise, product

from flint import arb


def least(values):
    return reduce(arb.min, values)


def most(values):
    return reduce(arb.max, values)


def clipped(value, low, high):
    return value.max(low).min(high)


class Market:
    """A case's market and box, with margins alpha p - c after its goals are priced (Lemma 3)."""

    def __init__(self, case):
        self.case, market = case, case.market
        self.products, self.segments = range(market.n_products), range(len(market.sizes))
        sizes = [arb(size) for size in market.sizes.tolist()]
        self.w = [size / sum(sizes) for size in sizes]
        self.alpha, self.c = [arb(1) for _ in self.products], list(map(arb, market.costs.tolist()))
        self.paid, self.goals = arb(0), case.goals
        on_goals = case.region or case.multipliers[len(case.rules) :]
        for y, (revenue, shares, limit) in zip(on_goals, case.goals, strict=True):
            self.paid += arb(y) * limit
            for i in self.products:
                self.alpha[i] += arb(y) * revenue[i]
                self.c[i] -= arb(y) * shares[i]
        if case.region:
            self.alpha = [alpha / self.alpha[0] for alpha in self.alpha]
            self.c = [self.alpha[i] * float(market.costs[i]) for i in self.products]
            self.paid, self.goals = arb(0), ()

    def line(self, i, k, price):
        """a and b on the piece that starts at or holds a price."""
        market = self.case.market
        if not market.is_curved:
            return arb(float(market.a[i, k])), arb(float(market.b[i, k]))
        at, utility = market.tested_prices[i].tolist(), market.tested_utilities[i][:, k].tolist()
        j = max(j for j in range(len(at) - 1) if at[j] <= price)
        b = (arb(utility[j]) - utility[j + 1]) / (arb(at[j + 1]) - at[j])
        return utility[j] + b * at[j], b

    def e(self, i, k, price):
        a, b = self.line(i, k, price)
        return (a - b * price).exp()

    def x(self, i, price):
        return self.alpha[i] * price - self.c[i]

    def corners(self, i):
        low, high, market = self.case.low[i], self.case.high[i], self.case.market
        kinks = market.tested_prices[i].tolist() if market.is_curved else []
        return [low, *(kink for kink in kinks if low < kink < high), high]

    def total(self, k, extreme, without=None):
        """Lemma 21: the least or greatest sum of attractions."""
        others = (j for j in self.products if j != without)
        return sum(extreme(self.e(j, k, p) for p in self.corners(j)) for j in others)

    def margins(self):
        return [self.x(i, price) for i in self.products for price in self.corners(i)]

    def term(self, i, k, t, extreme):
        """Lemma 5."""
        values = []
        for start, stop in pairwise(self.corners(i)):
            a, b = self.line(i, k, start)
            prices = [arb(start), arb(stop)]
            if b != 0 and self.alpha[i] != 0:
                prices.append(clipped((self.c[i] + t) / self.alpha[i] + 1 / b, *prices))
            values += [(self.x(i, p) - t) * (a - b * p).exp() for p in prices]
        return extreme(values)

    def mean(self, prices, worth):
        """What a customer yields if a sale of product i is worth `worth[i]`."""
        total = arb(0)
        for k in self.segments:
            e = [self.e(i, k, prices[i]) for i in self.products]
            total += self.w[k] * sum(worth[i] * e[i] for i in self.products) / (1 + sum(e))
        return total


def least_slope(market, i, sign, price, start, pivots):
    """Lemmas 22, 23 and 37, on the piece that holds `start`."""
    total, x = -sign * arb(market.case.tolls[i]), market.x(i, price)
    for k in market.segments:
        e, b = market.e(i, k, price), market.line(i, k, start)[1]
        few, many = (1 + market.total(k, extreme, without=i) for extreme in (least, most))
        extreme = most if sign * b < 0 else least
        lines = []
        for t in sorted((row[k] for row in pivots), reverse=extreme is most):
            terms = (market.term(j, k, t, extreme) for j in market.products if j != i)
            lines.append((arb(t), sum(terms) - t))
        crossings = [(s1 - s0) / (t0 - t1) for (t0, s0), (t1, s1) in pairwise(lines)]
        corners = [few, *(clipped(f, few, many) for f in crossings), many]
        values = []
        for (t, s), (left, right) in zip(lines, pairwise(corners), strict=True):
            linear = sign * (market.alpha[i] - b * (x - t))
            square = sign * b * ((x - t) * e + s)
            ys = [1 / (right + e), 1 / (left + e)]
            if square > 0:
                ys.append(clipped(-linear / (2 * square), *ys))
            values += [e * (linear * y + square * y * y) for y in ys]
        total += market.w[k] * least(values)
    return total


def third_derivative(market, i, low, high):
    """Lemma 24."""
    total, means = arb(0), [arb(0), *market.margins()]
    apart = most(abs(market.x(i, price) - mean) for price in (low, high) for mean in means)
    for k in market.segments:
        e, b = [market.e(i, k, price) for price in (low, high)], market.line(i, k, low)[1]
        few, many = (1 + market.total(k, extreme, without=i) for extreme in (least, most))
        spread = least([most(e) / (most(e) + few), many / (least(e) + many), arb(0.25)])
        total += market.w[k] * b * b * spread * (3 * abs(market.alpha[i]) + abs(b) * apart)
    return total


def deepest_cut(market, i, start, stop, pivots):
    """Lemma 25: how far along a slice the chord less the parabola stays positive."""
    low, high, sign = min(start, stop), max(start, stop), 1 if start < stop else -1
    first, last = (least_slope(market, i, sign, price, low, pivots) for price in (start, stop))
    if not first > 0:
        return arb(start)
    sag = third_derivative(market, i, low, high) * (arb(high) - low) ** 2 / 2
    fall = first + sag - last
    discriminant = fall * fall - 4 * sag * first
    if fall < 0 or discriminant < 0:
        return arb(stop)
    part = (2 * first / (fall + discriminant.sqrt())).min(arb(1))
    return start + part * (arb(stop) - start)


class Table:
    """Lemmas 26 to 29. A list is a tuple of each product's place in its row of options."""

    def __init__(self, market, options, profits):
        self.market, self.case, self.profits = market, market.case, profits
        self.rows = options
        self.places = [range(len(row)) for row in self.rows]
        self.charges = list(zip(self.case.multipliers, self.case.rules, strict=False))
        self.constant = sum(arb(y) * limit for y, (_, limit) in self.charges) - market.paid
        self.extras = [[self.extra(i, o) for o in self.places[i]] for i in market.products]

    def open_cells(self, i, o):
        """Those beside an option."""
        cells, points = pairwise(self.rows[i][max(o - 1, 0) : o + 2]), self.case.points.get(i)
        if points is None:
            return [(a, b) for a, b in cells if a < b]
        return [(a, b) for a, b in cells if any(a < p < b for p in points)]

    def bulge(self, i, low, high):
        market, total, alpha = self.market, arb(0), self.market.alpha[i]
        for k in market.segments:
            e, b = [market.e(i, k, price) for price in (low, high)], market.line(i, k, low)[1]
            few, many = (1 + market.total(k, extreme, without=i) for extreme in (least, most))
            shares = [least(e) / (least(e) + many), most(e) / (most(e) + few)]
            second = most(
                b * (alpha - b * (market.x(i, price) - r)) * q * (1 - 2 * q)
                for price in (low, high)
                for r in self.profits[k]
                for q in (*shares, clipped(arb(0.25), *shares))
            )
            total += market.w[k] * (most(alpha * b * q for q in shares) + second)
        return total.max(arb(0)) * (arb(high) - low) ** 2 / 8

    def extra(self, i, o):
        """An option's allowance, less its toll (Lemma 37) and what the rules charge for it."""
        allowance = most([arb(0), *(self.bulge(i, *cell) for cell in self.open_cells(i, o))])
        allowance -= arb(self.case.tolls[i]) * self.rows[i][o]
        return allowance - sum(arb(y) * row[i] * self.rows[i][o] for y, (row, _) in self.charges)

    def breaks(self, rule, chosen):
        """Whether options, by product, are ruled out."""
        load = arb(0)
        for i, o in chosen.items():
            prices = [self.rows[i][o], *(end for cell in self.open_cells(i, o) for end in cell)]
            load += least(arb(rule[0][i]) * price for price in prices)
        return load > rule[1]


def grid_tops(case, step):
    """Lemmas 30 and 31: by product and place, for the options that are not ruled out."""
    market, profits = Market(case), []
    for k in market.segments:
        buying = [sold / (1 + sold) for sold in (market.total(k, least), market.total(k, most))]
        values = [share * margin for share in buying for margin in market.margins()]
        profits.append((least(values), most(values)))
    table, tops = Table(market, [sorted(set(row)) for row in step["options"]], profits), {}
    closed = not any(table.open_cells(i, o) for i in market.products for o in table.places[i])
    for places in product(*table.places):
        chosen = dict(enumerate(places))
        prices = [table.rows[i][o] for i, o in chosen.items()]
        if any(table.breaks(rule, chosen) for rule in case.rules):
            continue
        if closed and any(
            market.mean(prices, [arb(revenue[i]) * prices[i] + shares[i] for i in chosen]) < limit
            for revenue, shares, limit in market.goals
        ):
            continue
        value = market.mean(prices, [market.x(i, prices[i]) for i in chosen]) + table.constant
        value += sum(table.extras[i][o] for i, o in chosen.items())
        for key in enumerate(prices):
            tops[key] = value.max(tops.get(key, value))
    options = (
        (i, o, price) for i, row in enumerate(step["options"]) for o, price in enumerate(row)
    )
    return {(i, o): tops[i, price] for i, o, price in options if (i, price) in tops}


def _majorants(market, table, step):
    """Lemma 32: the constant, the terms by option, and those by pair of options."""
    options = [(i, o) for i in market.products for o in table.places[i]]
    anchor = [row[o] for row, o in zip(step["options"], step["anchor"], strict=True)]
    constant, singles = table.constant, {(i, o): table.extras[i][o] for i, o in options}
    pairs = {(a, b): arb(0) for a in options for b in options if a[0] != b[0]}
    for k in market.segments:
        d = 1 + sum(market.e(i, k, price) for i, price in enumerate(anchor))
        held = [market.e(i, k, price) / d for i, price in enumerate(anchor)]
        base = sum(market.x(i, price) * held[i] for i, price in enumerate(anchor))
        e = {(i, o): market.e(i, k, table.rows[i][o]) / d for i, o in options}
        z = {(i, o): e[i, o] - held[i] for i, o in options}
        u = {
            (i, o): (market.x(i, table.rows[i][o]) - base) * e[i, o]
            - (market.x(i, anchor[i]) - base) * held[i]
            for i, o in options
        }
        room, v = step["profits"][1][k] - base, (-arb(step["touch"][k])).exp()
        w, mix, height = market.w[k], arb(step["tangent"][k]) / 255, v * (2 - v)
        constant += w * (base + mix * room * (1 - height))
        for a in options:
            others = [j for j in market.products if j != a[0]]
            rivals = [
                1 / d + sum(extreme(e[j, o] for o in table.places[j]) for j in others)
                for extreme in (least, most)
            ]
            monotone = most(u[a] / (e[a] + f) for f in rivals)
            tangent = height * u[a] + room * (v * v - height) * z[a]
            tangent += v * v * (room * z[a] - u[a]) * z[a]
            singles[a] += w * (mix * tangent + (1 - mix) * monotone)
        for a, b in pairs:
            pairs[a, b] += w * mix * v * v * (2 * room * z[a] * z[b] - u[a] * z[b] - u[b] * z[a])
    return constant, singles, pairs


def pairwise_tops(case, step):
    """Lemma 33: by product and place, for the options that are not ruled out."""
    market, messages = Market(case), step["messages"]
    table = Table(market, step["options"], list(zip(*step["profits"], strict=True)))
    constant, singles, pairs = _majorants(market, table, step)
    for i, o in singles:
        singles[i, o] += sum(arb(messages[i][j][o]) for j in market.products if j != i)
    for (i, o), (j, other) in list(pairs):
        pairs[(i, o), (j, other)] -= arb(messages[i][j][o]) + messages[j][i][other]
        for rule in case.rules:
            on_these = {g for g in market.products if rule[0][g]} == {i, j}
            if on_these and table.breaks(rule, {i: o, j: other}):
                pairs.pop(((i, o), (j, other)), None)
    tops = {}
    for a, top in singles.items():
        others = [j for j in market.products if j != a[0]]
        beside = [
            [value + singles[b] for (first, b), value in pairs.items() if first == a and b[0] == j]
            for j in others
        ]
        apart = [
            [value for (b, c), value in pairs.items() if (b[0], c[0]) == two]
            for two in combinations(others, 2)
        ]
        if all(beside + apart):
            tops[a] = constant + top + sum(map(most, beside + apart))
    return tops
