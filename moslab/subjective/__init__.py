"""From votes to scores: screening, score models, debiasing and pair scaling."""

from moslab.subjective.analysis import analyze
from moslab.subjective.options import AnalysisOptions
from moslab.subjective.result import Analysis

__all__ = ["Analysis", "AnalysisOptions", "analyze"]
