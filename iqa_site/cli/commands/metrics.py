import csv
import sys
from typing import Annotated

import typer

app = typer.Typer()


@app.command("metrics")
def metrics(as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, for scripts.")] = False) -> None:
    """List the metrics: name, kind, direction, and whether each can run here."""
    from moslab.metrics import list_metrics

    rows = [("name", "kind", "direction", "least_size", "default", "checked_against", "runs_here")]
    for metric in list_metrics():
        direction = "higher is better" if metric.higher_is_better else "lower is better"
        default = "yes" if metric.default else "no"
        runs = f"no: {cause}" if (cause := metric.why_unavailable()) else "yes"
        rows.append((metric.name, metric.kind, direction, str(metric.least_size), default, metric.verified, runs))
    if as_csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows(rows)
        return
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
