"""An analysis of votes as a folder: tables, plots and the report."""

import json
from collections.abc import Iterable
from pathlib import Path

from moslab.errors import InputError
from moslab.io.atomic import atomic_folder
from moslab.io.tables import write_csv
from moslab.report.page import Plot, write_report
from moslab.report.votes import vote_sections
from moslab.subjective import Analysis

_TABLES = ("scores", "observers", "levels", "comparisons", "anova", "effects")
_PLOTS = "vote_plots"
_RECORD = "analysis.json"


def refuse_to_overwrite(out: Path, inputs: Iterable[Path | None]) -> None:
    """``observers.csv`` and ``scores.csv`` are likely names for an input, too."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. --out takes a folder.")
    written = [out / name for name in (*(f"{table}.csv" for table in _TABLES), _RECORD)]
    for source in inputs:
        if source is not None and source.exists() and any(one.exists() and one.samefile(source) for one in written):
            raise InputError(f"The results would replace {source}. Choose another folder with --out.")


def write_analysis(analysis: Analysis, out: Path, *, title: str) -> None:
    """Tables that do not apply are not written, and those that an earlier run left in ``out`` are removed."""
    wanted = {"scores", "observers", *(("anova", "effects") if analysis.options.debias else ())}
    wanted |= {name for name in _TABLES if len(getattr(analysis, name))}
    sections = vote_sections(analysis)
    ran_before = (out / _RECORD).exists()
    with atomic_folder(out) as draft:
        for name in wanted:
            write_csv(getattr(analysis, name), draft / f"{name}.csv")
        (draft / _RECORD).write_text(json.dumps(analysis.summary(), indent=2, allow_nan=False) + "\n", encoding="utf-8")
        (draft / _PLOTS).mkdir()
        for plot in (block for section in sections for block in section.blocks if isinstance(block, Plot)):
            (draft / _PLOTS / f"{plot.name}.svg").write_text(plot.svg, encoding="utf-8")
        write_report(draft / "report.html", title, sections)
    for name in set(_TABLES) - wanted if ran_before else ():
        (out / f"{name}.csv").unlink(missing_ok=True)
