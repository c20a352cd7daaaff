"""How well predictions agree with human scores, and how sure that is. Internal."""

from moslab.evaluation.logistic import fit_logistic as fit_logistic
from moslab.evaluation.resampling import bootstrap as bootstrap
from moslab.evaluation.statistics import agreement as agreement
