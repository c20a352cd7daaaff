"""Every regressor that a fusion can use: how it is fitted, stored and read back. None is pickled."""

import importlib
import os
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import load_file, save

from moslab.evaluation.logistic import Floats
from moslab.fusion.choices import require_installed
from moslab.fusion.kernel import KernelRidge, contrasts, fit_kernel_ridge

_SCIKIT_LEARN = {
    "linear": "linear_model.LinearRegression",
    "ridge": "linear_model.Ridge",
    "bayesian_ridge": "linear_model.BayesianRidge",
    "elastic_net": "linear_model.ElasticNet",
    "svr": "svm.SVR",
    "random_forest": "ensemble.RandomForestRegressor",
    "extra_trees": "ensemble.ExtraTreesRegressor",
    "gradient_boosting": "ensemble.GradientBoostingRegressor",
    "hist_gradient_boosting": "ensemble.HistGradientBoostingRegressor",
}
# Parts of the estimators above that skops does not accept unasked. A file that names anything else is refused.
_TRUSTED = [
    "sklearn.tree._tree.Tree",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.ensemble._hist_gradient_boosting.binning._BinMapper",
    "sklearn._loss.loss.HalfSquaredError",
    "sklearn._loss._loss.CyHalfSquaredError",
    "sklearn._loss.link.IdentityLink",
    "sklearn._loss.link.Interval",
]
_NATIVE_SUFFIXES = {"catboost": ".cbm", "xgboost": ".json", "lightgbm": ".txt"}
_ROWS_A_THREAD = 2000


@dataclass(frozen=True)
class Setting:
    """A kind of regressor and its hyperparameters."""

    kind: str
    parameters: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return ", ".join(f"{name} {value}" for name, value in self.parameters.items())


@dataclass(frozen=True)
class Regressor:
    """``projection`` appends ``contrasts`` to the metrics, for trees, which cannot see a difference of two."""

    setting: Setting
    engine: Any
    projection: Floats | None = None

    def predict(self, scaled: Floats) -> Floats:
        if self.projection is not None:
            scaled = np.column_stack([scaled, scaled @ self.projection])
        return np.asarray(self.engine.predict(scaled), dtype=float)

    def save(self, stem: Path) -> None:
        kind = self.setting.kind
        arrays = dict(vars(self.engine)) if kind == "kernel_ridge" else {}
        if self.projection is not None:
            arrays["contrasts"] = self.projection
        if arrays:
            save_arrays(arrays, stem.with_suffix(".safetensors"))
        if kind in _SCIKIT_LEARN:
            import skops.io

            skops.io.dump(self.engine, stem.with_suffix(".skops"), compression=zipfile.ZIP_DEFLATED)
        elif kind != "kernel_ridge":
            self.engine.save_model(str(stem.with_suffix(_NATIVE_SUFFIXES[kind])))


def save_arrays(arrays: dict[str, Floats], path: Path) -> None:
    path.write_bytes(save({name: np.ascontiguousarray(array) for name, array in arrays.items()}))


def fit_regressor(setting: Setting, scaled: Floats, y: Floats, seed: int) -> Regressor:
    """``y`` has a mean of 0 and unit spread, so that one grid of settings serves every rating scale."""
    kind, parameters = setting.kind, dict(setting.parameters)
    if kind != "kernel_ridge" and (np.ptp(y) == 0 or not np.ptp(scaled, axis=0).any() or len(y) < 4):
        # A fold of a very small study can hold nothing to learn from, which several of the libraries refuse.
        return fit_regressor(Setting("kernel_ridge", {"gamma": 1, "alpha": 1, "centres": 0}), scaled, y, seed)
    projection = contrasts(scaled) if parameters.pop("contrasts", False) else None
    if projection is not None:
        scaled = np.column_stack([scaled, scaled @ projection])
    return Regressor(setting, _fit_engine(kind, parameters, scaled, y, seed), projection)


def _fit_engine(kind: str, parameters: dict[str, Any], scaled: Floats, y: Floats, seed: int) -> Any:
    threads = min(os.cpu_count() or 1, 8, 1 + len(y) // _ROWS_A_THREAD)
    if kind == "kernel_ridge":
        return fit_kernel_ridge(scaled, y, seed=seed, **parameters)
    if kind == "catboost":
        from catboost import CatBoostRegressor

        quiet = {"logging_level": "Silent", "allow_writing_files": False}
        return CatBoostRegressor(random_seed=seed, thread_count=threads, **quiet, **parameters).fit(scaled, y)
    if kind == "xgboost":
        from xgboost import XGBRegressor

        return XGBRegressor(random_state=seed, n_jobs=1, **parameters).fit(scaled, y)
    if kind == "lightgbm":
        from lightgbm import LGBMRegressor

        return LGBMRegressor(random_state=seed, n_jobs=1, verbose=-1, **parameters).fit(scaled, y).booster_
    module, name = _SCIKIT_LEARN[kind].split(".")
    estimator = getattr(importlib.import_module(f"sklearn.{module}"), name)(**parameters)
    if "random_state" in estimator.get_params():
        estimator.set_params(random_state=seed)
    return estimator.fit(scaled, y)


def load_regressor(setting: Setting, stem: Path) -> Regressor:
    kind = setting.kind
    require_installed(kind)
    if kind == "kernel_ridge":
        return Regressor(setting, KernelRidge(**load_file(stem.with_suffix(".safetensors"))))
    if kind in _SCIKIT_LEARN:
        import skops.io

        return Regressor(setting, skops.io.load(stem.with_suffix(".skops"), trusted=_TRUSTED))
    path = str(stem.with_suffix(_NATIVE_SUFFIXES[kind]))
    if kind == "lightgbm":
        return Regressor(setting, importlib.import_module(kind).Booster(model_file=path))
    engine = getattr(importlib.import_module(kind), "CatBoostRegressor" if kind == "catboost" else "XGBRegressor")()
    engine.load_model(path)
    projection = (
        load_file(stem.with_suffix(".safetensors"))["contrasts"] if setting.parameters.get("contrasts") else None
    )
    return Regressor(setting, engine, projection)
