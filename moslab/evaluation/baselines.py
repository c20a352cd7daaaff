"""The no-reference metrics that a trained network has to beat."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from moslab.errors import UnavailableError
from moslab.metrics import list_metrics, measure_files
from moslab.progress import Progress, silent

__all__ = ["measure_baselines"]

_BASELINES = ("niqe", "piqe", "brisque")


def measure_baselines(files: Sequence[Path], *, progress: Progress = silent) -> tuple[pd.DataFrame, list[str]]:
    """NIQE, PIQE and BRISQUE of each file, and a note for each of them that cannot run here."""
    chosen = [metric for metric in list_metrics() if metric.name in _BASELINES]
    if not chosen:
        return pd.DataFrame(index=range(len(files))), []
    try:
        measured = measure_files(
            [None] * len(files), files, chosen, progress=lambda _, done, total: progress("Baselines", done, total)
        )
    except UnavailableError as error:
        return pd.DataFrame(index=range(len(files))), str(error).splitlines()
    notes = [f"{name} is not among the rivals: {cause}" for name, cause in measured.unavailable.items()]
    return measured.values, notes + measured.notes
