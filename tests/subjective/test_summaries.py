"""Levels, reliability, planning and the simulated observer."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from moslab import InputError
from moslab.subjective import reliability
from moslab.subjective.planning import votes_needed
from moslab.subjective.simulation import SimulatedObserver, simulate_panel
from tests.subjective.frames import grid, run


def crossed(random, scenes=8, observers=12):
    """Two equally bad distortions at three levels. Scenes and observers each have their own view of each."""
    scene, kind, level, who = np.indices((scenes, 2, 3, observers)).reshape(4, -1)
    score = (
        70 - 10 * level + random.normal(0, 4, (scenes, 2))[scene, kind] + random.normal(0, 5, (observers, 2))[who, kind]
    )
    return pd.DataFrame(
        {
            "observer": who,
            "stimulus": scene * 6 + kind * 3 + level,
            "score": random.normal(score, 6),
            "identity": scene,
            "distortion_name": np.array(["blur", "jpeg"])[kind],
            "distortion_level": level,
        }
    )


def test_level_intervals_and_tests_hold_when_scenes_and_observers_both_vary(monkeypatch):
    monkeypatch.setattr(reliability, "SPLITS", 0)
    random = np.random.default_rng(0)
    covered, false_alarms = [], []
    for _ in range(200):
        analysis = run(crossed(random), screen="none")
        levels = analysis.levels.query("distortion_level != 'all'")
        covered.append((abs(levels["score"] - (70 - 10 * levels["position"])) <= levels["ci95"]).mean())
        false_alarms.append(analysis.comparisons["p"][0] < 0.05)
        assert (analysis.comparisons["p_holm"][1:] < 0.05).all()
    assert 0.92 <= np.mean(covered) <= 0.985
    assert np.mean(false_alarms) <= 0.10


def test_with_one_observer_the_test_is_the_paired_t_test_over_scenes():
    votes = crossed(np.random.default_rng(1), observers=1)
    tests = run(votes, screen="none").comparisons
    means = votes.pivot_table("score", "identity", "distortion_name")
    assert tests["p"][0] == pytest.approx(stats.ttest_rel(means["blur"], means["jpeg"]).pvalue)
    assert tests["p_holm"].tolist() == pytest.approx(multipletests(tests["p"], method="holm")[1])


def test_a_continuous_level_is_binned_in_order():
    votes = grid([[100 - i, 99 - i] for i in range(50)]).assign(distortion_level=np.repeat(np.arange(50) / 2, 2))
    assert run(votes).levels["distortion_level"].tolist()[:3] == ["all", "0 to 4.5", "5 to 9.5"]


def test_reliability_is_the_share_of_true_variance():
    votes = simulate_panel(votes_each=20, quality_sd=5, bias_sd=0, noise=(10, 10), clicker_share=0).votes
    assert run(votes, screen="none").facts["reliability"] == pytest.approx(25 / (25 + 100 / 20), abs=0.03)


def test_binomial_votes_have_an_sos_parameter_of_a_quarter():
    random = np.random.default_rng(0)
    votes = grid((1 + random.binomial(4, random.random((200, 1)), (200, 40))).tolist())
    assert run(votes, screen="none").facts["sos_a"] == pytest.approx(0.25, abs=0.015)


def test_votes_needed():
    assert votes_needed([10, 0, 1, 50], [10, None, np.nan, 10], 4).tolist() == [15, 25, 24, 0]
    assert votes_needed([0], [None], 4, assumed_sd=20).tolist() == [97]
    assert votes_needed([2, 30], [0, 10], 4)[0] > 10
    with pytest.raises(InputError, match="assumed_sd"):
        votes_needed([1], [None], 4)


def test_simulated_observers():
    honest, clicker = SimulatedObserver(0, bias=0.1, noise=0.05), SimulatedObserver(0, clicker=True)
    votes = [honest.rate(0.5) for _ in range(400)]
    assert (np.mean(votes), np.std(votes)) == pytest.approx((60, 5), abs=0.7)
    assert {clicker.rate(1, low=1, high=5) for _ in range(100)} == {1, 2, 3, 4, 5}
    assert (honest.choose(0.9, 0.1), honest.grade(0.1, 0.9)) == (1, -3)
    assert clicker.response_ms() < honest.response_ms()
    assert SimulatedObserver.draw([1, 2]).rate(0.5, step=None) == SimulatedObserver.draw([1, 2]).rate(0.5, step=None)
