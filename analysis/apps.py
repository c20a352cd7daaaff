from typing import Any

from django.apps import AppConfig, apps
from django.db.models.signals import post_delete, pre_delete

from jobs.storage import delete_after_commit
from ratings.signals import participant_withdrew


def _delete_files(instance: Any, **_: Any) -> None:
    delete_after_commit(instance.files.values())


class AnalysisConfig(AppConfig):
    name = "analysis"

    def ready(self) -> None:
        from analysis.models import Run
        from analysis.withdrawal import delete_pooled_runs, erase_from_results

        participant_withdrew.connect(erase_from_results)
        pre_delete.connect(delete_pooled_runs, sender="studies.Study")
        for model in apps.get_models():
            if issubclass(model, Run):
                post_delete.connect(_delete_files, sender=model)
