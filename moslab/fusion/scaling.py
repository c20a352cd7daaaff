"""From metrics in their own units, infinite or missing, to finite numbers of unit spread."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from moslab.evaluation.logistic import Floats

_KNOTS = 65
# Keeps the estimate of a missing metric stable where the others are near copies of each other.
_RIDGE = 0.05


@dataclass(frozen=True)
class Scaler:
    """A broken line for each metric, level beyond the training values, and the covariance of the results."""

    knots: Floats
    levels: Floats
    covariance: Floats

    @classmethod
    def fit(cls, values: Floats, *, evened: bool) -> "Scaler":
        """Each metric is standardised; ``evened`` first spreads its values out more evenly."""
        lines = [_line(column, evened) for column in values.T]
        knots, levels = (np.array(part) for part in zip(*lines, strict=True))
        scaled = np.nan_to_num(_along_lines(values, knots, levels))
        return cls(knots, levels, scaled.T @ scaled / len(scaled))

    def __call__(self, values: Floats) -> Floats:
        """A missing metric gets the value that the row's other metrics predict."""
        scaled = _along_lines(values, self.knots, self.levels)
        gaps = np.isnan(scaled)
        for pattern in np.unique(gaps[gaps.any(axis=1)], axis=0):
            rows, known = (gaps == pattern).all(axis=1), ~pattern
            among_known = self.covariance[np.ix_(known, known)] + _RIDGE * np.eye(known.sum())
            weights = np.linalg.solve(among_known, self.covariance[np.ix_(known, pattern)])
            scaled[np.ix_(rows, pattern)] = scaled[np.ix_(rows, known)] @ weights
        return scaled


def _along_lines(values: Floats, knots: Floats, levels: Floats) -> Floats:
    lines = zip(values.T, knots, levels, strict=True)
    return np.column_stack([np.interp(np.clip(column, x[0], x[-1]), x, y) for column, x, y in lines])


def _line(column: Floats, evened: bool) -> tuple[Floats, Floats]:
    column = column[~np.isnan(column)]
    finite = column[np.isfinite(column)]
    if not finite.size or finite.min() == finite.max():
        return np.arange(_KNOTS, dtype=float), np.zeros(_KNOTS)
    # Infinity lies just beyond the finite values, so that it keeps its rank.
    margin = np.ptp(finite) / 100
    column = np.sort(np.clip(column, finite.min() - margin, finite.max() + margin))
    knots = np.quantile(column, np.linspace(0, 1, _KNOTS), method="nearest")
    levels = knots
    if evened:
        # Ranks alone would tame any tail, but would also close the gaps between a ladder's levels and stretch the
        # noise within each. So a step is the geometric mean of the steps in rank and in value.
        ranks = pd.Series(column).rank().to_numpy()[np.searchsorted(column, knots)]
        levels = np.concatenate([[0], np.sqrt(np.diff(ranks) * np.diff(knots)).cumsum()])
    mapped = np.interp(column, knots, levels)
    return knots, (levels - mapped.mean()) / mapped.std()
