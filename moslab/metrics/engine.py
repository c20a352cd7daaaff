"""Runs metrics on one pair, or on many files with all cores."""

import hashlib
import math
import os
import stat
import threading
import warnings
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING

from moslab.errors import InputError, MoslabWarning, UnavailableError
from moslab.io.images import read_image
from moslab.metrics.picture import Picture, Source, as_picture, require_same_size
from moslab.metrics.registry import Metric, NotMeasurableError, Options, Selection, select
from moslab.metrics.resources import PixelBudget, single_threaded_libraries, usable_cores
from moslab.metrics.store import ResultStore
from moslab.progress import Progress, silent

if TYPE_CHECKING:
    import pandas as pd

FilePath = str | os.PathLike[str]

# Past this, work on a very large picture is done again when next needed rather than kept.
_KEPT_BYTES = 400 * 2**20


@dataclass(frozen=True)
class Measurements:
    """``values`` has a row for each file, in order, and a column for each metric that ran; NaN is an empty cell."""

    values: "pd.DataFrame"
    errors: dict[int, str]  # By position among the files, from 0.
    unavailable: dict[str, str]  # The cause, by metric.
    notes: list[str]  # Why cells are empty in rows that have no error. Each was also given as a warning.
    reused: int  # How many values came from earlier runs.


def measure(
    reference: Source | None,
    image: Source,
    metrics: Selection = None,
    *,
    data_range: float | None = None,
    options: Options | None = None,
) -> dict[str, float]:
    """The metrics of one image against its reference, by name.

    Each is a path, a Pillow image, or an array: height x width (grey), or that x 3 (RGB) or 4 (RGBA). An array that
    is not uint8 or uint16 needs ``data_range``, the value of white. Colour is rounded to 8 bits; metrics of luma
    take a grey array as it is. With a warning, a metric that cannot run here is left out, and one that has no
    value for this image, such as a small one, is NaN.
    """
    runnable, unavailable = select(metrics, options or {})
    x = None if reference is None else as_picture(reference, data_range)
    y = as_picture(image, data_range)
    if x is not None:
        require_same_size(x, y, _label(reference, "the reference"), _label(image, "the image"))
    row = _Row()
    for metric in runnable:
        row.compute(metric, x, y, options or {})
    for name, cause in (unavailable | row.unavailable).items():
        warnings.warn(f"{name} is left out: {cause}", MoslabWarning, stacklevel=2)
    for cause, names in _by_cause(row.empty).items():
        warnings.warn(f"No value for {names}: {cause}.", MoslabWarning, stacklevel=2)
    return {m.name: row.values.get(m.name, math.nan) for m in runnable if m.name not in row.unavailable}


def measure_files(
    references: Iterable[FilePath | None],
    files: Iterable[FilePath],
    metrics: Selection = None,
    *,
    jobs: int | None = None,
    options: Options | None = None,
    cache: bool = True,
    progress: Progress = silent,
) -> Measurements:
    """Measures each file against the reference at the same position, on ``jobs`` threads (default: every core).

    Work on a reference is shared by its images. Values are kept under ``MOSLAB_HOME`` as each row finishes, unless
    ``cache`` is false, and are not computed again. A bad row or metric is reported and never stops the rest.
    """
    import pandas as pd

    if isinstance(references, str | os.PathLike) or isinstance(files, str | os.PathLike):
        raise InputError("measure_files takes a list of references and a list of files. For one pair, use measure.")
    references, files = list(references), list(files)
    if len(references) != len(files):
        raise InputError(f"There are {len(files)} files but {len(references)} references. Give one for each file.")
    if jobs is not None and jobs < 1:
        raise InputError(f"The number of jobs must be at least 1, not {jobs}.")
    runnable, unavailable = select(metrics, options or {})
    rows: dict[int, _Row] = {}
    progress("Measuring", 0, len(files))
    with closing(ResultStore(enabled=cache)) as store:
        batch = _Batch(runnable, options or {}, store, jobs or usable_cores())
        with closing(batch.run(references, files)) as finished:
            for position, row in finished:
                rows[position] = row
                progress("Measuring", len(rows), len(files))

    ordered = [rows[position] for position in range(len(files))]
    for row in ordered:
        unavailable |= row.unavailable
    names = [metric.name for metric in runnable if metric.name not in unavailable]
    notes = _notes(ordered, files)
    for note in notes:
        warnings.warn(note, MoslabWarning, stacklevel=2)
    return Measurements(
        values=pd.DataFrame([row.values for row in ordered], index=range(len(files)), columns=names, dtype=float),
        errors={position: " ".join(row.errors) for position, row in enumerate(ordered) if row.errors},
        unavailable=unavailable,
        notes=notes,
        reused=sum(row.reused for row in ordered),
    )


@dataclass
class _Row:
    values: dict[str, float] = field(default_factory=dict)
    empty: dict[str, str] = field(default_factory=dict)
    unavailable: dict[str, str] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    reused: int = 0

    def compute(self, metric: Metric, reference: Picture | None, image: Picture, options: Options) -> None:
        try:
            value = metric.compute(reference, image, options)
            if math.isnan(value):
                raise NotMeasurableError("it is undefined for this content")
            self.values[metric.name] = value
        except NotMeasurableError as error:
            self.empty[metric.name] = str(error).rstrip(".")
        except UnavailableError as error:
            self.unavailable[metric.name] = str(error)
        if math.prod(image.shape) > 10**6:
            for picture in filter(None, (reference, image)):
                picture.forget_beyond(_KEPT_BYTES)


class _File:
    """A file that is hashed at once and decoded only if some value is missing."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self._lock = threading.Lock()
        self._digest: bytes | None = None
        self._picture: Picture | None = None

    def digest(self) -> bytes:
        with self._lock:
            if self._digest is None:
                self._stamp = self._stat()
                with open(self.path, "rb") as stream:  # noqa: PTH123
                    self._digest = hashlib.file_digest(stream, "sha256").digest()
            return self._digest

    def picture(self) -> Picture:
        with self._lock:
            if self._picture is None:
                picture = Picture(read_image(self.path))
                if self._stat() != self._stamp:
                    raise InputError(f"{self.path}: the file changed while it was being measured. Run again.")
                self._picture = picture
            return self._picture

    def _stat(self) -> tuple[int, int, int]:
        status = os.stat(self.path)  # noqa: PTH116
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{self.path}: not a file.")
        return status.st_ino, status.st_size, status.st_mtime_ns


class _Batch:
    def __init__(self, runnable: dict[Metric, str], options: Options, store: ResultStore, jobs: int) -> None:
        self._metrics = list(runnable)
        self._fingerprints = {metric.name: fingerprint for metric, fingerprint in runnable.items()}
        self._options, self._store, self._jobs = options, store, jobs
        self._budget = PixelBudget(jobs)
        self._stopping = False

    def run(
        self, references: Sequence[FilePath | None], files: Sequence[FilePath]
    ) -> Generator[tuple[int, _Row], None, None]:
        """Yields rows as they finish. Only a few are queued, so a reference is freed after its last image."""
        waiting = enumerate(_by_reference(references))
        running: dict[Future[_Row], int] = {}
        with single_threaded_libraries(), ThreadPoolExecutor(self._jobs, "measure") as pool:
            try:
                while True:
                    for turn, (position, reference) in islice(waiting, 2 * self._jobs - len(running)):
                        running[pool.submit(self._measure, reference, files[position], turn)] = position
                    if not running:
                        return
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        yield running.pop(future), future.result()
            finally:
                self._stopping = True
                pool.shutdown(cancel_futures=True)

    def _measure(self, reference: _File | None, path: FilePath, turn: int) -> _Row:
        row, image = _Row(), _File(path)
        try:
            pair = image.digest() + (reference.digest() if reference else b"")
            row.values = self._store.get(pair, self._fingerprints)
            row.reused = len(row.values)
            if missing := [metric for metric in self._metrics if metric.name not in row.values]:
                # Neighbours start from opposite ends, so as not to wait for the same work on a new reference.
                self._compute(missing[::-1] if turn % 2 else missing, reference, image, row)
                fresh = {metric.name: row.values[metric.name] for metric in missing if metric.name in row.values}
                self._store.put(pair, fresh, self._fingerprints)
        except InputError as error:
            row.errors.append(str(error))
        except OSError as error:
            row.errors.append(f"{error.filename or path}: {error.strerror}.")
        return row

    def _compute(self, metrics: list[Metric], reference: _File | None, image: _File, row: _Row) -> None:
        y = image.picture()
        x = None
        if reference and any(metric.kind == "full-reference" for metric in metrics):
            x = reference.picture()
            require_same_size(x, y, f"its reference {reference.path}", image.path)
        with self._budget.holding(math.prod(y.shape)):
            for metric in metrics:
                if self._stopping:
                    break
                try:
                    row.compute(metric, x, y, self._options)
                except Exception as error:  # One metric's fault must not cost the hours spent on the others.
                    row.errors.append(f"{image.path}: {metric.name} failed ({type(error).__name__}: {error}).")
            y.forget_beyond(0)


def _by_reference(references: Sequence[FilePath | None]) -> Iterator[tuple[int, _File | None]]:
    positions = defaultdict(list)
    for position, path in enumerate(references):
        positions[None if path is None else os.fspath(path)].append(position)
    for path, group in positions.items():
        reference = None if path is None else _File(path)
        for position in group:
            yield position, reference


def _label(source: object, otherwise: str) -> object:
    return source if isinstance(source, str | os.PathLike) else otherwise


def _by_cause(empty: dict[str, str]) -> dict[str, str]:
    names = defaultdict(list)
    for name, cause in sorted(empty.items()):
        names[cause].append(name)
    return {cause: ", ".join(group) for cause, group in names.items()}


def _notes(rows: list[_Row], files: Sequence[FilePath]) -> list[str]:
    affected = defaultdict(list)
    for row, path in zip(rows, files, strict=True):
        for cause, names in _by_cause(row.empty).items():
            affected[names, cause].append(path)
    return [
        f"No value for {names} on {paths[0]}{f' and {len(paths) - 1} more' if paths[1:] else ''}: {cause}."
        for (names, cause), paths in affected.items()
    ]
