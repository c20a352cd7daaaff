"""The recipe of Neto and Gonçalves, "Pseudo-MOS Learning": the top k metrics by correlation, then a grid search."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from moslab.evaluation.logistic import Floats
from moslab.evaluation.statistics import pearson, spearman
from moslab.fusion.regressors import Setting
from moslab.fusion.scaling import Scaler

VARIANCE_KEPT = 0.95

# The paper gives no grids, only CatBoost's best point: depth 8, 500 iterations, rate 0.05, L2 1.
GRIDS: dict[str, dict[str, list[Any]]] = {
    "linear": {},
    "ridge": {"alpha": [0.1, 1, 10]},
    "bayesian_ridge": {"lambda_1": [1e-6, 1e-2]},
    "elastic_net": {"alpha": [0.001, 0.01, 0.1], "l1_ratio": [0.2, 0.8], "max_iter": [20000]},
    "svr": {"C": [1, 10], "epsilon": [0.2]},
    "random_forest": {"n_estimators": [100], "min_samples_leaf": [2, 8], "max_features": [0.5]},
    "extra_trees": {"n_estimators": [100], "min_samples_leaf": [2, 8]},
    "gradient_boosting": {"n_estimators": [150], "max_depth": [3, 5], "subsample": [0.5]},
    "hist_gradient_boosting": {"learning_rate": [0.05, 0.1], "max_leaf_nodes": [8, 31], "early_stopping": [False]},
    "xgboost": {"n_estimators": [300], "learning_rate": [0.05], "max_depth": [3, 6]},
    "lightgbm": {"n_estimators": [300], "learning_rate": [0.05], "num_leaves": [8, 31]},
    "catboost": {"depth": [4, 8], "iterations": [500], "learning_rate": [0.05], "l2_leaf_reg": [1]},
}


def grid(kind: str) -> list[Setting]:
    axes = GRIDS[kind]
    return [Setting(kind, dict(zip(axes, point, strict=True))) for point in product(*axes.values())]


def rank_metrics(values: pd.DataFrame, scores: Floats) -> pd.DataFrame:
    """``metric, n, plcc, srcc, mean``, best first by the mean of |PLCC| and |SRCC| of the raw values."""
    rows = []
    for name, column in values.items():
        known = column.notna().to_numpy()
        x, y = column.to_numpy(dtype=float)[known], scores[known]
        finite = x[np.isfinite(x)]
        bounded = np.clip(x, finite.min(), finite.max()) if finite.size else x
        rows.append((name, len(x), abs(pearson(bounded, y)), abs(spearman(x, y))))
    ranking = pd.DataFrame(rows, columns=["metric", "n", "plcc", "srcc"])
    ranking["mean"] = (ranking.plcc + ranking.srcc) / 2
    return ranking.sort_values("mean", ascending=False, kind="stable").reset_index(drop=True)


@dataclass(frozen=True)
class Spectrum:
    """The SVD of the standardised metrics. ``projections`` are the scores' sizes along the left singular vectors."""

    singular_values: Floats
    projections: Floats

    @classmethod
    def of(cls, values: pd.DataFrame, scores: Floats) -> "Spectrum":
        matrix = values.to_numpy(dtype=float)
        left, singular_values, _ = np.linalg.svd(Scaler.fit(matrix, evened=False)(matrix), full_matrices=False)
        return cls(singular_values, np.abs(left.T @ (scores - scores.mean())) / (scores.std() or 1))

    @property
    def variance(self) -> Floats:
        """The share that the first 1, 2, ... components hold."""
        held = np.cumsum(self.singular_values**2)
        return held / held[-1]

    @property
    def components(self) -> int:
        return int(np.searchsorted(self.variance, VARIANCE_KEPT)) + 1
