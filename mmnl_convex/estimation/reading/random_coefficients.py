"""Coefficients that vary among customers: each spread paired with its mean, and draws of them."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...inputs.cells import Indices, key
from ...inputs.columns import listing
from ...logit import Array
from ..coefficients import Coefficients
from ..terms import Attributes, same_variable
from .covariance import Covariance
from .distributions import BOUNDED, KINDS, sobol_uniforms, standard
from .tool_conventions import is_named, matches

MAX_SEGMENTS = 1_000_000
GREATEST_LOG = 100.0
SAME_DEVIATION = 0.01  # the relative difference that rounding in two tables may explain

log = logging.getLogger(__name__)


def _owners(role: str, name: str, attributes: Attributes) -> list[str]:
    """The variables whose mean or spread, by `role`, the name may be."""
    if attributes.term(name) or attributes.knows(name):  # an attribute may be called sd_card
        return []
    return [found["variable"] for found in matches(role, name)]


def with_plain_means(table: Coefficients, attributes: Attributes) -> Coefficients:
    """The table with each mean, such as speed_mu, under its variable's name."""
    plain = {name: owner for name in table.variables for owner in _owners("mean", name, attributes)}
    return table.renamed(plain)


@dataclass(frozen=True)
class Mixing:
    """Coefficients that vary within each segment.

    Attributes:
        means: all the coefficients, the fixed ones too.
        spreads: by variable and segment, the standard deviation, or the half-width of a range.
        kinds: by variable, one of the `distributions.KINDS`.
        assumed: the variables taken as normal because nothing says otherwise.
        covariance: of those that are not independent.
    """

    means: Coefficients
    spreads: Mapping[str, Array]
    kinds: Mapping[str, str]
    assumed: tuple[str, ...]
    covariance: Covariance | None = None

    @classmethod
    def of(
        cls,
        table: Coefficients,
        attributes: Attributes,
        given: Mapping[str, str],
        covariance: Covariance | None = None,
    ) -> Mixing:
        """Pair each spread with its mean. `given` kinds overrule the table's."""
        names = table.variables
        spread_rows: dict[str, int] = {}
        factor_rows = []  # the entries of a covariance matrix, or of its Cholesky factor
        for j, name in enumerate(names):
            owners = _owners("spread", name, attributes)
            if mean := next(filter(None, (same_variable(o, names) for o in owners)), None):
                if spread_rows.setdefault(mean, j) != j:
                    raise InputError(
                        f"{table.name}: {names[spread_rows[mean]]!r} and {name!r} both give the "
                        f"standard deviation of {mean!r}; keep one"
                    )
            elif attributes.term(name) is None and (
                is_named("correlation", name)
                or any(_joins_two(text, names) for text in owners)
                or _joins_two(name, names)
            ):
                factor_rows.append(j)
        _require_covariance(table.name, [names[j] for j in factor_rows], covariance)
        spreads = {mean: np.abs(np.nan_to_num(table.values[j])) for mean, j in spread_rows.items()}
        if covariance:
            _refuse_transposed_factor(table, covariance)
            spreads |= _deviations(covariance, spreads, table)
        stated = _stated_kinds(table, spreads, spread_rows, given)
        kinds = {name: KINDS[key(kind) or "normal"] for name, kind in stated.items()}
        if covariance and (bounded := [v for v in covariance.variables if kinds[v] in BOUNDED]):
            raise InputError(
                f"{covariance.source}: {bounded[0]!r} is {kinds[bounded[0]]}, and only normal and "
                "lognormal coefficients can be correlated. Give a table with a row for each draw"
            )
        assumed = tuple(name for name, kind in stated.items() if not kind)
        means = table.without([*spread_rows.values(), *factor_rows])
        return cls(means, spreads, kinds, assumed, covariance)

    def renamed(self, names: Mapping[int, str]) -> Mixing:
        """The same, with other names for the means at these positions."""
        variables = tuple(names.get(j, name) for j, name in enumerate(self.means.variables))
        new = dict(zip(self.means.variables, variables, strict=True))
        covariance = self.covariance and replace(
            self.covariance, variables=tuple(new[name] for name in self.covariance.variables)
        )
        return Mixing(
            replace(self.means, variables=variables),
            {new[name]: spread for name, spread in self.spreads.items()},
            {new[name]: kind for name, kind in self.kinds.items()},
            self.assumed,
            covariance,
        )

    def drawn(
        self, sizes: Array, count: int, seed: int, batches: Indices | None = None
    ) -> tuple[Coefficients, Array]:
        """`count` draws in place of each segment, and their weights.

        Segments share their standard draws, unless `batches` gives them different numbers.
        """
        table = self.means
        if not self.spreads:
            return table, sizes
        if count * len(sizes) > MAX_SEGMENTS:
            raise InputError(
                f"{count:,} draws for each of {len(sizes):,} segments are past the limit of "
                f"{MAX_SEGMENTS:,}; give fewer with --draws"
            )
        if batches is None:
            batches = np.zeros(len(sizes), np.intp)
        parents = np.repeat(np.arange(len(sizes)), count)
        classes = [f"{name}/" for name in table.segments] if len(sizes) > 1 else [""]
        drawn = table.of_segments(parents, [f"{c}{j + 1}" for c in classes for j in range(count)])
        for name, z in self._standard_draws(count * (batches.max() + 1), seed).items():
            row = drawn.values[table.variables.index(name)]  # a view, changed in place
            row += (self.spreads[name][:, None] * z.reshape(-1, count)[batches]).ravel()
            if self.kinds[name] == "lognormal":
                if np.nanmax(row) > GREATEST_LOG:
                    raise InputError(
                        f"{table.name}: {name!r} is too large to be the mean of a logarithm"
                    )
                np.exp(row, out=row)
        drawn_for = drawn.drawn_for or tuple(table.segments[k] for k in parents)
        return replace(drawn, draws=True, drawn_for=drawn_for), sizes[parents] / count

    def _standard_draws(self, count: int, seed: int) -> dict[str, Array]:
        """By variable, `count` draws of mean 0 and spread 1."""
        uniforms = sobol_uniforms(len(self.spreads), int(count), seed)
        draws = {
            name: standard(self.kinds[name], row)
            for name, row in zip(self.spreads, uniforms, strict=True)
        }
        if self.covariance:
            names = self.covariance.variables
            mixed = self.covariance.mixer() @ np.array([draws[name] for name in names])
            draws |= zip(names, mixed, strict=True)
        return draws

    def describe(self) -> str:
        """The distributions in words."""
        parts = []
        for kind in dict.fromkeys(KINDS.values()):
            if names := [name for name, own in self.kinds.items() if own == kind]:
                reach = " (from mean - spread to mean + spread)" if kind in BOUNDED else ""
                parts.append(f"{kind} {listing(names)}{reach}")
        if not self.covariance:
            return f"independent: {'; '.join(parts)}"
        deviations = [
            f"{name!r} {self.spreads[name].mean():.4g}" for name in self.covariance.variables
        ]
        return (
            f"{'; '.join(parts)}; correlated as in {self.covariance.source}, with standard "
            f"deviations {', '.join(deviations)}"
        )


def _joins_two(text: str, names: Sequence[str]) -> bool:
    """Whether a name is two variables' names, as in a covariance matrix with a diagonal."""
    for first in (name for name in names if text.startswith(name) and text != name):
        joint = text[len(first)]
        second = text[len(first) + 1 :]
        if joint in "._" and second in names:
            return any(name.endswith(first + joint + first) for name in names)
    return False


def _require_covariance(source: str, entries: list[str], covariance: Covariance | None) -> None:
    """Tools order and scale such `entries` differently, so a labelled table must stand for them."""
    if not entries:
        return
    if covariance is None:
        raise InputError(
            f"{source}: {listing(entries, 6)} make the random coefficients correlated, and leaving "
            "them out gives wrong prices. Save the covariance matrix of those coefficients as a "
            "labelled square table, and give it with --covariance FILE, which takes their place. "
            "The manual's page on build has the lines for each tool"
        )
    size = len(covariance.variables)
    if len(entries) > size * (size + 1) // 2:
        raise InputError(
            f"{source} has {len(entries)} entries such as {entries[0]!r}, which is too many for "
            f"the {size} coefficients of {covariance.source}. It must have all that are correlated"
        )


def _refuse_transposed_factor(table: Coefficients, covariance: Covariance) -> None:
    """logitr's sd_a_b are the entries of a lower factor L, by column, and it draws z L."""
    entries = dict(zip(table.variables, table.values[:, 0], strict=True))
    names = covariance.variables
    factor = np.array([[entries.get(f"sd_{a}_{b}", 0.0) for a in names] for b in names])
    logitrs, textbooks = factor.T @ factor, factor @ factor.T
    slack = SAME_DEVIATION * np.outer(covariance.deviations, covariance.deviations)
    fits = [(np.abs(each - covariance.matrix()) <= slack).all() for each in (logitrs, textbooks)]
    if fits == [False, True]:
        raise InputError(
            f"{covariance.source} is L L' for the factor L in {table.name}, but logitr draws so "
            f"that the covariance is L'L, in which {names[0]!r} has the variance "
            f"{logitrs[0, 0]:.6g}. Write crossprod(L) in R. If the model is not from logitr, "
            f"delete the factor's entries, such as 'sd_{names[0]}_{names[0]}'"
        )


def _deviations(
    covariance: Covariance, spreads: Mapping[str, Array], table: Coefficients
) -> dict[str, Array]:
    """By variable and segment. Beside `spreads`, ones on the diagonal mark correlations."""
    has_unit_diagonal = (covariance.deviations == 1).all()
    lacking = [name for name in covariance.variables if name not in spreads]
    if has_unit_diagonal and not lacking:
        return {}
    if has_unit_diagonal:
        log.warning(
            "%s has ones on its diagonal, which are taken as variances. If it holds correlations, "
            "%s needs a standard deviation for %s.",
            covariance.source,
            table.name,
            listing(lacking),
        )
    found = {}
    for name, deviation in zip(covariance.variables, covariance.deviations, strict=True):
        printed = spreads.get(name, np.array([deviation]))
        for other in printed[~np.isclose(printed, deviation, SAME_DEVIATION, 0)][:1]:
            raise InputError(
                f"the standard deviation of {name!r} is {other:g} in {table.name}, but "
                f"{deviation:g} by the variance in {covariance.source}. That table must hold the "
                "covariances of tastes, or their correlations; if it does, delete the other figure"
            )
        found[name] = np.full(len(table.segments), deviation)
    return found


def _stated_kinds(
    table: Coefficients,
    spreads: Mapping[str, Array],
    spread_rows: Mapping[str, int],
    given: Mapping[str, str],
) -> dict[str, str]:
    """Each random variable's distribution as the table or the user calls it; "" if neither does."""
    printed = table.distributions
    kinds = {name: printed.get(name, "") for name in spreads}
    for name, j in spread_rows.items():
        beside_spread = printed.get(table.variables[j], "")
        if not kinds[name] and key(beside_spread) in KINDS:
            kinds[name] = beside_spread
    # A zero-bounded coefficient of mlogit is random, but prints no spread.
    kinds |= {name: kind for name, kind in printed.items() if kind.startswith("of type zb")}
    for name, kind in given.items():
        if (variable := same_variable(name, list(spreads))) is None:
            those = f"those are {listing(list(spreads))}" if spreads else "none has"
            raise InputError(
                f"--distribution names {name!r}, but it needs a variable that has a standard "
                f"deviation in {table.name}; {those}"
            )
        kinds[variable] = kind
    for name, kind in kinds.items():
        if kind and key(kind) not in KINDS:
            raise InputError(
                f"{table.name}: the distribution of {name!r} is {kind}; normal, lognormal, "
                f"triangular and uniform are read. If it is one of those, say which, as in "
                f"--distribution {name}=lognormal. For any other, give a table with a row for each "
                "draw"
            )
    return kinds
