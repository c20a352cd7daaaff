from pathlib import Path
from typing import Annotated, Any

import typer

from iqa_site.cli.figures import print_summary
from iqa_site.cli.options import with_options
from iqa_site.cli.options.fusion import Out, Recipe, Regressor, Seed, TestShare
from iqa_site.cli.options.reading import table_reading
from iqa_site.cli.terminal import progress_bar

app = typer.Typer()


@app.command("fuse")
@with_options(reading=table_reading)
def fuse_table(
    table: Annotated[Path, typer.Argument(help="A row for each image: its metrics, its scene and its human score.")],
    reading: dict[str, Any],
    out: Out,
    target: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The human scores. Default: mos, else dmos.")
    ] = None,
    group: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The scene or face. Default: identity, else reference.")
    ] = None,
    features: Annotated[
        str | None, typer.Option(metavar="A,B", help="Default: the columns that are named after a metric.")
    ] = None,
    higher_is_better: Annotated[
        bool | None,
        typer.Option(
            "--higher-is-better/--lower-is-better", help="Of the target. Default: higher, unless it is a DMOS."
        ),
    ] = None,
    recipe: Recipe = "search",
    regressor: Regressor = None,
    seed: Seed = 0,
    test_share: TestShare = 0.2,
) -> None:
    """Learn to predict human scores from a table of metrics."""
    from moslab.fusion import fuse
    from moslab.fusion.features import read_metrics_table

    rows = read_metrics_table(table, expect=[target, group], **reading)
    with progress_bar() as progress:
        summary = fuse(
            rows,
            out,
            target=target,
            group=group,
            features=features,
            higher_is_better=higher_is_better,
            recipe=recipe,
            regressor=regressor,
            seed=seed,
            test_share=test_share,
            progress=progress,
        )
    print_summary(summary, out)
