from typing import Any

from django.apps import AppConfig
from django.db.models.signals import post_delete

from jobs.storage import delete_after_commit


def _delete_files(instance: Any, **_: Any) -> None:
    delete_after_commit({instance.file.name, instance.original.name, instance.thumbnail.name})


class StudiesConfig(AppConfig):
    name = "studies"

    def ready(self) -> None:
        post_delete.connect(_delete_files, sender="studies.Image")
