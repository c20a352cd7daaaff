"""How far a panel agrees with itself."""

import numpy as np

from moslab.subjective.panel import Groups, Panel, ratio

SPLITS = 25


def split_half(panel: Panel, seed: int) -> dict[str, float | None]:
    """The correlation between the means of two random halves of the observers, averaged over several splits.

    ``reliability`` steps Pearson's up to the whole panel by the Spearman-Brown formula.
    """
    random = np.random.default_rng(seed)
    stimuli = panel.by_stimulus
    totals = stimuli.sum(panel.score)
    voters = np.flatnonzero(panel.by_observer.count)
    found = []
    for _ in range(SPLITS):
        chosen = np.zeros(panel.observers, dtype=bool)
        chosen[random.permutation(voters)[: len(voters) // 2]] = True
        half = chosen[panel.observer]
        count, total = stimuli.sum(half), stimuli.sum(panel.score * half)
        both = (count > 0) & (count < stimuli.count)
        if both.sum() >= 3:
            first, second = ratio(total, count)[both], ratio(totals - total, stimuli.count - count)[both]
            together = Groups(np.zeros(len(first), dtype=int), 1)
            found.append((together.pearson(first, second)[0], together.spearman(first, second)[0]))
    found = [pair for pair in found if not np.isnan(pair).any()]
    if not found:
        return dict.fromkeys(("split_half_plcc", "split_half_srcc", "reliability"))
    pearson, spearman = map(float, np.mean(found, axis=0))
    stepped_up = 2 * pearson / (1 + pearson) if pearson > 0 else 0.0
    return {"split_half_plcc": pearson, "split_half_srcc": spearman, "reliability": stepped_up}


def sos_parameter(panel: Panel, scale: tuple[float, float]) -> float | None:
    """The a of the SOS hypothesis, variance = a (MOS - lowest) (highest - MOS), by least squares."""
    stimuli = panel.by_stimulus
    several = stimuli.count > 1
    mos, variance = stimuli.mean(panel.score)[several], stimuli.sd(panel.score, ddof=1)[several] ** 2
    room = (mos - scale[0]) * (scale[1] - mos)
    return float(room @ variance / (room @ room)) if room @ room > 0 else None
