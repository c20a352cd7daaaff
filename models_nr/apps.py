from typing import Any

from django.apps import AppConfig
from django.db.models.signals import post_delete

from jobs.storage import delete_after_commit


def _delete_heat_map(instance: Any, **_: Any) -> None:
    delete_after_commit(filter(None, [instance.heat_map]))


class ModelsConfig(AppConfig):
    name = "models_nr"
    verbose_name = "No-reference models"

    def ready(self) -> None:
        post_delete.connect(_delete_heat_map, sender="models_nr.Prediction")
