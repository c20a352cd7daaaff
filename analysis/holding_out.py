"""Which identities a study's fusion and model are tested on.

A dataset's split is fixed before anybody knows which identities a study will rate, and it cannot be edited.
"""

from collections.abc import Collection
from contextlib import suppress

from moslab import InputError
from moslab.splits import side_of, split_identities
from studies.models import Dataset


def held_out_instead(dataset: Dataset, rated: Collection[str], *, seed: int, test_share: float) -> list[str] | None:
    """None if the dataset's own split will do. Otherwise its test identities, and rated ones if those have no votes.

    Raises InputError if too few identities are left to train on.
    """
    pairs = set(dataset.images.filter(is_reference=False).values_list("identity", "split"))
    identities, declared = [identity for identity, _ in pairs], [side for _, side in pairs]
    has_votes = [identity in rated for identity in identities]
    split_identities(identities, has_votes)
    with suppress(InputError):
        split_identities(identities, has_votes, declared=declared, seed=seed, test_share=test_share)
        return None

    test = {identity for identity, side in pairs if side_of(side, where=identity) == "test"}
    others = sorted(set(identities) - test)
    if test.isdisjoint(rated):
        drawn = split_identities(others, [name in rated for name in others], seed=seed, test_share=test_share)
        test.update(drawn.test)
    if (left := sum(name in rated for name in set(others) - test)) < 2:
        raise InputError(
            f"The dataset {dataset} keeps its test identities out of all training, which leaves {left} of the rated "
            "ones to train on, and 2 are needed. Have identities rated whose split is not 'test'."
        )
    return sorted(test)
