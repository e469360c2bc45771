"""A market seen by customer: who its segments are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..logit import Array
from ..model.market import Market

MANY = 20  # so many segments of equal weight are respondents or draws, and no classes
MANY_OF_ANY_WEIGHT = 30
LISTED_SEGMENTS = 30  # more are respondents or draws, whose names tell a reader nothing


@dataclass(frozen=True)
class Respondents:
    """The segments of a market, with the draws of one respondent taken as one.

    Attributes:
        names: of the respondents.
        of_segment: each segment's respondent, by position.
        weights: the respondents', which sum to 1.
        is_sampled: whether the user has said that they are a sample of people.
    """

    market: Market
    names: tuple[str, ...]
    of_segment: NDArray[np.intp]
    weights: Array
    is_sampled: bool = False

    @classmethod
    def of(cls, market: Market, is_sampled: bool = False) -> Respondents:
        """The `market` must have no segment of weight 0."""
        labels = market.respondents or market.segments
        position = {name: j for j, name in enumerate(dict.fromkeys(labels))}
        of_segment = np.array([position[name] for name in labels])
        weights = np.bincount(of_segment, market.weights).astype(float)
        return cls(market, tuple(position), of_segment, weights, is_sampled)

    def __len__(self) -> int:
        return len(self.names)

    def means(self, values: Array) -> Array:
        """By respondent, from `values` by segment."""
        return np.bincount(self.of_segment, self.market.weights * values) / self.weights

    @property
    def look_like_a_sample(self) -> bool:
        """Whether they are too many to be classes."""
        are_equal = np.ptp(self.weights) <= 1e-9 * self.weights.max()
        return len(self) >= (MANY if are_equal else MANY_OF_ANY_WEIGHT)

    @property
    def noun(self) -> str:
        """What to call several of them."""
        if self.is_sampled or self.market.respondents:
            return "respondents"
        return "respondents or draws" if self.look_like_a_sample else "segments"
