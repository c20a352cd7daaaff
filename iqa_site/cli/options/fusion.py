"""The options that ``fuse`` and ``pipeline`` share."""

from pathlib import Path
from typing import Annotated

import typer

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
