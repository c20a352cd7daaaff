import numpy as np
import pandas as pd
import pytest

from moslab import InputError
from tests.subjective.frames import column, noted, rejected, run


def pairs(*answers):
    return pd.DataFrame(answers, columns=["stimulus", "stimulus_b", "score"]).assign(observer="o")


@pytest.mark.parametrize("model", ["bradley_terry", "thurstone"])
def test_a_chain_of_wins_gives_finite_scores_in_order(model):
    analysis = run(pairs(("A", "B", 1), ("B", "C", 1)), pair_model=model)
    a, b, c = column(analysis)
    assert np.inf > a > b > c > -np.inf
    assert noted(analysis, "prior")


@pytest.mark.parametrize(("model", "distance"), [("bradley_terry", np.log(3)), ("thurstone", 0.67449), ("jod", 1)])
def test_three_answers_in_four_with_a_tie_counting_half(model, distance):
    analysis = run(pairs(("A", "B", 1), ("B", "A", 0.5)), pair_model=model)
    assert column(analysis).tolist() == pytest.approx([distance / 2, -distance / 2], abs=1e-4)
    assert column(analysis, "raw").tolist() == [0.75, 0.25]
    assert not analysis.notes


def test_graded_answers_against_least_squares():
    votes = pairs(("A", "B", 2), ("B", "C", 1), ("C", "A", -2), ("A", "B", 3))
    design = np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1], [1, -1, 0]])
    quality = np.linalg.pinv(design) @ votes["score"]
    variance = ((votes["score"] - design @ quality) ** 2).sum() / 2 * np.diag(np.linalg.pinv(design.T @ design))
    analysis = run(votes)
    assert column(analysis).tolist() == pytest.approx(quality)
    assert column(analysis, "ci95").tolist() == pytest.approx(1.95996 * np.sqrt(variance))
    with pytest.raises(InputError, match="needs choices"):
        run(votes, pair_model="thurstone")


def test_grades_that_look_like_choices_need_saying():
    assert column(run(pairs(("A", "B", 1)).assign(comparison="graded"))).tolist() == pytest.approx([0.5, -0.5])
    with pytest.raises(InputError, match="all 1 or 2"):
        run(pairs(("A", "B", 1), ("A", "B", 2)))


def test_scores_below_the_reference():
    analysis = run(pairs(("A", "R", -2), ("A", "R", -1), ("B", "A", -1)).assign(reference="R"), difference="dmos")
    assert column(analysis).to_dict() == pytest.approx({"A": 1.5, "R": 0, "B": 2.5})
    assert not analysis.higher_is_better


def test_held_out_comparisons_do_not_move_the_others():
    votes = pairs(("A", "B", 2), ("A", "C", -3), ("B", "C", 3))
    assert column(run(votes, held_out=["C"]))[["A", "B"]].tolist() == pytest.approx([1, -1])


def test_consistency_does_not_mind_the_sides():
    first = pairs(*[("A", name, 1) for name in "BCDEF"])
    swapped = pairs(*[(name, "A", 0) for name in "BCDEF"])
    votes = pd.concat([first, swapped, first.assign(observer="left"), swapped.assign(observer="left", score=1)])
    assert rejected(run(votes, checks="consistency")) == ["left"]
