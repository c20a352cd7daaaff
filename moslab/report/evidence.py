"""A report's section on how a model did on held-out human scores."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from moslab.evaluation.evidence import Evidence
from moslab.evaluation.resampling import LEAST_IDENTITIES
from moslab.report.page import Block, Notice, Plot, Section, Table, Text
from moslab.report.style import COLOURS, plot_style

_MOST_BARS = 14


def evidence_section(evidence: Evidence, title: str, *, label: str = "score", notes: Sequence[str] = ()) -> Section:
    """The verdicts of ``evidence.compare``, a plot, every rival's figures, and the errors by level."""
    count = evidence.resampled.identities
    blocks: list[Block] = [
        Text(comparison["text"]) if comparison["verdict"] == "helped" else Notice(comparison["text"])
        for comparison in evidence.comparisons
    ]
    identities = "one identity" if count == 1 else f"{count} identities"
    basis = f"Judged on the human scores of {len(evidence.truth):,} images of {identities}."
    if count >= LEAST_IDENTITIES:
        blocks.append(Text(f"{basis} The 95% intervals come from resampling whole identities."))
    elif evidence.comparisons:
        blocks.append(Text(f"{basis} Intervals need {LEAST_IDENTITIES} identities."))
    else:
        blocks.append(Notice(f"{basis} That is too few identities to tell how it does on others."))
    blocks += [Text(note) for note in notes]
    if "brisque" in evidence.metrics:
        blocks.append(
            Text("BRISQUE was trained on the LIVE database, so on LIVE's images its figures are not held out.")
        )
    blocks += [_plot(evidence, title, label), Table(_figures(evidence), _caption(evidence))]
    if len(evidence.errors):
        caption = "Errors by distortion and attribute. The bias is the mean of predicted minus human score."
        blocks.append(Table(_errors(evidence.errors), caption))
    return Section(title, blocks)


def _span(low: float, high: float, form: str) -> str:
    return "" if math.isnan(low) else f"{low:{form}}\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}{high:{form}}"


def _in_order(evidence: Evidence) -> list[str]:
    models = [name for name in evidence.predictions if name not in evidence.metrics]
    return models + sorted(evidence.metrics, key=lambda name: -np.nan_to_num(evidence.figures(name)["srcc"], nan=-2))


def _without_empty_columns(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.loc[:, (frame != "").any()]


def _has_score_intervals(evidence: Evidence) -> bool:
    return not math.isnan(evidence.figures().get("outlier_ratio", math.nan))


def _figures(evidence: Evidence) -> pd.DataFrame:
    rows = []
    for name in _in_order(evidence):
        figures = evidence.figures(name)
        lead = evidence.resampled.difference(evidence.subject, name)
        row = {"": name, "n": figures["n"]}
        for statistic, form in (("srcc", ".3f"), ("plcc", ".3f"), ("rmse", ".3g")):
            row[statistic.upper()] = figures[statistic] if statistic == "rmse" else round(figures[statistic], 3)
            low, high = figures["intervals"][statistic]
            row[f"{statistic.upper()} interval"] = _span(low, high, form)
        if _has_score_intervals(evidence):
            row |= {"outlier ratio": round(figures["outlier_ratio"], 3), "RMSE*": figures["rmse_star"]}
        row[f"SRCC behind {evidence.subject}"] = "" if name == evidence.subject else _span(lead.low, lead.high, "+.3f")
        rows.append(row)
    return _without_empty_columns(pd.DataFrame(rows).rename(columns={"": "predictor"}))


def _caption(evidence: Evidence) -> str:
    caption = "Agreement with the human scores."
    if _has_score_intervals(evidence):
        caption += " An outlier misses the score's own 95% interval, and RMSE* counts only the error beyond it."
    if not evidence.metrics:
        return caption
    source = "these same images, which favours it" if evidence.curves_fitted_here else "the training identities"
    return f"{caption} A metric gets its direction, and a logistic for PLCC and the errors, from {source}."


def _errors(errors: pd.DataFrame) -> pd.DataFrame:
    spans = [_span(low, high, ".3g") for low, high in zip(errors.rmse_low, errors.rmse_high, strict=True)]
    shown = errors.drop(columns=["rmse_low", "rmse_high"]).rename(columns={"srcc": "SRCC", "rmse": "RMSE"})
    return _without_empty_columns(shown.assign(**{"RMSE interval": spans}))


@plot_style()
def _plot(evidence: Evidence, title: str, label: str) -> Plot:
    figure = Figure(figsize=(7.5, 3.3))
    scatter, ranking = figure.subplots(1, 2)
    truth, predicted = evidence.truth, evidence.predictions[evidence.subject]
    crowded = len(truth) > 500
    scatter.scatter(truth, predicted, s=5 if crowded else 16, alpha=0.3 if crowded else 0.7, lw=0, rasterized=crowded)
    scatter.axline((float(truth.mean()),) * 2, slope=1, color=COLOURS[6], lw=0.8)
    scatter.set(xlabel=f"human {label}", ylabel=evidence.subject)

    names = _in_order(evidence)[:_MOST_BARS]
    for row, name in enumerate(names):
        figures = evidence.figures(name)
        colour = COLOURS[0] if row == 0 else COLOURS[6]
        ranking.plot(figures["intervals"]["srcc"], [row, row], color=colour)
        ranking.plot(figures["srcc"], row, "o", color=colour, ms=4)
    ranking.set_yticks(range(len(names)), [name[:32] for name in names])
    ranking.set(xlabel="SRCC", ylim=(len(names) - 0.5, -0.5))
    ranking.locator_params(axis="x", nbins=5)
    caption = "Left: predictions against human scores, with the line of equality. Right: SRCC beside the best rivals'."
    return Plot.of(figure, "-".join(title.lower().replace(":", "").split()), caption)
