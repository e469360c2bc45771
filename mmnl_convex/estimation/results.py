"""What `fit` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from ..display import Block, Displayable, Table, percent
from ..files import PathLike
from ..frames import to_frame
from ..inputs.writing import write_table
from .coefficients import WEIGHT, Coefficients

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("segment", "variable", "coefficient", "std_error", "weight")


@dataclass(frozen=True)
class SegmentFit:
    """One segment's multinomial logit.

    Attributes:
        coefficients, standard_errors: by variable, from the training periods.
        weight: the segment's share of all units, held-out periods included.
        occasions: training units, in choice sets with a choice, over the units per occasion.
        estrella: 1 - (L / L0) ** (-2 L0 / occasions), where L0 is the log likelihood of equal
            shares; 0 for no fit and 1 for a perfect one.
        training_mae, holdout_mae: the mean absolute error of a product's share of a choice set.
        models_compared: how many sets of regressors were fitted to choose this one.
    """

    coefficients: dict[str, float]
    standard_errors: dict[str, float]
    weight: float
    occasions: float
    log_likelihood: float
    estrella: float
    training_mae: float
    holdout_mae: float | None
    models_compared: int = 1


@dataclass(frozen=True)
class Fit(Displayable):
    """A logit for each segment. `build_market` takes it, or the file that `write` makes.

    `cautions` are the `notes` that put the price slope in doubt. They print first.
    """

    segments: dict[str, SegmentFit]
    holdout: tuple[str, ...]
    units_per_occasion: float
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    def _rows(self) -> list[tuple[str, str, float, float]]:
        """Segment, variable, coefficient and standard error."""
        return [
            (name, variable, value, segment.standard_errors[variable])
            for name, segment in self.segments.items()
            for variable, value in segment.coefficients.items()
        ]

    def as_coefficients(self) -> Coefficients:
        """The coefficients and weights, as `build_market` uses them."""
        tastes = [(variable, name, value) for name, variable, value, _ in self._rows()]
        weights = [(WEIGHT, name, segment.weight) for name, segment in self.segments.items()]
        table = Coefficients.from_entries("the fit", tastes + weights)
        return replace(table, places={WEIGHT: "the fit (each segment's part of the units)"})

    def write(self, path: PathLike) -> None:
        """Write the coefficient table, to `path`, as CSV or TSV."""
        write_table(path, _COLUMNS, self._weighted_rows())

    def _weighted_rows(self) -> list[tuple[str, str, float, float, float]]:
        """The rows of the coefficient table, which end in the segment's weight."""
        return [(*row, self.segments[row[0]].weight) for row in self._rows()]

    def to_frame(self) -> pd.DataFrame:
        """The coefficient table, which `build_market` takes too."""
        columns = zip(*self._weighted_rows(), strict=True)
        return to_frame(dict(zip(_COLUMNS, columns, strict=True)))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data."""
        return {
            **asdict(self),
            "holdout": list(self.holdout),
            "notes": list(self.notes),
            "cautions": list(self.cautions),
        }

    def blocks(self) -> list[Block]:
        quality = [
            (
                name,
                percent(segment.weight),
                f"{segment.occasions:.10g}",
                percent(segment.estrella),
                percent(segment.training_mae),
                None if segment.holdout_mae is None else percent(segment.holdout_mae),
            )
            for name, segment in self.segments.items()
        ]
        measures = ("segment", "weight", "occasions", "Estrella", "training MAE", "hold-out MAE")
        return [
            *self.cautions,
            Table(
                ("segment", "variable", "coefficient", "std error"), self._rows(), "Coefficients"
            ),
            Table(measures, quality, "Fit"),
            *(note for note in self.notes if note not in self.cautions),
        ]
