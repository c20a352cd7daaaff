"""Finds and checks the weights that are on this machine."""

import hashlib
import os
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

from moslab.errors import InputError, UnavailableError
from moslab.home import home
from moslab.weights.catalog import CATALOG, Weights, list_weights


class Copy(NamedTuple):
    """What this machine has of one file. "unpinned" means that there is no published hash to hold it to."""

    state: Literal["verified", "unpinned", "damaged", "missing"]
    path: Path | None = None
    sha256: str = ""


def own_folder() -> Path:
    return home() / "weights"


def search_folders() -> list[Path]:
    """Those in ``MOSLAB_WEIGHTS``, moslab's own, and the one that torchvision and piq download to."""
    named = [Path(part).expanduser() for part in os.environ.get("MOSLAB_WEIGHTS", "").split(os.pathsep) if part]
    torch_home = os.environ.get("TORCH_HOME") or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "torch"
    return [*named, own_folder(), Path(torch_home).expanduser() / "hub" / "checkpoints"]


def record_of(path: Path) -> Path:
    """Where the hash of an unpinned file is noted when it is installed, so that later damage shows."""
    return path.with_name(path.name + ".sha256")


def digest(path: Path, *, text: bool) -> str:
    status = path.stat()
    return _digest(path.absolute(), text, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=256)
def _digest(path: Path, text: bool, *_stamp: int) -> str:
    running = hashlib.sha256()
    with path.open("rb") as stream:
        while chunk := stream.read(2**20):
            running.update(chunk.replace(b"\r", b"") if text else chunk)
    return running.hexdigest()


def inspect(weights: Weights) -> Copy:
    """The first sound copy in the search folders, or else what is wrong."""
    found = Copy("missing")
    for path in (folder / name for folder in search_folders() for name in weights.names):
        try:
            if not path.is_file():
                continue
            actual, expected = digest(path, text=weights.text), weights.sha256
            if not expected and record_of(path).is_file():
                expected = record_of(path).read_text(errors="replace").strip()
        except OSError:
            found = Copy("damaged", path)
            continue
        if actual.startswith(expected):
            return Copy("verified" if weights.sha256 else "unpinned", path, actual)
        if path.name == weights.filename:  # A publisher's "weights.pt" with another hash is somebody else's file.
            found = Copy("damaged", path, actual)
    return found


def find_weights(name: str) -> Path:
    """The path of the named file, checked by its hash. Raises UnavailableError rather than download it."""
    if name not in CATALOG:
        raise InputError(f"There is no weight file called {name!r}. They are: {', '.join(CATALOG)}.")
    return _require(CATALOG[name], name)[0]


def fingerprint(metric: str) -> str:
    """The hashes of all that a metric needs. Raises UnavailableError if something is not here."""
    return ",".join(_require(weights, metric)[1] for weights in list_weights(metric))


def _require(weights: Weights, fetched_as: str) -> tuple[Path, str]:
    copy = inspect(weights)
    remedy = weights.remedy(fetched_as)
    if copy.path is None:
        raise UnavailableError(f"its weights ({weights.filename}) are not here. {remedy}")
    if copy.state == "damaged":
        raise UnavailableError(f"{copy.path} is unreadable or does not have the right hash. {remedy}")
    return copy.path, copy.sha256
