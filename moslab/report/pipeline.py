"""The report of a whole pipeline run."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from moslab.fusion.run import FusionRun
from moslab.report.evidence import evidence_section
from moslab.report.fusion import fusion_sections, results_section, split_section
from moslab.report.nr import training_section
from moslab.report.page import Section, Table, write_report
from moslab.report.trade_off import trade_off_sections
from moslab.report.votes import vote_sections

if TYPE_CHECKING:
    from moslab.pipeline.labels import Labels
    from moslab.pipeline.network import NetworkRun


def write_pipeline_report(
    path: Path,
    title: str,
    notices: Sequence[str],
    summary: dict[str, Any],
    table: pd.DataFrame,
    labels: "Labels",
    fusion: FusionRun | None,
    pseudo_mos: pd.DataFrame | None,
    network: "NetworkRun | None",
) -> None:
    sections = [
        results_section(summary),
        split_section(table["identity"], labels.scores, labels.split, labels.measure, labels.higher_is_better),
    ]
    notices = [*notices, *summary["notes"]]
    if summary["errors"]:
        notices.append(f"Some images could not be used ({len(summary['errors']):,}). They are listed below.")
        sections.append(Section("Images that failed", [Table(pd.DataFrame(summary["errors"]))]))
    if network:
        sections.append(evidence_section(network.evidence, "The network on the test identities", label=labels.measure))
        sections.append(training_section(network.description))
    if fusion and pseudo_mos is not None:
        sections += fusion_sections(fusion, pseudo_mos)
    quality = (
        labels.scores if pseudo_mos is None else pseudo_mos["human_score"].fillna(pseudo_mos["pseudo_mos"]).to_numpy()
    )
    label = labels.measure + " or pseudo-MOS" * bool(summary.get("pseudo_mos", {}).get("images"))
    sections += trade_off_sections(table, quality, label=label, higher_is_better=labels.higher_is_better)
    if labels.analysis:
        sections += vote_sections(labels.analysis)
    write_report(path, title, sections, notices=notices)
