"""The Celery app. Workers start with ``moslab worker``."""

import os
from typing import Any

from celery import Celery, bootsteps

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "iqa_site.settings")

app = Celery("moslab")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()


class HealthReport(bootsteps.StartStopStep):
    """Runs for as long as the worker is connected to its broker."""

    def start(self, consumer: Any) -> None:
        from iqa_site.upkeep import report_healthy

        report_healthy()
        self.timer = consumer.timer.call_repeatedly(10, report_healthy)

    def stop(self, consumer: Any) -> None:
        if timer := getattr(self, "timer", None):
            timer.cancel()

    shutdown = stop


app.steps["consumer"].add(HealthReport)
