"""What ``fuse`` and ``pipeline`` share: their options, and how they print a summary."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from iqa_site.cli.terminal import note
from moslab.fusion.choices import REGRESSORS

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Decides the split, and everything else that is random.")]
TestShare = Annotated[float, typer.Option(metavar="X", help="The share of the identities that is held out.")]
Recipe = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="search chooses metrics and regressor by cross-validation; paper takes the top k metrics and a grid.",
    ),
]
Regressor = Annotated[str | None, typer.Option(metavar="NAME", help=f"Try only this one, of {', '.join(REGRESSORS)}.")]


def print_summary(summary: dict[str, Any], out: Path) -> None:
    from moslab.io.tables import write_csv
    from moslab.report.fusion import main_figures

    if fusion := summary.get("fusion"):
        note(f"Features: {', '.join(fusion['candidates'])}.")
        note(f"The fusion is {fusion['regressor']} on {', '.join(fusion['metrics'])}.")
    for verdict in summary["verdicts"]:
        note(verdict)
    if summary["suggested_identities"]:
        note(f"Have these rated next: {', '.join(summary['suggested_identities'])}.")
    note(f"Wrote {out / 'report.html'} and the results beside it.")
    write_csv(main_figures(summary).round(4).rename(columns=lambda name: name.lower().replace(" ", "_")), sys.stdout)
