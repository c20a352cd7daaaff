"""The plain MOS from sums that a database can keep, for a study that is still running."""

import numpy as np
import pandas as pd

from moslab.subjective.panel import half_width, ratio


def scores_from_sums(sums: pd.DataFrame) -> pd.DataFrame:
    """Replaces ``total`` and ``squares``, the sums over each row's ``n`` votes, with ``score``, ``ci95`` and ``sd``."""
    count, total, squares = (sums[name].to_numpy(dtype=float) for name in ("n", "total", "squares"))
    mean = ratio(total, count)
    sd = np.sqrt(ratio(squares - total * mean, count - 1).clip(0))
    ci95 = half_width(ratio(sd, np.sqrt(count)), count, "normal")
    return sums.drop(columns=["total", "squares"]).assign(score=mean, ci95=ci95, sd=sd)
