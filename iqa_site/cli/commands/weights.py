"""``moslab weights``: list, fetch, add and verify pretrained weights."""

import csv
import sys
from pathlib import Path
from typing import Annotated

import typer

from iqa_site.cli.terminal import fail, note, progress_bar
from moslab import UnavailableError

app = typer.Typer()
group = typer.Typer()
app.add_typer(group, name="weights")

_NAMES = "Metrics, such as niqe or lpips_vgg, or files as `moslab weights` lists them, or all."


@group.callback(invoke_without_command=True)
def weights(context: typer.Context) -> None:
    """List the weights that some metrics need, as CSV; or fetch, add or verify them."""
    if context.invoked_subcommand is None:
        _list_files()


def _list_files() -> None:
    from moslab.weights.catalog import list_weights
    from moslab.weights.local import inspect

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["name", "state", "used_by", "path", "url"])
    for file in list_weights():
        copy = inspect(file)
        writer.writerow([file.name, copy.state, " ".join(file.used_by), copy.path or "", file.url])


@group.command("fetch")
def fetch(names: Annotated[list[str], typer.Argument(help=_NAMES)]) -> None:
    """Download weights from their published address, and check their hashes."""
    from moslab.weights.catalog import list_weights
    from moslab.weights.install import fetch_weights

    failures = []
    for file in list_weights(*names):
        try:
            with progress_bar() as progress:
                (path,) = fetch_weights(file.name, progress=progress)
        except UnavailableError as error:
            if file.by_hand and "all" in names:
                note(str(error))
            else:
                failures.append(str(error))
        else:
            note(f"{file.name}: {file.credit}")
            print(path)
    if failures:
        fail("\n".join(failures))


@group.command("add")
def add(source: Annotated[Path, typer.Argument(help="A folder, searched with its subfolders, or one file.")]) -> None:
    """Copy weights that you already have into moslab's folder, after checking their hashes."""
    from moslab.weights.install import add_weights

    for path in add_weights(source):
        print(path)


@group.command("verify")
def verify(names: Annotated[list[str] | None, typer.Argument(help=f"{_NAMES} Default: those here.")] = None) -> None:
    """Check the files' hashes. Exits 2 if one is damaged, or if one that you name is missing."""
    from moslab.weights.catalog import list_weights
    from moslab.weights.local import inspect

    copies = {file.name: inspect(file) for file in list_weights(*names or ())}
    copies = {name: copy for name, copy in copies.items() if names or copy.state != "missing"}
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["name", "state", "sha256", "path"])
    writer.writerows([name, copy.state, copy.sha256, copy.path or ""] for name, copy in copies.items())
    if not copies:
        note("No weights are here yet. `moslab weights` lists them.")
    if bad := [name for name, copy in copies.items() if copy.state in ("damaged", "missing")]:
        fail(
            "\n".join(
                f"{file.name} is {copies[file.name].state}. {file.remedy(file.name)}" for file in list_weights(*bad)
            )
        )
