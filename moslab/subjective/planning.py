"""How many more votes a study needs."""

import numpy as np
from numpy.typing import ArrayLike

from moslab.errors import InputError
from moslab.subjective.models import PSEUDO_VOTES
from moslab.subjective.panel import Z95


def votes_needed(
    counts: ArrayLike, sds: ArrayLike, half_width: float, *, assumed_sd: float | None = None
) -> np.ndarray:
    """The further votes that each stimulus needs for the 95% interval of its MOS to be ``half_width`` either way.

    ``sds`` are by n - 1, and may be NaN or None below two votes. A few votes give a poor sd, so each variance is shrunk
    towards the pooled one. ``assumed_sd`` stands in for that until there is one; a fifth of the scale is typical.
    """
    count, sd = np.asarray(counts, dtype=float), np.asarray(sds, dtype=float)
    if not 0 < half_width < np.inf:
        raise InputError(f"The interval's half-width must be above 0, not {half_width}.")
    if count.shape != sd.shape or not (count >= 0).all():
        raise InputError("Give one count of votes, from 0 up, and one standard deviation for each stimulus.")
    freedom = np.where(np.isnan(sd), 0, np.maximum(count - 1, 0))
    squares = freedom * np.nan_to_num(sd) ** 2
    if squares.sum() > 0:
        pooled = squares.sum() / freedom.sum()
    elif assumed_sd is not None:
        pooled = assumed_sd**2
    else:
        raise InputError("No stimulus has two different votes yet, so their spread is unknown. Give assumed_sd.")
    variance = (squares + PSEUDO_VOTES * pooled) / (freedom + PSEUDO_VOTES)
    with np.errstate(over="ignore"):
        total = np.ceil((Z95 * np.sqrt(variance) / half_width) ** 2).clip(2, 1e12)
    return np.maximum(total - count, 0).astype(np.int64)
