import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import fcluster, linkage

from moslab import InputError, MoslabWarning
from moslab.faces.identities import cluster
from moslab.faces.selection import CROP_COLUMNS, balanced_subset, select_faces
from moslab.faces.subjects import read_subjects
from moslab.splits import split_identities


def face(name, place, source=None, **subject):
    measured = dict.fromkeys(CROP_COLUMNS[2:-2], 0)
    return {
        "filename": f"faces/{name}.png",
        "source": source or name,
        "embedding": [place, 0],
        "subject": subject,
    } | measured


def test_clustering_by_parts_is_average_linkage_on_the_whole():
    points = np.random.default_rng(0).uniform(0, 8, (300, 2))
    ours, whole = cluster(points, 0.42), fcluster(linkage(points, "average"), 0.42, "distance")
    assert np.array_equal(ours[:, None] == ours, whole[:, None] == whole)


def test_the_users_identities_outrank_the_clusters():
    faces = [
        face("a", 0),
        face("b", 0.1, identity="Ann"),
        face("c", 0.1, identity="Twin"),
        face("d", 5, identity="Ann"),
    ]
    assert list(select_faces([*faces, face("Ann", 9)])["identity"]) == ["Ann", "Ann", "Twin", "Ann", "faces/Ann.png"]


def test_a_photos_attributes_are_not_given_to_everybody_in_it():
    pair = [
        face("a", 0, "both.jpg", gender="f", identity="Ann"),
        face("a+2", 5, "both.jpg", gender="f", identity="Ann"),
    ]
    assert select_faces(pair)[["identity", "gender"]].to_numpy().tolist() == [["a", ""], ["a+2", ""]]
    assert select_faces(pair[:1])[["identity", "gender"]].to_numpy().tolist() == [["Ann", "f"]]


def test_the_pipeline_takes_the_split_as_it_is_written():
    table = select_faces([face(str(number), number) for number in range(40)], subset=15)
    split = split_identities(table["identity"], table["to_rate"] == "true", declared=table["split"], seed=7)
    assert (len(split.train), len(split.test), len(split.unrated)) == (12, 3, 25)
    assert set(split.test) == set(table["identity"][table["split"] == "test"])


@pytest.mark.parametrize("seed", range(4))
def test_a_subset_of_the_london_set_is_even_though_the_set_is_not(london, seed):
    people = pd.read_csv(london / "london_faces_info.csv", dtype=str, index_col=0).query("~face_eth.str.contains('/')")
    chosen = balanced_subset(people, 16, balance=["face_gender", "face_eth"], seed=seed)
    assert pd.crosstab(people["face_gender"][chosen], people["face_eth"][chosen]).to_numpy().tolist() == [[2] * 4] * 2
    assert chosen == balanced_subset(people[::-1], 16, balance=["face_gender", "face_eth"], seed=seed)
    assert chosen != balanced_subset(people, 16, balance=["face_gender", "face_eth"], seed=seed + 1)


def test_ages_are_cut_into_thirds_and_people_without_one_come_last():
    people = pd.DataFrame({"age": [*map(str, range(20, 50)), "about 30", "NA"]}, index=range(20, 52))
    assert np.bincount(np.array(balanced_subset(people, 9, balance=["age"])) // 10).tolist() == [0, 0, 3, 3, 3]
    with pytest.warns(MoslabWarning, match="1 of the subset lack"):
        assert set(balanced_subset(people, 31, balance=["age"])) > set(range(20, 50))


@pytest.mark.parametrize("name", ["Ann/017_03.jpg", "ann\\017_03.JPG", "017_03", "017", "17", "ANN"])
def test_a_table_may_name_a_photo_in_many_ways(tmp_path, name):
    (tmp_path / "people.csv").write_text(f"age;who\n18;{name}\n18;0170\n")
    with pytest.warns(MoslabWarning, match="no row for 018"):
        known = read_subjects(tmp_path / "people.csv", ["Ann/017_03.jpg", "018_03.jpg"])
    assert known.to_dict("index") == {"Ann/017_03.jpg": {"age": "18"}}


@pytest.mark.parametrize(("rows", "cause"), [("a,f\na,m", "row 3"), ("x,f\ny,m", "no column names the photos")])
def test_a_table_that_contradicts_itself_or_names_nobody_is_refused(tmp_path, rows, cause):
    (tmp_path / "people.csv").write_text(f"who,gender\n{rows}\n")
    with pytest.raises(InputError, match=cause):
        read_subjects(tmp_path / "people.csv", ["a.jpg"])
