import numpy as np
import pandas as pd
import pytest

from moslab.evaluation import agreement
from moslab.evaluation.evidence import weigh_evidence
from moslab.report.evidence import evidence_section
from moslab.report.page import render_report


def scene(identities=10):
    generator = np.random.default_rng(0)
    table = pd.DataFrame({"identity": np.repeat(np.arange(identities), 20)})
    truth = generator.uniform(0, 100, len(table))
    return table, truth, lambda sd: truth + generator.normal(0, sd, len(table))


@pytest.mark.parametrize(
    ("identities", "own_error", "verdict", "words"),
    [
        (10, 3, "helped", "Fusion helped"),
        (10, 10, "unclear", "Fusion did not help"),
        (10, 30, "harmed", "Fusion did not help, and was worse"),
        (4, 3, "too_few_identities", "too few identities to tell"),
    ],
)
def test_the_report_says_plainly_whether_it_helped(identities, own_error, verdict, words):
    table, truth, noisy = scene(identities)
    evidence = weigh_evidence(table, truth, {"ours": noisy(own_error)}, metrics=pd.DataFrame({"mse": -noisy(10)}))
    assert evidence.compare("mse", claim="Fusion")["verdict"] == verdict
    assert words in render_report("", [evidence_section(evidence, "Evidence")])


@pytest.mark.parametrize(
    ("names", "words"), [(["piqe"], "for piqe ("), (["niqe", "piqe"], "piqe, the best of niqe, piqe")]
)
def test_a_metric_is_called_the_best_only_among_others(names, words):
    table, truth, noisy = scene()
    metrics = pd.DataFrame({"niqe": noisy(40), "piqe": noisy(10)})[names]
    evidence = weigh_evidence(table, truth, {"ours": noisy(3)}, metrics=metrics)
    evidence.compare_with_best_metric(claim="Ours")
    assert words in evidence.verdicts[0]


def test_a_rival_gains_nothing_by_having_no_value_on_the_hard_images():
    table, truth, noisy = scene()
    hard = np.arange(len(truth)) % 4 == 0
    predicted = np.where(hard, noisy(60), noisy(5))
    rival = pd.DataFrame({"psnr": np.where(hard, np.nan, predicted)})
    comparison = weigh_evidence(table, truth, {"ours": predicted}, metrics=rival).compare("psnr", claim="Fusion")
    assert comparison["srcc_difference"] == pytest.approx(0)
    assert "on the 150 images that both score" in comparison["text"]


def test_a_metric_keeps_the_direction_and_scale_that_training_gave_it():
    table, truth, _ = scene()
    metrics = pd.DataFrame({"psnr": truth})
    evidence = weigh_evidence(table, truth, {"ours": truth}, metrics=metrics, fitted_on=(metrics, 100 - truth))
    assert evidence.figures("psnr")["srcc"] == pytest.approx(-1)
    assert evidence.figures("psnr")["rmse"] == pytest.approx(agreement(100 - truth, truth)["rmse"], rel=1e-3)


def test_errors_are_found_where_they_were_planted():
    table, truth, _ = scene()
    table["gender"] = np.where(table.identity < 5, "f", np.where(table.identity < 9, "m", ""))
    table["age"] = 20 + np.arange(200) // 5
    table["distortion_name"] = ["blur", "jpeg"] * 100
    table["distortion_level"] = ["2", "10", "10", "90"] * 50
    table["note"] = [f"image {row}" for row in range(200)]
    by = ["gender", "age", "distortion_name", "distortion_level", "note", "absent"]
    errors = weigh_evidence(table, truth, {"ours": truth + 7 * (table.gender == "m")}, by=by).errors
    levels = errors.groupby("factor")["level"].agg(list).to_dict()
    assert levels == {
        "gender": ["f", "m", "not given"],
        "age": ["20 to 29", "30 to 39", "40 to 49", "50 to 59"],
        "distortion_name": ["blur", "jpeg"],
        "distortion_level": ["blur 2", "blur 10", "jpeg 10", "jpeg 90"],
    }
    assert errors[errors.factor == "gender"].bias.tolist() == pytest.approx([0, 7, 0])
