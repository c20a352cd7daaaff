"""Options that several commands share, declared once.

A group of options is a function from them to one value. ``with_options`` puts the group's options in the place of a
command's parameter, and hands the command the value:

    @app.command("analyze")
    @with_options(reading=vote_reading, analysis=analysis_options)
    def analyze(votes: Path, reading: dict[str, Any], analysis: "AnalysisOptions") -> None: ...
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from moslab import InputError

if TYPE_CHECKING:
    from moslab.subjective import AnalysisOptions

Command = Callable[..., None]


def with_options(**groups: Callable[..., Any]) -> Callable[[Command], Command]:
    """An option that the command declares itself, such as ``seed``, goes to the group as well."""

    def decorate(command: Command) -> Command:
        own = {name: one for name, one in inspect.signature(command).parameters.items() if name not in groups}
        members = {name: inspect.signature(group).parameters for name, group in groups.items()}
        added = {name: one for group in members.values() for name, one in group.items() if name not in own}

        @functools.wraps(command)
        def run(**given: Any) -> None:
            values = {name: groups[name](**{key: given[key] for key in keys}) for name, keys in members.items()}
            command(**{name: given[name] for name in own}, **values)

        parameters = [one.replace(kind=inspect.Parameter.KEYWORD_ONLY) for one in (*own.values(), *added.values())]
        run.__dict__["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {one.name: one.annotation for one in parameters}
        return run

    return decorate


def _in_panel(panel: str) -> Callable[..., Any]:
    def option(text: str, *names: str, metavar: str | None = None) -> Any:
        return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)

    return option


_file, _screening = _in_panel("Reading the file"), _in_panel("Screening")
_scores, _debiasing = _in_panel("Scores"), _in_panel("Debiasing")

Columns = Annotated[
    list[str] | None,
    _file("Which column holds what, as in score=Note. Repeat it for each.", "--column", metavar="ROLE=NAME"),
]
Encoding = Annotated[str | None, _file("Such as cp1252 or shift_jis. Detected by default.", metavar="NAME")]
Separator = Annotated[str | None, _file("One character, tab or space. Detected by default.", metavar="CHAR")]
Decimal = Annotated[str | None, _file("The decimal mark: . or , Detected by default.", metavar="CHAR")]
Sheet = Annotated[str | None, _file("The sheet of a workbook.", metavar="NAME")]
HeaderRow = Annotated[int | None, _file("The row of the column names; 0 if there is none.", metavar="N")]


def table_reading(
    column: Columns = None,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    header_row: HeaderRow = None,
) -> dict[str, Any]:
    """Keyword arguments for ``read_manifest``."""
    columns = {}
    for item in column or ():
        role, _, name = item.partition("=")
        if not name:
            raise InputError(f"--column takes ROLE=NAME, such as score=Note, not {item!r}.")
        columns[role.strip().lower()] = name.strip()
    return {
        "columns": columns,
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "sheet": sheet,
        "header_row": header_row,
    }


def vote_reading(
    observers: Annotated[Path | None, _file("A table of the observers' attributes.", metavar="FILE")] = None,
    stimuli: Annotated[
        Path | None, _file("A table of the stimuli's attributes, or a manifest.", metavar="FILE")
    ] = None,
    layout: Annotated[str, _file("auto, long, stimulus_rows or observer_rows.", metavar="NAME")] = "auto",
    column: Columns = None,
    ignore: Annotated[list[str] | None, _file("A column to leave out. Repeat it for each.", metavar="NAME")] = None,
    missing: Annotated[list[str] | None, _file("A value that means 'not rated', such as -1.", metavar="VALUE")] = None,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    header_row: HeaderRow = None,
) -> dict[str, Any]:
    """Keyword arguments for ``read_votes``."""
    return table_reading(column, encoding, separator, decimal, sheet, header_row) | {
        "observers": observers,
        "stimuli": stimuli,
        "layout": layout.replace("-", "_"),
        "ignore": ignore or (),
        "missing": missing or (),
    }


def analysis_options(
    screen: Annotated[str, _screening("none, kurtosis, correlation, or bt500 for both.", metavar="RULE")] = "bt500",
    min_correlation: Annotated[
        float | None, _screening("A fixed threshold, such as 0.75, in place of BT.500's.", metavar="R")
    ] = None,
    checks: Annotated[str, _screening("Also reject by any of gold, consistency, speed.", metavar="A,B")] = "",
    min_gold_accuracy: Annotated[float, _screening("The least share of right gold answers.", metavar="X")] = 0.7,
    min_consistency: Annotated[float, _screening("The least SRCC between two showings.", metavar="R")] = 0.5,
    min_response_ms: Annotated[float, _screening("The least median response time.", metavar="MS")] = 500,
    trim: Annotated[bool, _screening("Drop votes more than 2 sd from their stimulus's mean.", "--trim")] = False,
    method: Annotated[str, _scores("mos, p913, p910 or robust.", metavar="NAME")] = "mos",
    zscore: Annotated[bool, _scores("Standardise each observer's votes first.", "--zscore")] = False,
    difference: Annotated[str, _scores("none, or against the reference: dmos or acr_hr.", metavar="NAME")] = "none",
    interval: Annotated[str, _scores("normal, or t, which is right for few votes.", metavar="NAME")] = "normal",
    pair_model: Annotated[str, _scores("auto, bradley_terry, thurstone, jod or graded.", metavar="NAME")] = "auto",
    scale: Annotated[str | None, _scores("The ends of the rating scale, such as 1,5.", metavar="LOW,HIGH")] = None,
    lower_is_better: Annotated[bool, _scores("A low vote means high quality.", "--lower-is-better")] = False,
    debias: Annotated[
        str, _debiasing("Attributes of observers and subjects. a*b names the interactions to fit.", metavar="A,B")
    ] = "",
    debias_subjects: Annotated[
        bool, _debiasing("Subtract the subjects' own effects too, which may be real.", "--debias-subjects")
    ] = False,
    debias_interactions: Annotated[
        bool, _debiasing("Subtract interactions, or main effects only.", "--interactions/--no-interactions")
    ] = True,
    min_group: Annotated[int, _debiasing("Pool levels with fewer observers or identities.", metavar="N")] = 3,
    label: Annotated[str, _debiasing("What goes on to fusion: debiased or score.", metavar="COLUMN")] = "debiased",
    permutations: Annotated[int, _debiasing("For p_clustered.", metavar="N")] = 999,
    seed: Annotated[int, _debiasing("For permutations and split halves.", metavar="N")] = 0,
) -> "AnalysisOptions":
    given = dict(locals())
    from moslab.subjective import AnalysisOptions

    for name in ("screen", "method", "difference", "interval", "pair_model"):
        given[name] = given[name].lower().replace("-", "_")
    return AnalysisOptions(**given)
