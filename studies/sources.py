"""What the jobs that make a dataset share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from django.urls import reverse

from jobs.attempt import Attempt
from jobs.storage import local_file
from moslab import InputError
from studies.importing import importing
from studies.models import Dataset

if TYPE_CHECKING:
    import pandas as pd

    from moslab.io.manifest import Manifest


def manifest_of(table: "pd.DataFrame", stored: Iterable[str], attempt: Attempt) -> "Manifest":
    """A table's rows with their files from the storage."""
    from moslab.io.manifest import SYNONYMS, Manifest

    files = []
    for name in stored:
        files.append(local_file(name, attempt.folder))
        attempt.progress("Fetching images", len(files), len(table))
    table = table.astype(object).fillna("").reset_index(drop=True)
    attributes = [name for name in table if name not in SYNONYMS]
    return Manifest(table, list(table), files, [None] * len(files), None, attributes, list(range(1, len(files) + 1)))


def originals(dataset: Dataset, attempt: Attempt) -> "Manifest":
    """The images of a dataset that were not made from another of its images."""
    import pandas as pd

    images = list(dataset.images.filter(reference=None))
    if not images:
        raise InputError(f"{dataset.name} has no images.")
    table = pd.DataFrame(
        {**image.attributes, "filename": image.filename, "identity": image.identity, "split": image.split}
        for image in images
    )
    return manifest_of(table, (str(image.file) for image in images), attempt)


@contextmanager
def new_dataset(manifest: "Manifest", description: str, attempt: Attempt) -> Iterator[Dataset]:
    """Stores the job's dataset, and ends the job in the same transaction."""
    job = attempt.job
    with importing(
        manifest,
        attempt.parameters["name"],
        description=description.strip(),
        member=job.created_by,
        scratch=attempt.folder,
        disposable=attempt.folder,
        atomic=attempt.commit,
        progress=attempt.progress,
    ) as dataset:
        job.result = {"dataset": dataset.pk}
        job.result_url = reverse("admin:studies_dataset_change", args=[dataset.pk])
        yield dataset
