"""Named rows: the constraints of the form, and its objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..logit import Array, Mask
from ..threads import cached_property

RULE_MISS = 1e-9  # of a row's own terms: however wide the range, prices miss a price row by no more


@dataclass(frozen=True, eq=False)
class SeparableRows:
    """Rows that each hold a sum of one-product terms to a limit.

    Product i's term is `matrix`_i p_i, plus `jumps`_i if p_i is not its price in `rests`. A linear
    rule has only the slopes. A *count* has only jumps of 1, so it counts the prices that change. No
    jump is negative, so whatever reads only the slopes allows all that the rows do, and more.

    Attributes:
        matrix, jumps: (row, product).
        rests: by product, its current price if some row counts it, and otherwise NaN.
        tolerance: by how much a price may miss a row, since floats cannot meet most equalities.
        origins: for each row, the number of the posed rule that it comes from. No search reads it.
    """

    names: tuple[str, ...]
    matrix: Array
    jumps: Array
    rests: Array
    limits: Array
    tolerance: float = 0.0
    origins: tuple[int, ...] = ()

    @classmethod
    def none(cls, products: int) -> SeparableRows:
        nothing = np.zeros((0, products))
        return cls((), nothing, nothing, np.full(products, np.nan), np.zeros(0))

    @classmethod
    def linear(cls, name: str, slopes: Array) -> SeparableRows:
        """One row with no jumps, and a limit of 0."""
        n = len(slopes)
        return cls((name,), slopes[None], np.zeros((1, n)), np.full(n, np.nan), np.zeros(1))

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def slopes(self) -> Array:
        """By product, those of all the rows added up."""
        return self.matrix.sum(axis=0)

    def only(self, kept: Mask) -> SeparableRows:
        names, origins = tuple(compress(self.names, kept)), tuple(compress(self.origins, kept))
        terms = self.matrix[kept], self.jumps[kept], self.rests
        return SeparableRows(
            names, *terms, self.limits[kept], self.tolerance * bool(names), origins
        )

    def among(self, offered: Mask) -> SeparableRows:
        """Those that still say anything once only some products are `offered`.

        A rule between prices holds among the products that are offered, so it goes with any of its
        own. A product that is left out is no change.
        """
        is_whole = ~self.matrix[:, ~offered].any(axis=1)
        rows = self.only(np.where(self.counts, self.jumps[:, offered].any(axis=1), is_whole))
        terms = {name: getattr(rows, name)[..., offered] for name in ("matrix", "jumps", "rests")}
        return replace(rows, **terms)

    @cached_property
    def counts(self) -> Mask:
        """Which rows are counts."""
        return np.asarray(self.jumps.any(axis=1))

    @cached_property
    def has_counts(self) -> bool:
        return bool(self.counts.any())

    def changed(self, prices: Array) -> Mask:
        """For `prices` (product, ...), whether each is counted and is not where it rests."""
        return np.asarray(np.abs(self.rests - prices.T) > 0).T

    def terms(self, prices: Array) -> Array:
        """(row, product, knot): each product's term at its `prices` (product, knot)."""
        return self.matrix[..., None] * prices + self.jumps[..., None] * self.changed(prices)

    def held(self, changed: Mask) -> Mask:
        """The products that must rest if these have `changed`, since a count is then used up."""
        used_up = self.counts & (self.jumps @ changed >= self.limits)
        return self.jumps[used_up].any(axis=0) & ~changed

    @cached_property
    def tolerances(self) -> Array:
        """`tolerance` in each row's own units."""
        return self.tolerance * np.abs(self.matrix).sum(axis=1)

    @cached_property
    def widened(self) -> SeparableRows:
        """The rows with their tolerances added in. Bounds are proved for these."""
        return replace(self, limits=self.limits + self.tolerances, tolerance=0.0)

    def sums(self, prices: Array) -> Array:
        """(row, ...) at `prices` (product, ...)."""
        sums = self.matrix @ prices
        return sums + self.jumps @ self.changed(prices) if self.has_counts else sums

    def slacks(self, prices: Array) -> Array:
        return self.limits - self.sums(prices)

    def allowances(self, prices: Array) -> Array:
        """By how much `prices` may pass each limit and still count as meeting it."""
        return np.minimum(self.tolerances / 2, RULE_MISS * np.abs(self.matrix) @ np.abs(prices))

    def met_by(self, prices: Array) -> Mask:
        return -self.slacks(prices) <= self.allowances(prices)

    def has_lowest_prices(self) -> bool:
        """Whether the lower of any two price lists within the rows is within them too."""
        return bool(((self.matrix < 0).sum(axis=1) <= 1).all())


@dataclass(frozen=True, eq=False)
class SalesRow:
    """sum_i (`revenue`_i p_i + `shares`_i) q_i >= `limit`, per potential customer.

    The term in brackets is what one sale of product i is worth to the row. Profit has weights of 1
    on revenue and minus the costs on shares. An objective is such a sum less its `limit`.

    Attributes:
        tolerance: floats cannot tell whether a row is met exactly. So it counts as met if it holds
            once `shares` are raised, and `limit` is lowered, by this part of their own size. That
            is relative to what is sold, so it stays as small where sales are tiny.
        is_equality: whether another row holds the same sum to the same value from the other side,
            so that prices can meet both only within their tolerances.
        units: the user's own figure for a sum of 1, such as the market's size. For messages.
        role: the option that it comes from, if `verify` shows that apart. It changes no search.
        rivals: a further weight, on the share of the form's `rivals`. Only a goal has one.
    """

    name: str
    revenue: Array
    shares: Array
    limit: float = 0.0
    tolerance: float = 0.0
    is_equality: bool = False
    units: float = 1.0
    role: str = ""
    rivals: float = 0.0

    def among(self, offered: Mask) -> SalesRow:
        return replace(self, revenue=self.revenue[offered], shares=self.shares[offered])

    def worth(self, prices: Array) -> Array:
        """What a sale is worth at `prices` (product, ...)."""
        return (self.revenue * prices.T + self.shares).T

    @cached_property
    def is_like_profit(self) -> bool:
        """Whether every sale is worth more at a higher price. The paper's formulas need that."""
        return bool((self.revenue > 0).all())

    @cached_property
    def break_even(self) -> Array:
        """Where a sale is worth nothing, if the row `is_like_profit`. For profit, the costs."""
        return -self.shares / self.revenue + 0.0

    @property
    def no_best(self) -> str:
        """For a message about an objective. A weighted sum may be minus what was minimised."""
        is_named = self.name != "value"
        return f"the {self.name} has no maximum" if is_named else "the objective has no best value"

    @property
    def share_weight(self) -> float:
        """If the row limits total share alone, the weight on that; otherwise 0."""
        alike = not (self.revenue.any() or self.rivals) and (self.shares == self.shares[0]).all()
        return float(self.shares[0]) if alike else 0.0


@dataclass(frozen=True, eq=False)
class SalesRows:
    """Some `SalesRow`s, and the same stacked: `revenue` and `shares` are (row, product)."""

    rows: tuple[SalesRow, ...]
    revenue: Array
    shares: Array
    limits: Array

    @classmethod
    def of(cls, rows: Sequence[SalesRow], products: int) -> SalesRows:
        shape = len(rows), products
        return cls(
            tuple(rows),
            np.reshape([row.revenue for row in rows], shape),
            np.reshape([row.shares for row in rows], shape),
            np.array([row.limit for row in rows], dtype=float),
        )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(row.name for row in self.rows)

    def without(self, row: int) -> SalesRows:
        return SalesRows.of(self.rows[:row] + self.rows[row + 1 :], self.shares.shape[1])

    def among(self, offered: Mask) -> SalesRows:
        """For one line, less those that hold whatever it sells, since they weigh none of it."""
        rows = (row.among(offered) for row in self.rows)
        kept = [r for r in rows if r.revenue.any() or r.shares.any() or r.rivals or r.limit > 0]
        return SalesRows.of(kept, int(offered.sum()))

    def worth(self, prices: Array) -> Array:
        """(row, product, ...): what a sale is worth to each row at `prices` (product, ...)."""
        further_axes = (..., *[None] * (prices.ndim - 1))
        return self.revenue[further_axes] * prices + self.shares[further_axes]

    @cached_property
    def rivals(self) -> Array:
        return np.array([row.rivals for row in self.rows], dtype=float)

    @cached_property
    def weigh_rivals(self) -> bool:
        return bool(self.rivals.any())

    @cached_property
    def tolerances(self) -> Array:
        return np.array([row.tolerance for row in self.rows], dtype=float)

    @cached_property
    def widened(self) -> SalesRows:
        """The rows with their tolerances added in. Bounds are proved for these."""
        rows = [
            replace(
                row,
                shares=row.shares + row.tolerance * np.abs(row.shares),
                rivals=row.rivals + row.tolerance * abs(row.rivals),
                limit=row.limit - row.tolerance * abs(row.limit),
                tolerance=0.0,
            )
            for row in self.rows
        ]
        return SalesRows.of(rows, self.shares.shape[1])

    @cached_property
    def share_floors(self) -> Mask:
        """Which rows only ask for total share. Lowering a price that everyone minds keeps those."""
        return np.array([row.share_weight > 0 for row in self.rows], dtype=bool)

    def opposed(self, band: float) -> list[tuple[int, int]]:
        """The pairs of rows that hold one sum from both sides, to within `band` times its size.

        Of several limits on a sum from one side, only the tightest counts.
        """
        weights = np.column_stack([self.revenue, self.shares, self.rivals])
        sizes = np.abs(weights).max(axis=1) + 1e-300
        sums, limits = (weights / sizes[:, None]).round(12), self.limits / sizes
        tightest = {(sums[j] + 0.0).tobytes(): int(j) for j in np.argsort(limits, kind="stable")}
        pairs = []
        for j in sorted(tightest.values()):
            other = tightest.get((0.0 - sums[j]).tobytes(), -1)
            if other > j and abs(limits[j] + limits[other]) <= band * abs(limits[j]):
                pairs.append((j, other))
        return pairs
