"""Finding each product's curve among the rows of a market file of tested prices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..display import exact
from ..errors import InputError
from ..logit import Array
from .cells import Indices
from .columns import InputTable
from .repeats import first_repeat

Named = tuple[Sequence[str], Indices]  # the distinct names, and each row's index among them


def curve_rows(table: InputTable, products: Named, segments: Named, prices: Array) -> list[Indices]:
    """For each product, the row that gives each tested price and segment, as a matrix."""
    (names, product_of), (groups, segment_of), m = products, segments, len(segments[0])
    by_product = np.argsort(product_of, kind="stable")
    found = []
    for name, own in zip(
        names, np.split(by_product, np.cumsum(np.bincount(product_of))[:-1]), strict=True
    ):
        tested, rank = np.unique(prices[own], return_inverse=True)
        cells = rank * m + segment_of[own]
        if repeat := first_repeat(cells):
            row = own[repeat[0]]
            raise InputError(
                f"{table.rows_place(row, own[repeat[1]])} both give product {name!r} in segment "
                f"{groups[segment_of[row]]!r} at price {exact(prices[row])}; keep one"
            )
        if len(own) < len(tested) * m:
            j = int(np.bincount(rank).argmin())
            k = int(np.setdiff1d(np.arange(m), segment_of[own][rank == j])[0])
            raise InputError(
                f"{table.name}: product {name!r} has no row for segment {groups[k]!r} at the "
                f"tested price {exact(tested[j])}, which row "
                f"{table.row_numbers[own[rank == j][0]]} gives "
                "for another segment. Every segment needs each of a product's tested prices"
            )
        found.append(own[np.argsort(cells)].reshape(len(tested), m))
    return found
