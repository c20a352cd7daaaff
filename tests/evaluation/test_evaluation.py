import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from moslab import InputError
from moslab.evaluation import agreement, bootstrap
from moslab.evaluation.logistic import fit_logistic
from moslab.evaluation.statistics import metric_agreement


def test_figures_match_scipy_and_arithmetic():
    predicted, truth = np.array([1, 2, 2, 5, 4, np.nan]), np.array([1, 3, 2, 4, 7, 9])
    figures = agreement(predicted, truth, ci95=[0.5, 0.5, 0.5, 2, np.nan, 1])
    assert figures["n"] == 5
    assert figures["srcc"] == pytest.approx(stats.spearmanr(predicted[:5], truth[:5]).statistic)
    assert figures["krcc"] == pytest.approx(stats.kendalltau(predicted[:5], truth[:5]).statistic)
    assert figures["plcc"] == pytest.approx(stats.pearsonr(predicted[:5], truth[:5]).statistic)
    assert (figures["rmse"], figures["mae"]) == pytest.approx((math.sqrt(11 / 5), 1))
    assert (figures["outlier_ratio"], figures["rmse_star"]) == pytest.approx((0.25, 0.25))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("predicted", "truth"), [([], []), ([1], [2]), ([3, 3, 3], [1, 2, 3])])
def test_an_undefined_correlation_is_nan(predicted, truth):
    assert math.isnan(agreement(predicted, truth)["srcc"])
    assert math.isnan(metric_agreement(predicted, truth)["plcc"])


def test_lengths_that_differ_are_refused():
    with pytest.raises(InputError, match="shape"):
        agreement([1, 2], [1, 2, 3])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e5])
def test_the_logistic_recovers_a_planted_curve_in_any_unit(unit):
    x = np.linspace(20, 50, 80)
    y = -60 * (0.5 - 1 / (1 + np.exp(0.4 * (x - 31)))) - 0.2 * x + 55
    curve = fit_logistic(x * unit, y)
    assert curve(x * unit) == pytest.approx(y, abs=1e-3)
    assert curve([np.inf])[0] == pytest.approx(y[-1], abs=1e-3)


def test_a_good_metric_correlates_positively_with_dmos_and_infinity_ranks_first():
    psnr, dmos = [20, 25, 30, 40, np.inf], [80, 60, 45, 20, 0]
    assert metric_agreement(psnr, dmos)["srcc"] == pytest.approx(1)
    assert metric_agreement(psnr, dmos, sign=1)["srcc"] == pytest.approx(-1)


def test_psnr_on_kadid_is_as_published(data):
    table = pd.read_csv(data / "kadid_metrics.csv")
    figures = metric_agreement(table.psnr, table.mos)
    # Published for KADID-10k: SRCC 0.676, PLCC 0.675.
    assert (figures["srcc"], figures["plcc"]) == pytest.approx((0.676, 0.675), abs=0.01)


def study(generator, identities, images=12):
    names = np.repeat(np.arange(identities), images)
    truth = generator.integers(0, 20, names.size).astype(float)
    return truth + generator.normal(0, 2, identities)[names] + generator.normal(0, 2, names.size), truth, names


def test_a_resample_equals_the_repeated_rows():
    predicted, truth, names = study(np.random.default_rng(0), 6)
    predicted = predicted.round()
    result = bootstrap({"a": predicted}, truth, names, draws=1, seed=3)
    rows = np.repeat(np.arange(names.size), np.random.default_rng(3).multinomial(6, [1 / 6] * 6)[names])
    for statistic in ("srcc", "plcc", "rmse", "mae"):
        value, resampled, _ = result.interval("a", statistic)
        assert value == pytest.approx(agreement(predicted, truth)[statistic])
        assert resampled == pytest.approx(agreement(predicted[rows], truth[rows])[statistic])


def test_equally_good_predictors_are_seldom_told_apart():
    generator = np.random.default_rng(1)
    alarms = 0
    for _ in range(200):
        first, truth, names = study(generator, 6)
        second = truth + generator.normal(0, 2, 6)[names] + generator.normal(0, 2, names.size)
        _, low, high = bootstrap({"a": first, "b": second}, truth, names, draws=300).difference("a", "b")
        alarms += low > 0 or high < 0
    assert alarms <= 16


def test_too_few_identities_give_a_figure_without_an_interval():
    predicted, truth, names = study(np.random.default_rng(0), 4)
    value, low, high = bootstrap({"a": predicted}, truth, names).interval("a")
    assert value > 0.5
    assert np.isnan([low, high]).all()
