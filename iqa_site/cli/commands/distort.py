from pathlib import Path
from typing import Annotated

import typer

from iqa_site.cli.terminal import fail, note, progress_bar

app = typer.Typer()


@app.command("distort")
def distort(
    folder: Annotated[Path, typer.Argument(help="A folder of reference images, or a manifest that lists them.")],
    steps: Annotated[
        list[str],
        typer.Option(
            "--with",
            metavar="NAME[:LEVELS]",
            help="blur, noise, jpeg, jpeg2000, webp, rescale or colour_shift, with five default levels or with "
            "your own, as in blur:1,2,4. Repeat the option for each distortion.",
        ),
    ],
    out: Annotated[Path, typer.Option(help="The folder for the images and manifest.csv.")],
    seed: Annotated[int, typer.Option(help="The same seed gives the same pixels.")] = 0,
    jobs: Annotated[int | None, typer.Option(min=1, help="Images at a time. Default: one a core, up to 8.")] = None,
) -> None:
    """Distort every image at several levels, and write lossless files with a manifest."""
    from moslab.distortions import make_ladder, parse_steps

    with progress_bar() as progress:
        ladder = make_ladder(folder, out, parse_steps(steps), seed=seed, jobs=jobs, progress=progress)
    note(f"Wrote {len(ladder.table)} images of {ladder.table['reference'].nunique()} references: {ladder.manifest}")
    for message in ladder.errors:
        note(f"error: {message}")
    if ladder.errors:
        fail(f"{len(ladder.errors)} of the sources could not be used and are not in the manifest.")
