"""Taking a participant out of stored results."""

import re
from collections.abc import Iterator
from typing import Any

from django.apps import apps
from django.db.models import Q

from analysis.models import VotesRun
from analysis.votes import observer_name
from jobs.models import Job
from jobs.storage import delete_after_commit
from studies.models import Study

REPORT = "report.html"


def _runs_using(study: Study) -> Iterator[Any]:
    for model in apps.get_models():
        if issubclass(model, VotesRun):
            runs = model._default_manager.filter(simulated=False)
            ids = set(runs.filter(Q(study=study) | Q(pooled=study)).values_list("pk", flat=True))
            yield from runs.filter(pk__in=ids).order_by("pk").select_for_update().defer("tables")


def _without_notes_on(name: str, notes: list[str]) -> list[str]:
    """Notes name observers in a list, after a colon or a bracket. That keeps a count from passing for observer 3."""
    listed = re.compile(rf"(: |\(|, ){re.escape(name[:80])}(@\d+)?([,.)]|$| and )")
    return [note for note in notes if not listed.search(note)]


def erase_from_results(study: Study, observer: str, **_: Any) -> None:
    """Their rows go, and so does the report, which draws them. Means stay, and the raised revision outdates them."""
    for run in _runs_using(study):
        name = observer_name(observer, study, run.study_id)
        if name not in run.observers:
            continue
        run.observers.remove(name)
        if table := run.tables.get("observers"):
            column = table["columns"].index("observer")
            table["rows"] = [row for row in table["rows"] if row[column] != name]
        for summary in (run.summary, run.summary.get("analysis", {})):
            if "notes" in summary:
                summary["notes"] = _without_notes_on(name, summary["notes"])
        if REPORT in run.files:
            delete_after_commit([run.files.pop(REPORT)])
        run.save(update_fields=["observers", "tables", "summary", "files"])
    for job in Job.objects.filter(parameters__has_key="study").exclude(warnings=[]).only("parameters", "warnings"):
        if study.pk in (job.parameters["study"], *job.parameters.get("pooled", ())):
            job.warnings = _without_notes_on(observer, job.warnings)
            job.save(update_fields=["warnings"])


def delete_pooled_runs(instance: Study, **_: Any) -> None:
    """A deleted study's participants could no longer withdraw from a result that pooled their votes."""
    for run in _runs_using(instance):
        if run.study_id != instance.pk:
            run.delete()
