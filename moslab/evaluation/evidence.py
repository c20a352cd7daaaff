"""What held-out human scores say about a model and its rivals, in figures and in plain words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from moslab.evaluation.breakdown import errors_by_level
from moslab.evaluation.logistic import Floats, fit_logistic
from moslab.evaluation.resampling import LEAST_IDENTITIES, Bootstrap, bootstrap
from moslab.evaluation.statistics import agreement, spearman


@dataclass
class Evidence:
    """The first of ``predictions`` is the model on trial; ``metrics`` names those that were raw metrics.

    ``errors`` has a row for each level of each factor. ``comparisons`` grows with each call of ``compare``.
    """

    truth: Floats
    predictions: dict[str, Floats]
    metrics: list[str]
    curves_fitted_here: bool
    resampled: Bootstrap
    errors: pd.DataFrame
    _figures: dict[str, dict[str, Any]]
    comparisons: list[dict[str, Any]] = field(default_factory=list)

    @property
    def subject(self) -> str:
        return next(iter(self.predictions))

    @property
    def verdicts(self) -> list[str]:
        return [comparison["text"] for comparison in self.comparisons]

    def figures(self, name: str | None = None) -> dict[str, Any]:
        """``agreement``'s figures, with ``identities`` and the 95% ``intervals``. The default is the subject's."""
        return self._figures[name or self.subject]

    def compare_with_best_metric(self, *, claim: str) -> None:
        """As ``compare``, if any metric has an SRCC."""
        if defined := [name for name in self.metrics if not np.isnan(self.figures(name)["srcc"])]:
            best = max(defined, key=lambda name: self.figures(name)["srcc"])
            against = f"{best}, the best of {', '.join(defined)}" if len(defined) > 1 else best
            self.compare(best, claim=claim, against=against)

    def compare(self, rival: str, *, claim: str, against: str | None = None) -> dict[str, Any]:
        """Judge by SRCC whether ``claim`` (such as "Fusion") helped; ``against`` is how to speak of the rival.

        The ``verdict`` is ``helped``, ``harmed``, ``unclear`` or ``too_few_identities``.
        """
        gain, low, high = self.resampled.difference(self.subject, rival)
        ours = self.resampled.interval(self.subject, beside=rival).value
        theirs = self.resampled.interval(rival, beside=self.subject).value
        count = self.resampled.identities
        facts = f"SRCC {ours:.3f} against {theirs:.3f} for {against or rival}"
        if (shared := self.figures(rival)["n"]) < len(self.truth):
            facts += f", on the {shared:,} images that both score"
        span = f"difference {gain:+.3f}, 95% interval {low:+.3f} to {high:+.3f}, {count} identities"
        if np.isnan(gain):
            facts = f"the SRCC against {against or rival} is undefined, for want of scores that differ"
        if count < LEAST_IDENTITIES:
            verdict = "too_few_identities"
            text = f"There are too few identities to tell ({count}, of {LEAST_IDENTITIES} needed): {facts}."
        elif np.isnan(low):
            verdict, text = "unclear", f"{claim} cannot be judged: {facts}."
        elif low > 0:
            verdict, text = "helped", f"{claim} helped: {facts} ({span})."
        elif high < 0:
            verdict, text = "harmed", f"{claim} did not help, and was worse: {facts} ({span})."
        elif gain <= 0:
            verdict, text = "unclear", f"{claim} did not help: {facts} ({span})."
        else:
            verdict, text = "unclear", f"{claim} did not help by more than chance would explain: {facts} ({span})."
        comparison = {"subject": self.subject, "rival": rival, "verdict": verdict, "text": text}
        self.comparisons.append(comparison | {"srcc_difference": gain, "interval": [low, high]})
        return self.comparisons[-1]


def weigh_evidence(
    table: pd.DataFrame,
    truth: ArrayLike,
    predictions: Mapping[str, ArrayLike],
    *,
    ci95: ArrayLike | None = None,
    metrics: pd.DataFrame | None = None,
    fitted_on: tuple[pd.DataFrame, ArrayLike] | None = None,
    by: Sequence[str] = (),
    seed: int = 0,
) -> Evidence:
    """Judge ``predictions`` (on the scale of ``truth``) and raw ``metrics``. Everything has one row an image.

    ``table`` has ``identity`` and those of the ``by`` columns that exist, for the errors by level. A metric's direction
    and logistic come from ``fitted_on``, a pair of metrics and scores; without it they are fitted to these same rows,
    which favours the metric. Rows without a score, or without the first prediction, are left out.
    ``ci95``, the half-widths of the scores, adds the outlier ratio and RMSE* to the figures.
    """
    y = np.asarray(truth, dtype=float)
    scored = {name: np.asarray(values, dtype=float) for name, values in predictions.items()}
    kept = ~np.isnan(y) & ~np.isnan(next(iter(scored.values())))
    table, y = table[kept], y[kept]
    ci95 = None if ci95 is None else np.asarray(ci95, dtype=float)[kept]
    scored = {name: values[kept] for name, values in scored.items()}
    metrics = pd.DataFrame() if metrics is None else metrics[kept].dropna(axis="columns", how="all")
    ranked_by = {}
    for column in metrics:
        name = f"{column} (metric)" if column in scored else column
        values = metrics[column].to_numpy(dtype=float)
        known, scores = (values, y) if fitted_on is None else (fitted_on[0][column], fitted_on[1])
        scored[name] = fit_logistic(known, scores)(values)
        ranked_by[name] = values * direction(known, scores)

    identities = table["identity"].to_numpy()
    resampled = bootstrap(scored, y, identities, ranked_by=ranked_by, seed=seed)
    figures: dict[str, dict[str, Any]] = {}
    for name, values in scored.items():
        ranks = agreement(ranked_by.get(name, values), y)
        figures[name] = agreement(values, y, ci95=ci95) | {"srcc": ranks["srcc"], "krcc": ranks["krcc"]}
        figures[name]["identities"] = resampled.identities
        figures[name]["intervals"] = {
            statistic: list(resampled.interval(name, statistic)[1:]) for statistic in ("srcc", "plcc", "rmse", "mae")
        }
    errors = errors_by_level(table, next(iter(scored.values())), y, by, seed)
    return Evidence(y, scored, list(ranked_by), fitted_on is None, resampled, errors, figures)


def direction(values: ArrayLike, truth: ArrayLike) -> int:
    """-1 if the values fall as the scores rise, else 1."""
    x, y = np.asarray(values, dtype=float), np.asarray(truth, dtype=float)
    both = ~np.isnan(x) & ~np.isnan(y)
    return -1 if spearman(x[both], y[both]) < 0 else 1
