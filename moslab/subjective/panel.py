"""Votes as three arrays, one entry a vote, and statistics by group on them. Nothing is ever stimuli by observers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

# 1.959964 to the five decimals that sureal uses, so that published intervals are reproduced digit for digit.
Z95 = 1.95996
# Votes on a discrete scale fall exactly on a limit quite often, and rounding must not decide the side.
SLACK = 1e-9


@dataclass(frozen=True)
class Panel:
    """``observer`` and ``stimulus`` are codes below ``observers`` and ``stimuli``; a code may have no votes."""

    observer: np.ndarray
    stimulus: np.ndarray
    score: np.ndarray
    observers: int
    stimuli: int

    def where(self, keep: np.ndarray) -> "Panel":
        if keep.dtype == bool and keep.all():
            return self
        return replace(self, observer=self.observer[keep], stimulus=self.stimulus[keep], score=self.score[keep])

    def observer_blocks(self, votes: int = 50_000) -> Iterator[tuple[slice, "Panel"]]:
        """Runs of whole observers, coded from 0, with few enough votes for the processor's cache to hold."""
        size = len(self.score)
        # Sorting numbers that carry their position is several times faster than argsort.
        order = np.sort(self.observer.astype(np.int64) * size + np.arange(size)) % max(size, 1)
        starts = np.concatenate([[0], np.cumsum(self.by_observer.count)])
        edges = np.unique([0, *np.searchsorted(starts, np.arange(0, size, votes)), self.observers])
        for first, stop in pairwise(edges.tolist()):
            rows = order[starts[first] : starts[stop]]
            observer = np.repeat(np.arange(stop - first), np.diff(starts[first : stop + 1]))
            yield slice(first, stop), Panel(observer, self.stimulus[rows], self.score[rows], stop - first, self.stimuli)

    def with_scores(self, score: np.ndarray) -> "Panel":
        return replace(self, score=score)

    @property
    def by_observer(self) -> "Groups":
        return Groups(self.observer, self.observers)

    @property
    def by_stimulus(self) -> "Groups":
        return Groups(self.stimulus, self.stimuli)

    @property
    def cell(self) -> np.ndarray:
        """One code for each pair of observer and stimulus."""
        return self.observer.astype(np.int64) * self.stimuli + self.stimulus


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, float(otherwise)), where=bottom > 0)


def half_width(error: np.ndarray, count: np.ndarray, interval: str) -> np.ndarray:
    """Of the 95% interval, from the standard error. One vote has none."""
    if interval == "t":
        from scipy.special import stdtrit

        return np.where(count > 1, stdtrit(np.maximum(count - 1, 1), 0.975) * error, np.nan)
    return np.where(count > 1, Z95 * error, np.nan)


class Groups:
    """Statistics of values by code. A group with too few values gets NaN."""

    def __init__(self, codes: np.ndarray, size: int) -> None:
        self.codes = codes
        self.size = size
        self.count = np.bincount(codes, minlength=size)

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.codes, values, self.size).astype(float, copy=False)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return ratio(self.sum(values), self.count)

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - self.mean(values)[self.codes]

    def sd(self, values: np.ndarray, ddof: int) -> np.ndarray:
        return np.sqrt(ratio(self.sum(self.centred(values) ** 2), self.count - ddof))

    def extremes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low, high = np.full(self.size, np.inf), np.full(self.size, -np.inf)
        np.minimum.at(low, self.codes, values)
        np.maximum.at(high, self.codes, values)
        return low, high

    def varies(self, values: np.ndarray) -> np.ndarray:
        low, high = self.extremes(values)
        return high - low > 1e-12 * np.abs(values).max(initial=0)

    def pearson(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        defined = self.varies(x) & self.varies(y)
        x, y = self.centred(x), self.centred(y)
        return ratio(self.sum(x * y), np.sqrt(self.sum(x * x) * self.sum(y * y)) * defined).clip(-1, 1)

    def ranks(self, values: np.ndarray) -> np.ndarray:
        """Within each group, ties sharing their mean rank, up to a constant for the group."""
        # Means that are equal but for the order of their sums are ties.
        distinct, order = np.unique(np.round(values / (np.abs(values).max(initial=0) or 1), 12), return_inverse=True)
        keys = self.codes.astype(np.int64) * len(distinct) + order
        _, position, ties = np.unique(keys, return_inverse=True, return_counts=True)
        return (np.cumsum(ties) - (ties - 1) / 2)[position]

    def spearman(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.pearson(self.ranks(x), self.ranks(y))
