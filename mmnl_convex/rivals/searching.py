"""The search for an equilibrium: come to rest, let a firm that can gain move, and try again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ..budget import Budget
from ..games.stationary import Rest, stationary_prices
from ..logit import Array
from ..statuses import GameEnding, GameStatus
from .replies import Prover, Reply, scout, status_of

MOST_CANDIDATES = 20
# Parts of the time left, so that some always remains for the proof.
FOR_THE_SEARCH, FOR_A_LOOK = 0.5, 0.25


@dataclass(frozen=True, eq=False)
class Candidate:
    """Prices to judge, and each firm's reply to them. `is_proved` if those have bounds."""

    rest: Rest
    replies: dict[str, Reply]
    is_proved: bool = False

    @property
    def prices(self) -> Array:
        return self.rest.prices

    def status(self, gap: float) -> GameStatus:
        return status_of(reply.can_gain(gap) for reply in self.replies.values())

    def gainers(self, gap: float) -> list[str]:
        """The firms that can gain, the greatest relative gain last."""
        firms = [firm for firm, reply in self.replies.items() if reply.can_gain(gap)]
        return sorted(firms, key=lambda firm: self.replies[firm].relative_gain)


@dataclass(frozen=True, eq=False)
class Search:
    """Judges candidates with a `prover`. `progress` is told in words what is being done."""

    prover: Prover
    seed: int
    progress: Callable[[str], None]

    def _look(self, rest: Rest, budget: Budget) -> Candidate:
        self.progress("looking for a firm that can gain")
        replies = scout(self.prover.game, rest.prices, self.seed, budget.part(FOR_A_LOOK))
        return Candidate(rest, replies)

    def _proved(self, candidate: Candidate, budget: Budget) -> Candidate:
        if candidate.is_proved:
            return candidate
        self.progress("bounding each firm's gain")
        replies = self.prover.replies(candidate.prices, candidate.replies, budget)
        return Candidate(candidate.rest, replies, is_proved=True)

    def check(self, prices: Array, budget: Budget) -> Candidate:
        """Judge these `prices`, and no others."""
        return self._proved(self._look(Rest(prices, is_stationary=False), budget), budget)

    def find(self, start: Array, budget: Budget) -> tuple[Candidate, GameEnding, int]:
        """Prices that no firm was seen to leave, or else the first tried; why; and how many were.

        Each move that a firm would make from a candidate is a start for another. It is a cycle when
        all of those lead back to candidates that were already left.
        """
        game, gap, searching = self.prover.game, self.prover.gap, budget.part(FOR_THE_SEARCH)
        starts, tried = [start], []  # type: list[Array], list[Candidate]
        ending: GameEnding = "cycle"
        while starts:
            if tried and (searching.stop_reason() or len(tried) == MOST_CANDIDATES):
                ending = searching.stop_reason() or "too many tries"  # type: ignore[assignment]
                break
            self.progress(f"finding stationary prices, try {len(tried) + 1}")
            rest = stationary_prices(game, starts.pop(), budget.part(FOR_A_LOOK))
            if any(game.are_same(rest.prices, earlier.prices) for earlier in tried):
                continue
            candidate = self._look(rest, budget)
            if not candidate.gainers(gap):
                candidate = self._proved(candidate, budget)
            tried.append(candidate)
            if not (gainers := candidate.gainers(gap)):
                return candidate, "settled", len(tried)
            starts += [
                game.after_move(rest.prices, firm, candidate.replies[firm].prices)
                for firm in gainers
            ]
        return self._proved(tried[0], budget), ending, len(tried)
