"""Scores by distortion and by level, and tests between them.

Scenes and observers are both samples, and each is shared by many votes. So the variance of a mean, or of a difference,
is clustered both ways: that between identities, plus what observers add beyond independent noise.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from moslab.subjective.panel import Groups, Panel, ratio
from moslab.subjective.study import as_numbers, binned

ALL = "all"
LEVEL_COLUMNS = ["distortion_name", "distortion_level", "stimuli", "identities", "n", "score", "ci95", "position"]
COMPARISON_COLUMNS = ["within", "a", "b", "difference", "ci95", "p", "p_holm"]
MAX_LEVELS = 12
MAX_GROUPS = 400


def conditions_of(stimuli: pd.DataFrame, fitted: np.ndarray) -> pd.DataFrame:
    """Each stimulus's distortion and level. A level that is continuous is cut into fifths of the ``fitted`` stimuli."""
    levels = stimuli["distortion_level"].to_numpy(dtype=object, copy=True)
    numbers = as_numbers(levels)
    for rows in stimuli.groupby("distortion_name").indices.values():
        rows = rows[~np.isnan(numbers[rows])]
        if len(np.unique(numbers[rows][fitted[rows]])) > MAX_LEVELS:
            levels[rows] = binned(numbers[rows], fitted[rows], 5)
        else:
            levels[rows] = [f"{number:.12g}" for number in numbers[rows]]
    return pd.DataFrame({"distortion_name": stimuli["distortion_name"], "distortion_level": levels})


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's correction. A test that could not be made does not count."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return corrected


class _Means:
    """The mean score of each group of stimuli (``group`` is -1 outside them all), and the means' covariances."""

    def __init__(self, group: np.ndarray, score: np.ndarray, identity: np.ndarray, residuals: Panel | None) -> None:
        inside = group >= 0
        groups = Groups(group[inside], group.max() + 1)
        self.stimuli, self.mean = groups.count, groups.mean(score[inside])
        influence = groups.centred(score[inside]) / groups.count[groups.codes]
        self.between_identities, self.identities = _clustered(groups, identity[inside], influence)
        self.between_observers, self.observers = np.zeros_like(self.between_identities), np.zeros(groups.size)
        self.independent = np.zeros(groups.size)
        if residuals is not None:
            votes = residuals.where(inside[residuals.stimulus])
            groups = Groups(group[votes.stimulus], groups.size)
            influence = votes.score / votes.by_stimulus.count[votes.stimulus] / self.stimuli[groups.codes]
            self.between_observers, self.observers = _clustered(groups, votes.observer, influence)
            self.independent = groups.sum(influence**2) * ratio(self.observers, self.observers - 1, 0)

    def error(self, members: list[int], weights: list[int]) -> tuple[float, float]:
        """The standard error of a weighted sum of means, and its degrees of freedom (by the fewer clusters)."""
        block, w = np.ix_(members, members), np.array(weights)
        identities, observers = self.identities[members].min(), self.observers[members].min()
        scenes, panel = w @ self.between_identities[block] @ w, w @ self.between_observers[block] @ w
        if identities < 2:
            # One scene shows nothing of how scenes differ: the interval then speaks for that scene alone.
            return (np.sqrt(max(scenes + panel, 0)), observers - 1) if observers > 1 and panel > 0 else (np.nan, 1)
        panel = max(panel - self.independent[members].sum(), 0) if observers > 1 else 0
        if not scenes + panel > 1e-20 * (self.mean[members] ** 2).max():
            return np.nan, 1
        return np.sqrt(scenes + panel), (min(identities, observers) if panel > 0 else identities) - 1


def _clustered(groups: Groups, cluster: np.ndarray, influence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy import sparse

    shape = (groups.size, cluster.max(initial=0) + 1)
    sums = sparse.csr_array((influence, (groups.codes, cluster)), shape=shape)
    count = np.diff(sums.indptr)
    correction = np.sqrt(ratio(count, count - 1, 0))
    return (sums @ sums.T).toarray() * np.outer(correction, correction), count


def summarise_levels(
    stimuli: pd.DataFrame,
    conditions: pd.DataFrame,
    score: np.ndarray,
    count: np.ndarray,
    residuals: Panel | None,
    notes: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of distortions (at the level "all") and their levels, and the table of tests between them."""
    table = conditions.assign(position=as_numbers(stimuli["distortion_level"].to_numpy()), n=count)
    table = table[~np.isnan(score) & (conditions != "").any(axis=1).to_numpy()]
    if (too_many := len(table[list(conditions)].drop_duplicates())) > MAX_GROUPS:
        notes.append(f"There are {too_many:,} distortions and levels; more than {MAX_GROUPS} are not summarised.")
    if table.empty or too_many > MAX_GROUPS:
        return pd.DataFrame(columns=LEVEL_COLUMNS), pd.DataFrame(columns=COMPARISON_COLUMNS)
    from scipy.special import stdtr, stdtrit

    identity = pd.factorize(stimuli["identity"])[0]
    rows, tests = [], []
    whole = table.assign(distortion_level=ALL, position=np.nan)
    for part in (whole, table[table["distortion_level"] != ""]):
        if part.empty:
            continue
        grouped = part.groupby(list(conditions), sort=False)
        group = np.full(len(stimuli), -1)
        group[part.index] = grouped.ngroup()
        means = _Means(group, score, identity, residuals)
        summary = grouped.agg(n=("n", "sum"), position=("position", "median")).reset_index()
        errors, freedoms = np.array([means.error([code], [1]) for code in summary.index]).T
        summary = summary.assign(stimuli=means.stimuli, identities=means.identities, score=means.mean)
        summary = summary.assign(ci95=errors * stdtrit(freedoms, 0.975))
        summary = summary.sort_values(["distortion_name", "position"], kind="stable")
        rows.append(summary)
        label = summary["distortion_name" if part is whole else "distortion_level"].to_dict()
        for within, family in [(ALL, summary)] if part is whole else summary.groupby("distortion_name"):
            for a, b in combinations(family.index, 2):
                error, freedom = means.error([a, b], [1, -1])
                difference = means.mean[a] - means.mean[b]
                p = 2 * stdtr(freedom, -abs(difference) / error)
                tests.append((within, label[a], label[b], difference, error * stdtrit(freedom, 0.975), p))
    comparisons = pd.DataFrame(tests, columns=COMPARISON_COLUMNS[:-1])
    comparisons["p_holm"] = holm(comparisons["p"].to_numpy(dtype=float))
    levels = pd.concat(rows).sort_values("distortion_name", kind="stable", ignore_index=True)
    return levels[LEVEL_COLUMNS], comparisons
