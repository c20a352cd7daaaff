"""Every reference at every level, as lossless files with a manifest."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from moslab.distortions.registry import Distortion, distort, find_distortion
from moslab.errors import InputError
from moslab.io.atomic import atomic_folder
from moslab.io.images import encode_png, read_image
from moslab.io.manifest import read_manifest
from moslab.io.tables import read_table, write_csv
from moslab.progress import Progress, silent

_COLUMNS = ["filename", "reference", "distortion_name", "distortion_level", "identity"]
_LONGEST_STEM_IN_BYTES = 180
_MOST_DEFAULT_JOBS = 8


@dataclass(frozen=True)
class Ladder:
    """``table`` is what ``manifest`` holds. ``errors`` has a message for each source that was left out."""

    manifest: Path
    table: pd.DataFrame
    errors: list[str]


def make_ladder(
    folder: str | os.PathLike[str],
    out: str | os.PathLike[str],
    steps: Mapping[str, Sequence[float] | None],
    *,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Ladder:
    """Write ``references/``, a folder of PNGs for each distortion, and ``manifest.csv`` into ``out``.

    ``folder`` may also be a manifest, whose identities, split and attributes carry over. ``steps`` maps a
    distortion's name to its levels, or to None for its default ones. An image's pixels depend on the seed, its
    name and its level, and not on ``jobs`` or on the other images.
    """
    rungs = _rungs(steps)
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is at least 1, not {jobs}.")
    out = Path(out)
    manifest = read_manifest(folder)
    sources = _outside(manifest.files, Path(folder), out)
    _refuse_foreign_files(out, {"references", *(distortion.name for distortion, _ in rungs)})
    stems = _unique_stems([manifest.table["filename"][row] for row in sources])
    carried = [name for name in ("identity", "split", *manifest.attributes) if name in manifest.table]
    rows: list[dict[str, str]] = []
    errors: list[str] = []
    with atomic_folder(out) as draft:
        pool = ThreadPoolExecutor(jobs or min(os.cpu_count() or 1, _MOST_DEFAULT_JOBS))
        try:
            work = [
                pool.submit(_write_rungs, manifest.files[row], stem, rungs, seed, draft)
                for row, stem in zip(sources, stems, strict=True)
            ]
            for done, (row, future) in enumerate(zip(sources, work, strict=True), start=1):
                try:
                    rows += [made | manifest.table.loc[row, carried].to_dict() for made in future.result()]
                except InputError as error:
                    errors.append(str(error))
                progress("Distorting", done, len(work))
        finally:
            pool.shutdown(cancel_futures=True)
        if not rows:
            raise InputError(f"No image of {folder} could be used. {errors[0]}")
        table = pd.DataFrame(rows)
        write_csv(table, draft / "manifest.csv")
    return Ladder(out / "manifest.csv", table, errors)


def _rungs(steps: Mapping[str, Sequence[float] | None]) -> list[tuple[Distortion, float]]:
    rungs = []
    for name, levels in steps.items():
        distortion = find_distortion(name)
        rungs += [
            (distortion, distortion.checked(x)) for x in (distortion.default_levels if levels is None else levels)
        ]
    if not rungs:
        raise InputError("Name at least one distortion and level, such as blur:1,2,4.")
    return list(dict.fromkeys(rungs))


def _outside(files: list[Path], folder: Path, out: Path) -> list[int]:
    """The rows to distort: each file once, and none from an earlier ladder that lies inside the folder."""
    out = out.resolve()
    if (folder if folder.is_dir() else folder.parent).resolve().is_relative_to(out):
        raise InputError(f"{out} holds the source images. Write the ladder to a folder of its own.")
    first = {file: row for row, file in reversed(list(enumerate(files)))}
    rows = sorted(row for file, row in first.items() if not file.resolve().is_relative_to(out))
    if not rows or (len(rows) < len(first) and not (out / "manifest.csv").is_file()):
        raise InputError(f"{out} holds source images. Write the ladder to a folder of its own.")
    return rows


def _refuse_foreign_files(out: Path, folders: set[str]) -> None:
    """An earlier ladder may be replaced; the user's own files, or a manifest that has gained scores, may not."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Name a folder for the ladder.")
    listed: set[Path] = set()
    if (manifest := out / "manifest.csv").exists():
        table = read_table(manifest)
        if list(table.columns[: len(_COLUMNS)]) != _COLUMNS or {"mos", "dmos"} & set(map(str.lower, table.columns)):
            raise InputError(f"{manifest} holds more than a ladder and would be replaced. Choose another folder.")
        listed = {out / name for name in (*table["filename"], *table["reference"])}
    for name in sorted(folders):
        for file in (out / name, *(out / name).rglob("[!.]*")):
            # A folder of a distortion that the last ladder did not use is in no manifest, but its names tell.
            if file.is_file() and file not in listed and not re.fullmatch(rf".+_{name}_[0-9.]+\.png", file.name):
                raise InputError(f"{file} is not part of an earlier ladder and would be lost. Choose another folder.")


def _unique_stems(names: list[str]) -> list[str]:
    """File names for the outputs that differ even where letter case does not count."""
    stems, taken = [], set()
    for name in names:
        path = PurePosixPath(name.replace("\\", "/"))
        parts = [] if path.is_absolute() else [part for part in path.parent.parts if part != ".."]
        base = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", "_".join([*parts, path.stem])))
        base = base.encode()[-_LONGEST_STEM_IN_BYTES:].decode(errors="ignore").lstrip(".-") or "image"
        stem, copy = base, 1
        while stem.casefold() in taken:
            copy += 1
            stem = f"{base}_{copy}"
        taken.add(stem.casefold())
        stems.append(stem)
    return stems


def _write_rungs(
    source: Path, stem: str, rungs: list[tuple[Distortion, float]], seed: int, out: Path
) -> list[dict[str, str]]:
    pixels = read_image(source)
    written: list[Path] = []

    def save(name: str, image: np.ndarray) -> str:
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_bytes(encode_png(image))
        written.append(out / name)
        return name

    reference = save(f"references/{stem}.png", pixels)
    rows = []
    for distortion, level in rungs:
        # The level is not in the seed: the rungs of one ladder differ in strength only, not in noise pattern or hue.
        own_seed = int.from_bytes(hashlib.sha256(f"{seed}/{stem}/{distortion.name}".encode()).digest()[:8])
        try:
            distorted = distort(pixels, distortion.name, level, seed=own_seed)
        except InputError as error:
            for file in written:
                file.unlink()
            raise InputError(f"{source}: {error}") from None
        text = np.format_float_positional(level, trim="-")
        name = save(f"{distortion.name}/{stem}_{distortion.name}_{text}.png", distorted)
        rows.append(dict(zip(_COLUMNS, (name, reference, distortion.name, text, stem), strict=True)))
    return rows
