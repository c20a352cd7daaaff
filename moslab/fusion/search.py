"""Choosing metrics and a regressor by cross-validation that is grouped by identity."""

import math
from collections.abc import Callable

import numpy as np

from moslab.fusion.choices import is_installed
from moslab.fusion.kernel import held_out_error
from moslab.fusion.predictor import Design, Sample, Trial
from moslab.fusion.recipe import GRIDS, Spectrum, grid, rank_metrics
from moslab.fusion.regressors import Setting
from moslab.fusion.scaling import Scaler

Step = Callable[[float], None]  # told the share of a search that is done

_MOST_METRICS = 12
_LEAST_GAIN = 0.005
_CLEAR_WIN = 0.7
_PATIENCE = 2
_IMAGES_A_METRIC = 8
_PROBE_ROWS = 4000
_FEW_ROWS, _MANY_ROWS = 100, 1500
_STRONGEST, _STEADYING = 4, 8


def search(sample: Sample, regressor: str | None, seed: int, step: Step) -> list[Trial]:
    """The default. Up to three sets of metrics compete under a quick regressor, then the regressors on the winner."""
    rows, names = len(sample.scores), list(sample.values)
    added = _add_metrics(sample, seed, lambda share: step(share / 2))
    # A greedy choice leans on the quirks of a few identities; the best of the single metrics steady it.
    steadied = dict.fromkeys(added + by_srcc(sample)[: min(_STEADYING, len(names) // 4)])
    choices_made = {tuple(steadied): len(added), tuple(_strongest(sample)): 1}
    # The greedy probe misses what a finer regressor gets from a metric, so as many as may be are also tried whole.
    if len(names) <= _MOST_METRICS:
        choices_made.setdefault(tuple(names), len(names))
    elif rows > _FEW_ROWS:
        choices_made.setdefault(tuple(by_srcc(sample)[:_MOST_METRICS]), 1)
    tried = {metrics: _kernel_trials(list(metrics), sample, seed) for metrics in choices_made}
    cost = {
        metrics: best_of(trials).rmse * (1 + choices_made[metrics] * _luck(sample)) for metrics, trials in tried.items()
    }
    smooth = tried[min(cost, key=cost.__getitem__)]
    best = best_of(smooth)
    step(0.7)
    # On so few rows, trees win the cross-validation only by luck.
    if regressor == "kernel_ridge" or (regressor is None and rows <= _FEW_ROWS):
        return smooth
    settings = [_catboost_setting(rows)] if regressor in (None, "catboost") else grid(str(regressor))
    others = [Trial.run(Design(best.design.metrics, [setting], evened=True), sample, seed) for setting in settings]
    if regressor:
        return others
    return [*smooth, *others, _mean_of([best, *others], sample)]


def search_as_published(sample: Sample, regressor: str | None, seed: int, step: Step) -> list[Trial]:
    count = Spectrum.of(sample.values, sample.scores).components
    metrics = rank_metrics(sample.values, sample.scores).metric[:count].tolist()
    if regressor == "kernel_ridge":
        settings = _kernel_settings(len(sample.scores))
    else:
        settings = [each for kind in ([regressor] if regressor else GRIDS) if is_installed(kind) for each in grid(kind)]
    trials = []
    for setting in settings:
        trials.append(Trial.run(Design(metrics, [setting], evened=False), sample, seed))
        step(len(trials) / len(settings))
    return trials


def without_search(sample: Sample) -> Design:
    """One identity allows no cross-validation, so it gets the plainest design."""
    return Design(_strongest(sample), _kernel_settings(len(sample.scores))[:1], evened=True)


def best_of(trials: list[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.rmse)


def by_srcc(sample: Sample) -> list[str]:
    """Best first. Of metrics that put the images in one order, as mse, rmse and psnr do, only the first is listed."""
    ranking = rank_metrics(sample.values, sample.scores).sort_values("srcc", ascending=False, kind="stable")
    first_with_order: dict[bytes, str] = {}
    for name in ranking.metric:
        orders = (sample.values[name].rank(ascending=up).fillna(0).to_numpy().tobytes() for up in (True, False))
        first_with_order.setdefault(min(orders), name)
    return list(first_with_order.values())


def _strongest(sample: Sample) -> list[str]:
    """On a small study, a few good metrics that average out each other's errors beat any search."""
    return by_srcc(sample)[:_STRONGEST]


def _luck(sample: Sample) -> float:
    """The share by which picking the best of these metrics lowers an RMSE by chance (the risk inflation criterion)."""
    rows, candidates = sample.values.shape
    return math.log(candidates) / rows


def _kernel_trials(metrics: list[str], sample: Sample, seed: int) -> list[Trial]:
    rows = len(sample.scores)
    stiff, supple = (Trial.run(Design(metrics, [each], evened=True), sample, seed) for each in _kernel_settings(rows))
    if rows > _MANY_ROWS or supple.rmse < _CLEAR_WIN * stiff.rmse:
        return [stiff, supple]
    # A few hundred images cannot tell which of the two is better, and their mean beats a guess.
    return [_mean_of([stiff, supple], sample)] if rows > _FEW_ROWS else [stiff]


def _mean_of(trials: list[Trial], sample: Sample) -> Trial:
    settings = [setting for trial in trials for setting in trial.design.settings]
    weights = [len(trial.design.settings) for trial in trials]
    predicted = np.average([trial.predicted for trial in trials], axis=0, weights=weights)
    return Trial.of(Design(trials[0].design.metrics, settings, evened=True), predicted, sample)


def _kernel_settings(rows: int) -> list[Setting]:
    shapes = [(1, 0.1), (2.5, 0.3)] if rows > _MANY_ROWS else [(0.3, 0.3), (1, 0.1 if rows > _FEW_ROWS else 0.01)]
    centres = 600 if rows > _MANY_ROWS else 200
    return [Setting("kernel_ridge", {"gamma": gamma, "alpha": alpha, "centres": centres}) for gamma, alpha in shapes]


def _catboost_setting(rows: int) -> Setting:
    depth, iterations, borders = (6, 400, 64) if rows > _MANY_ROWS else (4, 150, 32)
    shape = {"depth": depth, "iterations": iterations, "border_count": borders}
    return Setting("catboost", {**shape, "learning_rate": 0.1, "l2_leaf_reg": 1, "contrasts": True})


def _add_metrics(sample: Sample, seed: int, step: Step) -> list[str]:
    if len(sample.scores) > _PROBE_ROWS:
        sample = sample.rows(np.sort(np.random.default_rng(seed).permutation(len(sample.scores))[:_PROBE_ROWS]))
    values, folds = sample.values.to_numpy(dtype=float), sample.folds(seed)
    scaled = Scaler.fit(values, evened=True)(values)
    gamma, alpha, centres = (1.0, 0.1, 150) if len(values) > _MANY_ROWS else (0.3, 0.3, 50)
    most = max(1, min(_MOST_METRICS, values.shape[1], len(values) // _IMAGES_A_METRIC))

    path: list[int] = []
    kept, least = 0, np.inf
    while len(path) < most and len(path) - kept < _PATIENCE:
        errors = {
            column: held_out_error(
                scaled[:, [*path, column]], sample.scores, folds, gamma=gamma, alpha=alpha, centres=centres, seed=seed
            )
            for column in range(values.shape[1])
            if column not in path
        }
        path.append(min(errors, key=errors.__getitem__))
        if errors[path[-1]] < least * (1 - max(_LEAST_GAIN, (len(path) - kept) * _luck(sample))):
            kept, least = len(path), errors[path[-1]]
        step(len(path) / most)
    return sample.values.columns[path[:kept]].tolist()
