from pathlib import Path
from typing import Annotated

import typer

from iqa_site.cli.site import PANEL, site
from iqa_site.cli.terminal import note, progress_bar

app = typer.Typer()


@app.command("backup", rich_help_panel=PANEL)
def backup(file: Annotated[Path, typer.Argument(dir_okay=False, help="The ZIP file to write.")]) -> None:
    """Save every row and file of the site. It may be running meanwhile."""
    with site(migrate=False), progress_bar() as progress:
        from iqa_site.backups.writing import write_backup

        rows, files = write_backup(file, progress)
    note(f"Saved {rows:,} rows and {files:,} files. {file} holds personal data: keep it as safe as the site.")


@app.command("restore", rich_help_panel=PANEL)
def restore(file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A backup.")]) -> None:
    """Load a backup into an empty site, on either database and either storage."""
    with site(migrate=False), progress_bar() as progress:
        from iqa_site.backups.restoring import restore_backup

        rows, files = restore_backup(file, progress)
    note(f"Restored {rows:,} rows and {files:,} files.")
