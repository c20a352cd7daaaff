"""Ridge regression with a linear part and a Gaussian kernel on a limited number of centres.

scikit-learn's Nystroem and Ridge would do the same, but the search fits this thousands of times, and plain arrays can
be stored in a form that outlives any library's version.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from moslab.evaluation.logistic import Floats

_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class KernelRidge:
    projection: Floats
    centres: Floats
    weights: Floats  # one a metric, one a centre, then the intercept

    def predict(self, scaled: Floats) -> Floats:
        parts = np.array_split(scaled, 1 + len(scaled) // _ROWS_AT_ONCE)
        return np.concatenate([_design(part, self.projection, self.centres) @ self.weights for part in parts])


def contrasts(scaled: Floats) -> Floats:
    """A rotation to principal axes that gives the weak ones more weight.

    Metrics mostly agree. Where they disagree shows the kind of distortion, and that is what a fusion gains from.
    """
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])
    projection = axes / (np.maximum(variances, 0) + 0.05) ** 0.25
    return projection / max(np.sqrt(np.square(scaled @ projection).sum(axis=1).mean()), 1e-6)


def fit_kernel_ridge(scaled: Floats, y: Floats, *, gamma: float, alpha: float, centres: int, seed: int) -> KernelRidge:
    projection, chosen, design, penalty = _problem(scaled, gamma, alpha, centres, seed)
    return KernelRidge(projection, chosen, _solve(design.T @ design + penalty, design.T @ y))


def held_out_error(
    scaled: Floats, y: Floats, folds: Sequence[np.ndarray], *, gamma: float, alpha: float, centres: int, seed: int
) -> float:
    """The cross-validated RMSE. The folds share one basis, for which no score is used, and that makes it quick."""
    _, _, design, penalty = _problem(scaled, gamma, alpha, centres, seed)
    parts = [(design[rows], y[rows]) for rows in folds]
    products = [(part.T @ part, part.T @ scores) for part, scores in parts]
    gram, moment = sum(each for each, _ in products) + penalty, design.T @ y
    squares = 0.0
    for (part, scores), (own_gram, own_moment) in zip(parts, products, strict=True):
        squares += np.square(part @ _solve(gram - own_gram, moment - own_moment) - scores).sum()
    return float(np.sqrt(squares / len(y)))


def _problem(
    scaled: Floats, gamma: float, alpha: float, count: int, seed: int
) -> tuple[Floats, Floats, Floats, Floats]:
    width = scaled.shape[1]
    projection = contrasts(scaled) * np.sqrt(gamma)
    centres = scaled[np.random.default_rng(seed).permutation(len(scaled))[:count]] @ projection
    among_centres = _gaussian(centres, centres) + 1e-5 * np.eye(len(centres))
    penalty = alpha * linalg.block_diag(width * np.eye(width), among_centres, 0.0)
    return projection, centres, _design(scaled, projection, centres), penalty


def _gaussian(points: Floats, centres: Floats) -> Floats:
    exponent = 2 * points @ centres.T
    exponent -= np.square(points).sum(axis=1)[:, None]
    exponent -= np.square(centres).sum(axis=1)
    return np.exp(exponent, out=exponent)


def _design(scaled: Floats, projection: Floats, centres: Floats) -> Floats:
    return np.column_stack([scaled, _gaussian(scaled @ projection, centres), np.ones(len(scaled))])


def _solve(gram: Floats, moment: Floats) -> Floats:
    return linalg.cho_solve(linalg.cho_factor(gram, check_finite=False), moment, check_finite=False)
