"""How far a pseudo-MOS can be trusted: its interval, and whether the fusion has seen anything like the image."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from moslab.evaluation.logistic import Floats

LEVEL = 0.95
_MOST_POINTS = 4000
_NEIGHBOURS = 30
_PRIOR_NEIGHBOURS = 15
_ROWS_AT_ONCE = 512


@dataclass(frozen=True)
class Uncertainty:
    """Normalised conformal intervals from errors that were made on unseen identities.

    The half-width is ``factor`` times the mean error of the nearest ``points``. An image is unlike the training images
    if it is further than ``reach`` from them all.
    """

    points: Floats
    errors: Floats
    factor: float
    reach: float

    @classmethod
    def fit(cls, scaled: Floats, errors: Floats, identities: np.ndarray, seed: int) -> "Uncertainty":
        kept = np.sort(np.random.default_rng(seed).permutation(len(errors))[:_MOST_POINTS])
        points, errors = scaled[kept], np.abs(errors[kept])
        _, codes = np.unique(identities[kept], return_inverse=True)
        # A new image has no neighbours of its own identity, so these may not either.
        local, nearest = _neighbourhood(points, points, errors, codes)
        ratios = np.sort(errors / np.maximum(local, np.finfo(float).tiny))
        factor = ratios[min(len(ratios), math.ceil((len(ratios) + 1) * LEVEL)) - 1]
        return cls(points, errors, float(factor), float(np.quantile(nearest, 0.995, method="higher")))

    def __call__(self, scaled: Floats) -> tuple[Floats, np.ndarray]:
        """The half-widths, and which rows are out of reach."""
        local, nearest = _neighbourhood(scaled, self.points, self.errors)
        return self.factor * local, nearest > self.reach + 1e-9


def _neighbourhood(
    scaled: Floats, points: Floats, errors: Floats, codes: np.ndarray | None = None
) -> tuple[Floats, Floats]:
    local, nearest = np.empty(len(scaled)), np.empty(len(scaled))
    count = min(_NEIGHBOURS, max(1, len(points) // 4))
    for start in range(0, len(scaled), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        distances = cdist(scaled[rows], points)
        if codes is not None:
            distances[codes[rows, None] == codes] = np.finfo(float).max
        closest = np.argpartition(distances, count - 1, axis=1)[:, :count]
        local[rows] = (errors[closest].sum(axis=1) + _PRIOR_NEIGHBOURS * errors.mean()) / (count + _PRIOR_NEIGHBOURS)
        nearest[rows] = distances.min(axis=1)
    return local, nearest
