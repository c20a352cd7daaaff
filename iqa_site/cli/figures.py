"""The figures of a judged network, as ``train`` and ``evaluate`` print them."""

import sys
from typing import Any

from iqa_site.cli.terminal import fail, note


def print_figures(summary: dict[str, Any]) -> None:
    """A CSV row for the network and for each baseline. Exits 2 afterwards if an image could not be read."""
    import pandas as pd

    from moslab.io.tables import write_csv

    rows = []
    for name, judged in {"network": summary["nr"], **summary.get("baselines", {})}.items():
        if figures := judged.get("test"):
            row = {"predictor": name} | {key: figures[key] for key in ("n", "srcc", "plcc", "rmse", "mae")}
            rows.append(row | dict(zip(("srcc_low", "srcc_high"), figures["intervals"]["srcc"], strict=True)))
    if rows:
        write_csv(pd.DataFrame(rows), sys.stdout)
    for verdict in summary.get("verdicts", []):
        note(verdict)
    for message in summary["errors"]:
        note(f"error: {message}")
    if summary["errors"]:
        fail(f"{len(summary['errors'])} of the images could not be read and were left out.")
