"""Means and standard deviations, as seeded quasi-random draws of the coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ...errors import InputError
from ...inputs.cells import key
from ...inputs.columns import listing
from ...logit import Array
from ..coefficients import Coefficients
from ..terms import Attributes, spellings
from .tool_conventions import is_named, matches

MAX_SEGMENTS = 1_000_000
GREATEST_LOG = 100.0
_EDGE = 1e-6  # keeps a point off its cell's ends, where a normal quantile may be infinite
_KINDS = {"normal": "normal", "n": "normal", "lognormal": "lognormal", "ln": "lognormal"}


@dataclass(frozen=True)
class Mixing:
    """Coefficients that vary within each segment.

    Attributes:
        means: all the coefficients, the fixed ones too.
        spreads: by variable, the standard deviation in each segment.
        kinds: by variable, "normal" or "lognormal".
        assumed: the variables taken as normal because nothing says otherwise.
    """

    means: Coefficients
    spreads: Mapping[str, Array]
    kinds: Mapping[str, str]
    assumed: tuple[str, ...]

    @classmethod
    def of(cls, table: Coefficients, attributes: Attributes, given: Mapping[str, str]) -> Mixing:
        """Pair each standard deviation with its mean. `given` kinds overrule the table's."""

        def inner(role: str, name: str) -> list[str]:
            """The variables whose mean or spread, by `role`, the name may be."""
            # An attribute may be called sd_card.
            if attributes.term(name) or attributes.knows(name):
                return []
            return [found["variable"] for found in matches(role, name)]

        names = tuple(next(iter(inner("mean", name)), name) for name in table.variables)
        spreads = {}
        spread_rows = []
        correlated = []
        for j, name in enumerate(names):
            owners = inner("spread", name)
            if owner := next((owner for owner in owners if owner in names), None):
                spreads[owner] = np.abs(np.nan_to_num(table.values[j]))
                spread_rows.append(j)
            elif attributes.term(name) is None:
                paired = any(_joins_two(text, names) for text in (*owners, name.replace(":", " ")))
                if paired or is_named("correlation", name):
                    correlated.append(name)
        if correlated:
            raise InputError(
                f"{table.name}: {listing(correlated, 6)} make the random coefficients correlated, "
                "which is not read, and leaving them out gives wrong prices. Draw from the model "
                "in the tool that estimated it, and give a table with a row for each draw"
            )
        kinds = {name: table.distributions.get(name, "") for name in spreads}
        for name, kind in given.items():
            kinds[_random_variable(name, spreads, table.name)] = kind
        for name, kind in kinds.items():
            if kind and key(kind) not in _KINDS:
                raise InputError(
                    f"{table.name}: the distribution of {name!r} is {kind}; normal and lognormal "
                    f"are read. If it is one of those, say which, as in --distribution "
                    f"{name}=lognormal. For any other, give a table with a row for each draw"
                )
        return cls(
            means=replace(table, variables=names).without(spread_rows),
            spreads=spreads,
            kinds={name: _KINDS[key(kind) or "normal"] for name, kind in kinds.items()},
            assumed=tuple(name for name, kind in kinds.items() if not kind),
        )

    def renamed(self, names: Mapping[int, str]) -> Mixing:
        """The same, with other names for the means at these positions."""
        variables = tuple(names.get(j, name) for j, name in enumerate(self.means.variables))
        new = dict(zip(self.means.variables, variables, strict=True))
        return Mixing(
            replace(self.means, variables=variables),
            {new[name]: spread for name, spread in self.spreads.items()},
            {new[name]: kind for name, kind in self.kinds.items()},
            self.assumed,
        )

    def drawn(self, sizes: Array, count: int, seed: int) -> tuple[Coefficients, Array]:
        """`count` draws in place of each segment, and their weights."""
        table = self.means
        if not self.spreads:
            return table, sizes
        if count * len(sizes) > MAX_SEGMENTS:
            raise InputError(
                f"{count:,} draws for each of {len(sizes):,} segments are past the limit of "
                f"{MAX_SEGMENTS:,}; give fewer with --draws"
            )
        values = np.repeat(table.values, count, axis=1)  # (variable, segment and draw)
        normals = standard_normals(len(self.spreads), count, seed)
        for (name, spread), z in zip(self.spreads.items(), normals, strict=True):
            row = values[table.variables.index(name)]  # a view, changed in place
            row += np.outer(spread, z).ravel()
            if self.kinds[name] == "lognormal":
                if np.nanmax(row) > GREATEST_LOG:
                    raise InputError(
                        f"{table.name}: {name!r} is too large to be the mean of a logarithm"
                    )
                np.exp(row, out=row)
        classes = [f"{name}/" for name in table.segments] if len(sizes) > 1 else [""]
        segments = tuple(f"{name}{j + 1}" for name in classes for j in range(count))
        drawn = replace(table, segments=segments, values=values, draws=True)
        return drawn, np.repeat(sizes, count) / count

    def describe(self) -> str:
        """The distributions in words."""
        by_kind = {
            kind: [n for n, k in self.kinds.items() if k == kind] for kind in _KINDS.values()
        }
        return "; ".join(f"{kind} {listing(names)}" for kind, names in by_kind.items() if names)


def standard_normals(dimensions: int, count: int, seed: int) -> Array:
    """As (dimension, draw): Sobol' points, digitally shifted and placed at random in their cells.

    SciPy's own scrambling is left off, so that no release of it changes a seed's draws.
    """
    from scipy.stats import qmc  # slow to import

    rng = np.random.default_rng(seed)
    bits = (count - 1).bit_length()
    cell_count = 2**bits  # along each axis
    points = qmc.Sobol(dimensions, scramble=False).random_base2(bits)[:count]  # (draw, dimension)
    cells = (points * cell_count).astype(np.int64)
    shifted = cells ^ rng.integers(cell_count, size=dimensions)
    within_cell = rng.uniform(_EDGE, 1 - _EDGE, cells.shape)
    return ndtri((shifted + within_cell) / cell_count).T


def _joins_two(text: str, names: tuple[str, ...]) -> bool:
    """Whether a name is two variables' names, as in a covariance matrix with a diagonal."""
    for first in (name for name in names if text.startswith(name) and text != name):
        joint = text[len(first)]
        second = text[len(first) + 1 :]
        if joint in "._" and second in names:
            return any(name.endswith(first + joint + first) for name in names)
    return False


def _random_variable(name: str, spreads: Mapping[str, Array], source: str) -> str:
    """The variable with a standard deviation that --distribution means by `name`."""
    found = [other for other in spreads if key(name) in map(key, spellings(other))]
    if len(found) != 1:
        those = f"those are {listing(list(spreads))}" if spreads else "none has"
        raise InputError(
            f"--distribution names {name!r}, but it needs a variable that has a standard deviation "
            f"in {source}; {those}"
        )
    return found[0]
