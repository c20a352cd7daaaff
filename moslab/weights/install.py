"""Brings weights into moslab's folder, from their address or from a folder of the user's."""

import http.client
import os
import shutil
import tempfile
import urllib.request
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from moslab.errors import InputError, MoslabWarning, UnavailableError
from moslab.io.atomic import atomic_file
from moslab.progress import Progress, silent
from moslab.weights.catalog import Weights, list_weights
from moslab.weights.local import digest, inspect, own_folder, record_of

_MOST_BYTES = 2**30
_TIMEOUT_SECONDS = 30


class _WrongFileError(ValueError):
    """The content is not that of the weights."""


def fetch_weights(*names: str, progress: Progress = silent) -> list[Path]:
    """Downloads what the named metrics or files lack, checks it, and returns the paths. With no name, everything."""
    paths = []
    for weights in list_weights(*names):
        copy = inspect(weights)
        paths.append(copy.path if copy.path and copy.state != "damaged" else _fetch(weights, progress))
    return paths


def add_weights(source: str | os.PathLike[str]) -> list[Path]:
    """Copies the known weights out of a folder and its subfolders, or takes one file, and returns the new paths.

    Files in a folder are recognised by their published names; a single file may have any name.
    """
    source = Path(source).expanduser()
    if not source.exists():
        raise InputError(f"{source}: there is no such folder or file.")
    files = [source] if source.is_file() else sorted(source.rglob("*"))
    added, refused = [], []
    for weights in list_weights():
        named = [path for path in files if path.name.lower() in map(str.lower, weights.names) and path.is_file()]
        candidates = files if source.is_file() and weights.sha256 else named
        right = next((path for path in candidates if _fault(weights, path) is None), None)
        if right:
            with atomic_file(own_folder() / weights.filename) as draft:
                shutil.copyfile(right, draft)
                _accept(weights, draft)
            added.append(_installed(weights))
        elif named:
            refused.append(f"{named[0]} is not {weights.name}: {_fault(weights, named[0])}.")
    if not added:
        raise InputError(" ".join(refused) or f"{source} holds no weights that moslab knows. See `moslab weights`.")
    for message in refused:
        warnings.warn(message, MoslabWarning, stacklevel=2)
    return added


def _fetch(weights: Weights, progress: Progress) -> Path:
    with atomic_file(own_folder() / weights.filename) as draft:
        draft.touch()  # A folder that cannot be written is then not blamed on the address.
        try:
            if weights.member:
                with tempfile.TemporaryDirectory() as scratch:
                    _download(weights, Path(scratch) / "archive.zip", progress)
                    _extract(Path(scratch) / "archive.zip", weights.member, draft)
            else:
                _download(weights, draft, progress)
            _accept(weights, draft)
        except (OSError, http.client.HTTPException, zipfile.BadZipFile, zlib.error, _WrongFileError) as error:
            raise UnavailableError(
                f"{weights.name} could not be fetched from {weights.url}: {getattr(error, 'reason', error)}. "
                "Try again, or get the file another way and run `moslab weights add FOLDER`."
            ) from error
    return _installed(weights)


def _download(weights: Weights, target: Path, progress: Progress) -> None:
    with urllib.request.urlopen(weights.url, timeout=_TIMEOUT_SECONDS) as response, target.open("wb") as stream:
        promised, received = response.length or 0, 0
        while chunk := response.read(2**18):
            received += len(chunk)
            if max(promised, received) > _MOST_BYTES:
                raise _WrongFileError("it is larger than any known weights")
            stream.write(chunk)
            progress(f"Fetching {weights.name}", received, promised)
    if received < promised:
        raise _WrongFileError(f"the connection closed after {received} of {promised} bytes")


def _extract(archive: Path, member: str, target: Path) -> None:
    with zipfile.ZipFile(archive) as opened:
        entry = next((entry for entry in opened.infolist() if PurePosixPath(entry.filename).name == member), None)
        if entry is None or entry.file_size > _MOST_BYTES:
            raise _WrongFileError(f"the archive does not hold {member}")
        with opened.open(entry) as packed, target.open("wb") as stream:
            shutil.copyfileobj(packed, stream)


def _fault(weights: Weights, path: Path) -> str | None:
    if weights.sha256:
        actual = digest(path, text=weights.text)
        return None if actual.startswith(weights.sha256) else f"its SHA-256 is {actual}, not {weights.sha256}"
    with path.open("rb") as stream:
        # With no hash to go by, at least keep out a proxy's login page: torch saves a zip or a pickle.
        return None if stream.read(2) in (b"PK", b"\x80\x02") else "it is not a PyTorch checkpoint"


def _accept(weights: Weights, draft: Path) -> None:
    if fault := _fault(weights, draft):
        raise _WrongFileError(fault)


def _installed(weights: Weights) -> Path:
    path = own_folder() / weights.filename
    if not weights.sha256:
        actual = digest(path, text=weights.text)
        with atomic_file(record_of(path)) as draft:
            draft.write_text(actual + "\n")
        message = f"No hash is known for {weights.name}, so it is taken on trust. Its SHA-256 is {actual}."
        warnings.warn(message, MoslabWarning, stacklevel=3)
    return path
