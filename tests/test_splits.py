import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from moslab import InputError
from moslab.splits import grouped_folds, split_identities

SCENES = np.repeat([f"scene{number}" for number in range(29)], 3)


@given(st.integers(3, 40), st.integers(0, 100), st.integers(0, 1000))
def test_every_identity_is_on_one_side(rated, unrated, seed):
    names = np.arange(rated + unrated)
    split = split_identities(names, names < rated, seed=seed)
    assert sorted(map(int, split.train + split.test)) == list(range(rated))
    assert len(split.unrated) == unrated
    assert len(split.train) >= max(2, rated // 3)
    assert split.test


@pytest.mark.parametrize("kept", [4, 12])
@pytest.mark.parametrize("seed", range(3))
def test_blanking_training_scores_and_reordering_rows_keep_the_test_set(seed, kept):
    whole = split_identities(SCENES, seed=seed)
    blanked = split_identities(SCENES[::-1], ~np.isin(SCENES[::-1], whole.train[kept:]), seed=seed)
    assert len(whole.test) == 6
    assert (blanked.test, blanked.train, blanked.unrated) == (whole.test, whole.train[:kept], whole.train[kept:])
    assert whole.test != split_identities(SCENES, seed=seed + 1).test


def test_a_declared_split_is_followed_and_an_unrated_test_identity_stays_held_out():
    split = split_identities(list("abcdef"), [1, 1, 1, 1, 0, 0], declared=["train", "val", None, " Test", "test", ""])
    assert (split.train, split.test, split.unrated) == (["a", "b", "c"], ["d", "e"], ["f"])


@pytest.mark.parametrize(
    ("names", "declared", "message"),
    [
        ("aabb", None, "at least 3"),
        ("aabc", ["train", "test", "", ""], "Row 3: identity 'a' is in both"),
        ("abc", ["train", "tset", ""], "Row 3: the split is 'tset'"),
        ("abc", ["train"] * 3, "no identity with scores to test on"),
        ("abc", ["train", "test", "test"], "to train on"),
    ],
)
def test_what_cannot_be_split_is_refused(names, declared, message):
    with pytest.raises(InputError, match=message):
        split_identities(list(names), declared=declared)


def test_folds_keep_identities_whole_and_are_even():
    folds = grouped_folds(SCENES)
    assert (folds.reshape(29, 3).std(axis=1) == 0).all()
    assert sorted(np.bincount(folds)) == [15, 18, 18, 18, 18]
    assert set(grouped_folds(list("aabb"))) == {0, 1}
