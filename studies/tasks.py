from django.urls import reverse

from jobs.attempt import Attempt
from jobs.kinds import Queue, job_kind
from studies import curation, ladders  # noqa: F401 (they declare their own kinds)
from studies.importing import importing
from studies.uploads import stage


@job_kind("import_dataset", Queue.METRICS)
def import_dataset(attempt: Attempt) -> None:
    job, parameters = attempt.job, attempt.parameters
    with importing(
        stage(parameters["files"], attempt.folder, attempt.progress),
        parameters["name"],
        description=parameters["description"],
        member=job.created_by,
        scratch=attempt.folder,
        atomic=attempt.commit,
        progress=attempt.progress,
    ) as dataset:
        job.result = {"dataset": dataset.pk}
        job.result_url = reverse("admin:studies_dataset_change", args=[dataset.pk])
