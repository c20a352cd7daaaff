"""Calibration-free DMOS beside the logistic that is fitted to the same metric, both against people's DMOS."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from moslab.evaluation import agreement
from moslab.evaluation.logistic import fit_logistic
from moslab.evaluation.statistics import metric_agreement
from moslab.report.page import Plot, Section, Table, Text
from moslab.report.style import plot_style

_FIGURES = ["n", "srcc", "plcc", "rmse", "error_p95", "error_kurtosis"]
_MOST_GROUPS = 8


def compare(values: pd.DataFrame, dmos: pd.Series, metrics: list[str]) -> pd.DataFrame:
    """Two rows for each metric. ``values`` has its column, such as gmsd, and its linearised one, lgmsd."""
    rows = []
    for name in metrics:
        rows.append({"metric": f"l{name}", "mapping": "calibration-free", **agreement(values[f"l{name}"], dmos)})
        rows.append({"metric": name, "mapping": "fitted logistic", **metric_agreement(values[name], dmos)})
    return pd.DataFrame(rows)[["metric", "mapping", *_FIGURES]]


def comparison_sections(
    values: pd.DataFrame, dmos: pd.Series, metrics: list[str], groups: pd.Series | None, conditions: str
) -> list[Section]:
    explanation = (
        f"The calibration-free estimates use no votes, only {conditions}. Each logistic has five parameters that "
        "were fitted to these same images, so its figures are the best case for that metric."
    )
    if groups is None or groups.nunique() > _MOST_GROUPS:
        groups = pd.Series("", index=dmos.index)
    plots = [_scatter(name, values, dmos, groups.fillna("")) for name in metrics]
    return [
        Section("Agreement with DMOS", [Text(explanation), Table(compare(values, dmos, metrics))]),
        Section("Predicted against observed", list(plots)),
    ]


def _scatter(name: str, values: pd.DataFrame, dmos: pd.Series, groups: pd.Series) -> Plot:
    predictions = {
        f"l{name}, calibration-free": values[f"l{name}"].to_numpy(),
        f"{name}, fitted logistic": fit_logistic(values[name], dmos)(values[name]),
    }
    with plot_style():
        figure = Figure()
        panels = figure.subplots(1, 2, sharex=True, sharey=True)
        for axes, (title, predicted) in zip(panels, predictions.items(), strict=True):
            for group in sorted(groups.unique()):
                chosen = np.asarray(groups == group)
                axes.scatter(predicted[chosen], dmos[chosen], s=9, alpha=0.7, linewidths=0, label=group or "other")
            axes.axline((dmos.mean(), dmos.mean()), slope=1, color="#555555", linewidth=0.8)
            axes.set(title=title, xlabel="Predicted DMOS")
        panels[0].set_ylabel("Observed DMOS")
        if groups.nunique() > 1:
            panels[0].legend(markerscale=2)
    return Plot.of(figure, f"l{name}", f"DMOS from {name}. A point on the line is predicted exactly.")
