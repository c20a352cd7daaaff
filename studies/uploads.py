"""Uploaded images, ZIP files and manifests: kept in the storage until a job has imported them."""

import dataclasses
import os
import zipfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from django.core.files.uploadedfile import UploadedFile

from jobs import lifecycle
from jobs.models import Job
from jobs.storage import NewFiles, copy_out, local_file
from moslab import InputError
from moslab.progress import Progress
from studies.archives import checked_members, unpack
from studies.importing import check_name

if TYPE_CHECKING:
    from moslab.io.manifest import Manifest

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def _is_archive(name: str) -> bool:
    return name.lower().endswith(".zip")


def start_import(name: str, description: str, uploads: Sequence[UploadedFile], user: Any) -> Job:
    check_name(name)
    named = {str(upload.name): upload for upload in uploads}
    if len(named) < len(uploads):
        twice = Counter(upload.name for upload in uploads).most_common(1)[0][0]
        raise InputError(f"Two files are called {twice!r}. Upload a ZIP, which keeps their folders apart.")
    for title in filter(_is_archive, named):
        try:
            with zipfile.ZipFile(named[title]) as archive:
                checked_members(archive, title)
        except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
            raise InputError(f"{title} is not a whole ZIP file. Zip the files again.") from None
    with NewFiles("uploads") as files:
        stored = {title: files.save(str(number), upload) for number, (title, upload) in enumerate(named.items())}
        parameters = {"name": name, "description": description, "files": stored}
        return lifecycle.start("import_dataset", f"Import {name}", parameters, user=user, inputs=files.names)


def stage(stored: dict[str, str], scratch: Path, progress: Progress) -> "Manifest":
    """Lay the upload out as a folder, and read its manifest if it has one."""
    from moslab.io.manifest import read_manifest

    folder = scratch / "upload"
    folder.mkdir()
    for title in sorted(stored, key=_is_archive):
        if _is_archive(title):
            unpack(local_file(stored[title], scratch), title, folder, progress)
        else:
            copy_out(stored[title], folder / title)
    top = folder
    while len(inside := list(top.iterdir())) == 1 and inside[0].is_dir():
        top = inside[0]
    try:
        manifest = read_manifest(_manifest_in(top), missing_ok=True)
    except InputError as error:
        raise InputError(str(error).replace(f"{top}{os.sep}", "").replace(str(top), "The upload")) from None
    return _confined(manifest, folder)


def _manifest_in(folder: Path) -> Path:
    tables = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in _TABLE_SUFFIXES and path.is_file()]
    tables = [path for path in tables if path.stem.lower() == "manifest"] or tables
    if len(tables) > 1:
        names = ", ".join(path.name for path in tables)
        raise InputError(f"Any of {names} could be the manifest. Call it manifest.csv, or leave the others out.")
    return tables[0] if tables else folder


def _confined(manifest: "Manifest", folder: Path) -> "Manifest":
    """An uploaded manifest may name uploaded files only, never the server's own.

    A browser sends files without their folders, and a manifest may hold its author's absolute paths. So a path that
    leads nowhere in the upload is matched by its last part, when that can mean only one file.
    """
    uploaded = {path for path in folder.rglob("*") if path.is_file()}
    named = {Path(os.path.normpath(path)) for path in (*manifest.files, *manifest.references) if path}

    def last_part(path: Path) -> str:
        return PureWindowsPath(path).name.casefold()

    wanted = Counter(map(last_part, named - uploaded))
    offered = Counter(map(last_part, uploaded - named))
    spare = {last_part(path): path for path in uploaded - named}

    def confine(path: Path) -> Path:
        path = Path(os.path.normpath(path))
        if path in uploaded:
            return path
        if wanted[last_part(path)] == offered[last_part(path)] == 1:
            return spare[last_part(path)]
        return folder.with_name("absent").joinpath(*path.parts[1:])

    return dataclasses.replace(
        manifest,
        files=[confine(path) for path in manifest.files],
        references=[confine(path) if path else None for path in manifest.references],
    )
