"""Score models: a vote is the stimulus's quality, plus the observer's bias, plus the observer's noise.

Each model first learns about the observers, and then scores stimuli with what it learnt. The two steps are apart so
that held-out stimuli can be scored without having taught it anything.
"""

from dataclasses import dataclass

import numpy as np

from moslab.progress import Progress, silent
from moslab.subjective.panel import Panel, ratio

MAX_ITERATIONS = 1000
PSEUDO_VOTES = 8
_P910_FLOOR = 1e-8


@dataclass(frozen=True)
class ObserverModel:
    """One entry an observer. Somebody the model never saw has no bias and the panel's usual weight."""

    bias: np.ndarray
    weight: np.ndarray
    inconsistency: np.ndarray | None = None
    #: Of each bias, and of the panel's mean bias. Only ``robust`` knows them.
    bias_variance: np.ndarray | None = None
    panel_variance: float = 0.0
    converged: bool = True


@dataclass(frozen=True)
class Scores:
    count: np.ndarray
    quality: np.ndarray
    error: np.ndarray


def _p913_bias(panel: Panel) -> np.ndarray:
    return np.nan_to_num(panel.by_observer.mean(panel.by_stimulus.centred(panel.score)))


def fit_p910(panel: Panel, progress: Progress = silent) -> ObserverModel:
    """Alternating projection, as in BT.500-15 A1-2.4 and P.910 Annex E."""
    stimuli, observers = panel.by_stimulus, panel.by_observer
    seen = observers.count > 0
    quality, bias = np.nan_to_num(stimuli.mean(panel.score)), _p913_bias(panel)
    unbiased = panel.score - bias[panel.observer]
    expected = quality[panel.stimulus]
    totals = observers.sum(panel.score)
    converged = False
    for iteration in range(MAX_ITERATIONS):
        progress("Fitting p910", iteration, MAX_ITERATIONS)
        # The bias is the mean of an observer's residuals, so what is left has mean 0.
        variance = observers.mean((unbiased - expected) ** 2)
        weight = 1 / (variance + _P910_FLOOR)
        weights = weight[panel.observer]
        previous, quality = quality, ratio(stimuli.sum(weights * unbiased), stimuli.sum(weights), 0)
        expected = quality[panel.stimulus]
        bias = ratio(totals - observers.sum(expected), observers.count, 0)
        unbiased = panel.score - bias[panel.observer]
        if converged := bool(np.sqrt(((quality - previous) ** 2).sum()) < 1e-8):
            break
    progress("Fitting p910", 1, 1)
    bias[seen] -= bias[seen].mean()
    weight[~seen] = 1 / (variance[seen].mean() + _P910_FLOOR)
    return ObserverModel(bias, weight, np.sqrt(variance), converged=converged)


def fit_robust(panel: Panel, progress: Progress = silent) -> ObserverModel:
    """P.910's model with priors, by empirical Bayes.

    Biases are normal about 0, with a variance that is estimated. Each observer's noise variance is shrunk towards the
    pooled one, and counts only the degrees of freedom that quality and bias have left, so that it cannot collapse.
    """
    stimuli, observers = panel.by_stimulus, panel.by_observer
    seen = observers.count > 0
    deviation = stimuli.centred(panel.score)
    freedom = len(deviation) - np.count_nonzero(stimuli.count)
    if not stimuli.varies(panel.score).any():
        # With no disagreement to learn from, the error is 0 if votes agree, and unknown if none could be compared.
        zeros = np.zeros(panel.observers)
        return ObserverModel(zeros, zeros + 1e200, zeros if freedom else None, zeros, 0.0 if freedom else np.nan)
    total = (deviation**2).sum() / freedom
    floor = 1e-6 * total
    variance, prior = np.full(panel.observers, total / 2), total / 2
    bias, quality = np.zeros(panel.observers), np.zeros(panel.stimuli)
    converged = False
    for iteration in range(MAX_ITERATIONS):
        progress("Fitting robust", iteration, MAX_ITERATIONS)
        weights = (1 / variance)[panel.observer]
        precision = stimuli.sum(weights)
        previous, quality = quality, ratio(stimuli.sum(weights * (panel.score - bias[panel.observer])), precision, 0)
        # The share of a vote that its own stimulus's score does not absorb.
        free = 1 - weights / precision[panel.stimulus]
        offset = panel.score - quality[panel.stimulus]
        bias = observers.sum(offset) / (observers.count + variance / prior)
        bias[seen] -= bias[seen].mean()
        free_votes = observers.sum(free)
        bias_variance = 1 / (free_votes / variance + 1 / prior)
        squares = observers.sum((offset - bias[panel.observer]) ** 2)
        left = np.maximum(free_votes - observers.sum(free**2) * bias_variance / variance, 0)
        pooled = max(squares.sum() / max(left.sum(), 1e-9), floor)
        variance = (squares + PSEUDO_VOTES * pooled) / (left + PSEUDO_VOTES)
        prior = max((bias**2).sum() / max((1 - bias_variance / prior).sum(), 1e-9), floor)
        if converged := bool(iteration > 2 and np.abs(quality - previous).max() < 1e-5 * np.sqrt(total)):
            break
    progress("Fitting robust", 1, 1)
    return ObserverModel(bias, 1 / variance, np.sqrt(variance), bias_variance, prior / seen.sum(), converged)


def fit_observers(panel: Panel, method: str, progress: Progress = silent) -> ObserverModel:
    equal = np.ones(panel.observers)
    if method == "mos" or not len(panel.score):
        return ObserverModel(np.zeros(panel.observers), equal)
    if method == "p913":
        return ObserverModel(_p913_bias(panel), equal)
    return (fit_p910 if method == "p910" else fit_robust)(panel, progress)


def score_stimuli(panel: Panel, model: ObserverModel, method: str) -> Scores:
    stimuli = panel.by_stimulus
    unbiased = panel.score - model.bias[panel.observer]
    weights = (model.weight / model.weight.max())[panel.observer]
    total = stimuli.sum(weights)
    quality = ratio(stimuli.sum(weights * unbiased), total)
    if model.bias_variance is None:
        spread = stimuli.sd(unbiased, ddof=0 if method == "p910" else 1)
        return Scores(stimuli.count, quality, ratio(spread, np.sqrt(stimuli.count)))
    # An observer's repeated votes share one error of bias.
    _, cell, repeats = np.unique(panel.cell, return_inverse=True, return_counts=True)
    variances = (1 / model.weight)[panel.observer] + repeats[cell] * model.bias_variance[panel.observer]
    variance = ratio(stimuli.sum(weights**2 * variances), total**2) + model.panel_variance
    return Scores(stimuli.count, quality, np.sqrt(np.where(variance < 1e-150, 0, variance)))


def took_over(panel: Panel, model: ObserverModel) -> np.ndarray:
    """Observers whose fitted noise has collapsed, so that the others' votes on their stimuli count for nothing."""
    stimuli, observers = panel.by_stimulus, panel.by_observer
    contested = stimuli.varies(panel.score)[panel.stimulus]
    if model.inconsistency is None or not contested.any():
        return np.zeros(panel.observers, dtype=bool)
    disagreement = np.sqrt((stimuli.centred(panel.score)[contested] ** 2).mean())
    return (model.inconsistency < 0.02 * disagreement) & (observers.sum(contested) > 0)


def two_way_residuals(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The observers' biases and the votes' residuals, by least squares with an effect for observer and stimulus."""
    stimuli, observers = panel.by_stimulus, panel.by_observer
    bias = np.zeros(panel.observers)
    residual = stimuli.centred(panel.score)
    tolerance = 1e-6 * np.abs(residual).max(initial=0)
    for _ in range(200):
        step = np.nan_to_num(observers.mean(residual))
        bias += step
        residual = stimuli.centred(residual - step[panel.observer])
        if np.abs(step).max() <= tolerance:
            break
    return bias, residual
