"""SHAP values for any regressor, by sampling orders of the metrics (Štrumbelj and Kononenko 2014)."""

from collections.abc import Callable

import numpy as np

from moslab.evaluation.logistic import Floats

_ORDERS = 48


def shapley_values(predict: Callable[[Floats], Floats], rows: Floats, background: Floats, seed: int) -> Floats:
    """Each metric's share of the difference between a row's prediction and the background's mean prediction."""
    generator = np.random.default_rng(seed)
    width = rows.shape[1]
    # Evenly spaced by prediction, so that a few starting points have nearly the mean of them all.
    by_prediction = np.argsort(predict(background), kind="stable")
    starts = background[by_prediction[((np.arange(_ORDERS) + 0.5) * len(background) / _ORDERS).astype(int)]]
    values = np.zeros(rows.shape)
    for start in starts:
        turn = generator.permutation(width)
        switched = turn < np.arange(width + 1)[:, None]
        mixtures = np.where(switched[:, None, :], rows, start)
        gains = np.diff(predict(mixtures.reshape(-1, width)).reshape(width + 1, len(rows)), axis=0)
        values += gains[turn].T
    return values / _ORDERS
