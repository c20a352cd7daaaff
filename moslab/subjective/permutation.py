"""P-values that treat an observer, or an identity, as one observation: whole ones are permuted, never votes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from moslab.subjective.factors import Term
from moslab.subjective.models import two_way_residuals
from moslab.subjective.ols import indicators
from moslab.subjective.panel import Groups, Panel, ratio


@dataclass(frozen=True)
class Evidence:
    """``excess`` is the statistic over its mean under permutation, so about 1 where there is no effect."""

    p: float = np.nan
    excess: float = np.nan


def _evidence(statistics: np.ndarray) -> Evidence:
    """The first statistic is the observed one."""
    if not statistics.max() > 0:
        return Evidence()
    return Evidence(float((statistics >= statistics[0] * (1 - 1e-9)).mean()), float(statistics[0] / statistics.mean()))


def _basis(matrix: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span those of ``matrix``."""
    values, vectors = linalg.eigh(matrix.T @ matrix)
    real = values > 1e-10 * len(matrix) + 1e-9
    return matrix @ (vectors[:, real] / np.sqrt(values[real]))


class ClusterTests:
    """``identity`` and ``condition`` (distortion and level) are codes, one for each stimulus."""

    def __init__(self, panel: Panel, identity: np.ndarray, condition: np.ndarray, permutations: int, seed: int) -> None:
        self.panel, self.permutations, self.seed = panel, permutations, seed
        self.identity = identity[panel.stimulus]
        bias, self.residual = two_way_residuals(panel)
        self.noise_floor = 1e-5 * panel.score.std()
        self.observer_value = bias[panel.observer]
        conditions = Groups(condition[panel.stimulus], condition.max() + 1)
        self.subject_value = conditions.centred(panel.score - self.observer_value)

    def test(self, term: Term, rivals: Sequence[Term]) -> Evidence:
        if term.side != "observer × subject":
            return self._one_side(term, [rival for rival in rivals if rival.side == term.side])
        if not np.abs(self.residual).max() > self.noise_floor:
            return Evidence()
        observer, subject = (factor.on(self.panel) for factor in term.factors)
        # Either label may be the meaningless one, so the effect must stand out under both shuffles.
        both = (
            self._crossed(*self._units(self.panel.observer, [observer]), observer, subject),
            self._crossed(*self._units(self.identity, [subject]), subject, observer),
        )
        return Evidence(float(np.max([one.p for one in both])), float(np.min([one.excess for one in both])))

    def _units(self, owner: np.ndarray, labels: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each vote's unit, a vote of each unit, and the blocks within which units change places.

        A unit is an owner. Where a label changes within identities, their parts change places within each.
        """
        unit = pd.factorize(owner)[0]
        for codes in labels:
            unit = pd.factorize(unit * (int(codes.max()) + 1) + codes)[0]
        sample = np.zeros(unit.max() + 1, dtype=int)
        sample[unit] = np.arange(len(unit))
        owners = pd.factorize(owner[sample])[0]
        return unit, sample, owners if owners.max() + 1 < len(sample) else np.zeros(len(sample), dtype=int)

    def _shuffles(self, blocks: np.ndarray) -> Iterator[np.ndarray]:
        """Batches of orders, one a row. The very first leaves everything in place."""
        random = np.random.default_rng(self.seed)
        size = len(blocks)
        yield np.arange(size)[None]
        home = np.argsort(np.argsort(blocks, kind="stable"))
        batch = max(1, 500_000 // size)
        for done in range(0, self.permutations, batch):
            shape = (min(batch, self.permutations - done), size)
            if blocks.any():
                yield np.argsort(blocks + random.random(shape), axis=1)[:, home]
            else:
                yield random.permuted(np.broadcast_to(np.arange(size), shape), axis=1)

    def _one_side(self, term: Term, rivals: Sequence[Term]) -> Evidence:
        """Freedman and Lane's test on the units' means: what the other terms leave unexplained is permuted."""
        of_observer = term.side == "observer"
        owner = self.panel.observer if of_observer else self.identity
        unit, sample, blocks = self._units(owner, [factor.on(self.panel) for factor in term.factors])
        units, within = Groups(unit, len(sample)), Groups(blocks, blocks.max() + 1)

        def columns(terms: Sequence[Term]) -> np.ndarray:
            shares = [np.zeros((len(sample), 1))]
            for one in terms:
                if of_observer:
                    shares.append(np.eye(len(one.levels))[one.on(self.panel.where(sample))])
                else:
                    counts = indicators(unit, len(sample)).T @ indicators(one.on(self.panel), len(one.levels))
                    shares.append(counts.toarray() / units.count[:, None])
            return np.column_stack([within.centred(column) for column in np.hstack(shares).T])

        others = _basis(columns(rivals))
        own = columns([term])
        own = _basis(own - others @ (others.T @ own))
        values = within.centred(units.mean(self.observer_value if of_observer else self.subject_value))
        values -= others @ (others.T @ values)
        freedom = len(values) - within.size - others.shape[1] - own.shape[1]
        if not own.shape[1] or freedom < 1 or not np.abs(values).max() > self.noise_floor:
            return Evidence()
        statistics = []
        for orders in self._shuffles(blocks):
            shuffled = values[orders]
            left = values @ values - ((shuffled @ others) ** 2).sum(axis=1)
            statistics.append(ratio(((shuffled @ own) ** 2).sum(axis=1), left, 0))
        return _evidence(np.concatenate(statistics))

    def _crossed(
        self, unit: np.ndarray, sample: np.ndarray, blocks: np.ndarray, moved: np.ndarray, fixed: np.ndarray
    ) -> Evidence:
        """The sum of squares of the residuals' means in the cells of two labels, as one label moves between units."""
        width = int(fixed.max()) + 1
        cells = Groups(unit * width + fixed, len(sample) * width)
        sums, counts = cells.sum(self.residual).reshape(-1, width), cells.count.reshape(-1, width).astype(float)
        labels = moved[sample]
        statistics = []
        for orders in self._shuffles(blocks):
            shuffled = labels[orders]
            members = ((shuffled == level).astype(float) for level in np.unique(labels))
            statistics.append(sum(ratio((one @ sums) ** 2, one @ counts, 0).sum(axis=1) for one in members))
        return _evidence(np.concatenate(statistics))
