"""A choice of metrics and regressors, what it becomes when fitted, and its cross-validation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from moslab.evaluation import agreement
from moslab.evaluation.logistic import Floats
from moslab.fusion.regressors import Regressor, Setting, fit_regressor
from moslab.fusion.scaling import Scaler
from moslab.splits import grouped_folds


@dataclass(frozen=True)
class Sample:
    """Rated images: a column for each metric, a score and an identity."""

    values: pd.DataFrame
    scores: Floats
    identities: np.ndarray

    def rows(self, which: np.ndarray) -> "Sample":
        return Sample(self.values.iloc[which], self.scores[which], self.identities[which])

    def folds(self, seed: int) -> list[np.ndarray]:
        """The rows of each of up to five folds."""
        fold = grouped_folds(self.identities, seed=seed)
        return [np.flatnonzero(fold == number) for number in np.unique(fold)]

    def splits(self, seed: int) -> Iterator[tuple["Sample", np.ndarray]]:
        """For each fold, the sample without it, and its rows."""
        for rows in self.folds(seed):
            yield self.rows(np.setdiff1d(np.arange(len(self.scores)), rows)), rows


@dataclass(frozen=True)
class Design:
    """The prediction is the mean of the regressors."""

    metrics: list[str]
    settings: list[Setting]
    evened: bool

    @property
    def name(self) -> str:
        return " + ".join(dict.fromkeys(setting.kind for setting in self.settings))


@dataclass(frozen=True)
class Predictor:
    metrics: list[str]
    scaler: Scaler
    regressors: list[Regressor]
    mean: float
    spread: float
    lowest: float
    highest: float

    @classmethod
    def fit(cls, design: Design, sample: Sample, seed: int) -> "Predictor":
        values, y = sample.values[design.metrics].to_numpy(dtype=float), sample.scores
        scaler = Scaler.fit(values, evened=design.evened)
        mean, spread = float(y.mean()), float(y.std()) or 1.0
        regressors = [fit_regressor(each, scaler(values), (y - mean) / spread, seed) for each in design.settings]
        return cls(design.metrics, scaler, regressors, mean, spread, float(y.min()), float(y.max()))

    def scale(self, values: pd.DataFrame) -> Floats:
        return self.scaler(values[self.metrics].to_numpy(dtype=float))

    def from_scaled(self, scaled: Floats) -> Floats:
        """Never beyond the human scores that were learnt from, and so never off the rating scale."""
        standard = np.mean([regressor.predict(scaled) for regressor in self.regressors], axis=0)
        return np.clip(self.mean + self.spread * standard, self.lowest, self.highest)

    def predict(self, values: pd.DataFrame) -> Floats:
        return self.from_scaled(self.scale(values))


@dataclass(frozen=True)
class Trial:
    """A design, and what it predicted for each row from the other folds."""

    design: Design
    predicted: Floats
    rmse: float

    @classmethod
    def of(cls, design: Design, predicted: Floats, sample: Sample) -> "Trial":
        return cls(design, predicted, float(np.sqrt(np.mean((predicted - sample.scores) ** 2))))

    @classmethod
    def run(cls, design: Design, sample: Sample, seed: int) -> "Trial":
        predicted = np.empty(len(sample.scores))
        for rest, rows in sample.splits(seed):
            predicted[rows] = Predictor.fit(design, rest, seed).predict(sample.values.iloc[rows])
        return cls.of(design, predicted, sample)


def leaderboard(trials: list[Trial], sample: Sample) -> pd.DataFrame:
    """The best trial of each kind of regressor, best first."""
    rows = [
        {
            "regressor": trial.design.name,
            "settings": "; ".join(map(str, trial.design.settings)),
            "metrics": len(trial.design.metrics),
            **{name: agreement(trial.predicted, sample.scores)[name] for name in ("srcc", "plcc", "rmse")},
        }
        for trial in sorted(trials, key=lambda trial: trial.rmse)
    ]
    return pd.DataFrame(rows).drop_duplicates("regressor").reset_index(drop=True)
