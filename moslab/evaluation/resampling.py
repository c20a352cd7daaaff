"""Intervals from resampling whole identities: the images of one identity do not err independently."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from moslab.evaluation.logistic import Floats
from moslab.evaluation.statistics import paired

# With fewer, the resamples are too few and too alike to say anything about other identities.
LEAST_IDENTITIES = 5
_STATISTICS = ("srcc", "plcc", "rmse", "mae")
_CELLS_AT_ONCE = 250_000


class Estimate(NamedTuple):
    """A figure and its 95% interval. The ends are NaN where there are too few identities."""

    value: float
    low: float
    high: float


class Bootstrap:
    """``srcc``, ``plcc``, ``rmse`` and ``mae`` of each predictor, all on the same resamples."""

    def __init__(
        self, predictors: dict[str, tuple[Floats, Floats]], truth: Floats, codes: np.ndarray, counts: np.ndarray
    ) -> None:
        self.identities = len(np.unique(codes[~np.isnan(truth)]))
        self._predictors, self._truth, self._codes, self._counts = predictors, truth, codes, counts
        self._drawn: dict[tuple[str, bytes], dict[str, Floats]] = {}

    def interval(self, name: str, statistic: str = "srcc", *, beside: str | None = None) -> Estimate:
        """On the rows that ``name`` has a value for, and that ``beside`` has too."""
        return self._estimate(self._draws(name, beside or name)[statistic])

    def difference(self, first: str, second: str, statistic: str = "srcc") -> Estimate:
        """``first`` minus ``second``, on the rows that both have. They differ if the interval leaves out 0."""
        return self._estimate(self._draws(first, second)[statistic] - self._draws(second, first)[statistic])

    def _draws(self, name: str, beside: str) -> dict[str, Floats]:
        """The first entry of each is the sample itself."""
        rows = ~np.isnan(self._truth)
        for predicted, order in (self._predictors[name], self._predictors[beside]):
            rows &= np.isfinite(predicted) & ~np.isnan(order)
        key = name, rows.tobytes()
        if key not in self._drawn:
            predicted, order = self._predictors[name]
            self._drawn[key] = _resample(
                predicted[rows], order[rows], self._truth[rows], self._codes[rows], self._counts
            )
        return self._drawn[key]

    def _estimate(self, draws: Floats) -> Estimate:
        defined = draws[1:][np.isfinite(draws[1:])]
        if not defined.size or defined.size < len(draws) / 2:
            return Estimate(float(draws[0]), math.nan, math.nan)
        # Plain percentiles are too narrow on few identities; this is Hesterberg's expanded interval.
        count = self.identities
        tail = stats.norm.cdf(math.sqrt(count / (count - 1)) * stats.t.ppf(0.025, count - 1))
        low, high = np.quantile(defined, [tail, 1 - tail])
        return Estimate(float(draws[0]), float(low), float(high))


def bootstrap(
    predictions: Mapping[str, ArrayLike],
    truth: ArrayLike,
    identities: ArrayLike,
    *,
    ranked_by: Mapping[str, ArrayLike] | None = None,
    draws: int = 1000,
    seed: int = 0,
) -> Bootstrap:
    """A paired bootstrap over identities, of predictions on the scale of ``truth``.

    For a metric, give its values after the logistic as the prediction, and its raw values, negated if they fall as
    ``truth`` rises, in ``ranked_by``: SRCC is taken from those. Each predictor is judged on the rows where it is
    not NaN.
    """
    codes, names = pd.factorize(np.asarray(identities, dtype=object), sort=True, use_na_sentinel=False)
    y = paired(truth, codes)[0]
    scored = np.unique(codes[~np.isnan(y)])
    counts = np.ones((1 + (draws if len(scored) >= LEAST_IDENTITIES else 0), len(names)), dtype=np.float32)
    if len(counts) > 1:
        chances = np.full(len(scored), 1 / len(scored))
        counts[1:, scored] = np.random.default_rng(seed).multinomial(len(scored), chances, size=draws)

    predictors = {
        name: (paired(predicted, y)[0], paired((ranked_by or {}).get(name, predicted), y)[0])
        for name, predicted in predictions.items()
    }
    return Bootstrap(predictors, y, codes, counts)


def _resample(x: Floats, order: Floats, y: Floats, codes: np.ndarray, counts: np.ndarray) -> dict[str, Floats]:
    """A resample is a weight on each row, so the rows are sorted once and never copied."""
    figures = {name: np.full(len(counts), np.nan) for name in _STATISTICS}
    if not x.size:
        return figures
    x_ranks, y_ranks = _Ranker(order), _Ranker(y)
    step = max(1, _CELLS_AT_ONCE // x.size)
    with np.errstate(divide="ignore", invalid="ignore"):
        for start in range(0, len(counts), step):
            part = slice(start, start + step)
            weights = counts[part][:, codes].astype(float)
            total = weights.sum(axis=1)
            figures["srcc"][part] = _correlation(x_ranks(weights), y_ranks(weights), weights, total)
            figures["plcc"][part] = _correlation(x - x[0], y - y[0], weights, total)
            figures["rmse"][part] = np.sqrt(weights @ (x - y) ** 2 / total)
            figures["mae"][part] = weights @ np.abs(x - y) / total
    return figures


class _Ranker:
    """Mid-ranks of the rows when each is repeated as often as its weight says."""

    def __init__(self, values: Floats) -> None:
        self.order = np.argsort(values, kind="stable")
        _, self.level, sizes = np.unique(values, return_inverse=True, return_counts=True)
        self.starts = np.cumsum(sizes) - sizes

    def __call__(self, weights: Floats) -> Floats:
        tied = np.add.reduceat(weights[:, self.order], self.starts, axis=1)
        return (np.cumsum(tied, axis=1) - tied / 2)[:, self.level]


def _correlation(x: Floats, y: Floats, weights: Floats, total: Floats) -> Floats:
    x = x - ((weights * x).sum(axis=1) / total)[:, None]
    y = y - ((weights * y).sum(axis=1) / total)[:, None]
    weighted = weights * x
    return (weighted * y).sum(axis=1) / np.sqrt((weighted * x).sum(axis=1) * (weights * y * y).sum(axis=1))
