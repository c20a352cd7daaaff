"""How well predictions agree with human scores, and how sure that is."""

from moslab.evaluation.logistic import Logistic, fit_logistic
from moslab.evaluation.resampling import LEAST_IDENTITIES, Bootstrap, Estimate, bootstrap
from moslab.evaluation.statistics import agreement, metric_agreement

__all__ = [
    "LEAST_IDENTITIES",
    "Bootstrap",
    "Estimate",
    "Logistic",
    "agreement",
    "bootstrap",
    "fit_logistic",
    "metric_agreement",
]
