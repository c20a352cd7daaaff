import csv
import sys
from typing import Annotated

import typer

app = typer.Typer()


@app.command("metrics")
def metrics(as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, for scripts.")] = False) -> None:
    """List the metrics: name, kind, direction, and whether each can run here."""
    from moslab.metrics import list_metrics

    rows = [("name", "kind", "direction", "least_size", "default", "runs_here")]
    for metric in list_metrics():
        cause = metric.why_unavailable()
        direction = "higher is better" if metric.higher_is_better else "lower is better"
        default = "yes" if metric.default else "no"
        rows.append(
            (metric.name, metric.kind, direction, str(metric.least_size), default, f"no: {cause}" if cause else "yes")
        )
    if as_csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows(rows)
        return
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
