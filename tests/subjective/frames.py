"""Small ways to make and analyse votes in tests."""

import warnings

import pandas as pd

from moslab import MoslabWarning
from moslab.subjective import AnalysisOptions, analyze


def grid(rows):
    """A row is a stimulus and a column an observer; None is no vote."""
    cells = [(f"o{o}", f"s{s}", vote) for s, row in enumerate(rows) for o, vote in enumerate(row) if vote is not None]
    return pd.DataFrame(cells, columns=["observer", "stimulus", "score"])


def run(votes, held_out=(), **options):
    """Our own warnings are in the result's notes. Any other, such as NumPy's on a division by zero, is a failure."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", MoslabWarning)
        return analyze(votes, AnalysisOptions(**options), held_out=held_out)


def column(analysis, name="score"):
    return analysis.scores.set_index("stimulus")[name]


def rejected(analysis):
    return analysis.observers["observer"][analysis.observers["rejected"]].tolist()


def noted(analysis, words):
    return any(words in note for note in analysis.notes)
