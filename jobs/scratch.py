"""The folders that jobs work in, on this host."""

import re
import shutil
from pathlib import Path

from django.conf import settings

from jobs.models import Job

# The home may be a folder in which the user has a work/ of their own.
_OURS = re.compile(r"[0-9]{1,18}-[0-9]{20}")


def _root() -> Path:
    return Path(settings.MOSLAB_HOME) / "work"


def work_folder(job: Job) -> Path:
    # With the time, since a restored or different database reuses ids.
    return _root() / f"{job.pk}-{job.created_at:%Y%m%d%H%M%S%f}"


def attempt_folder(job: Job) -> Path:
    return work_folder(job) / f"attempt-{job.attempts}"


def clear_leftovers() -> None:
    """Deletes what ended jobs and dead attempts wrote, which for a killed worker can be gigabytes."""
    # Listed before the rows are read, so that the folder of an attempt that starts meanwhile is not among them.
    folders = [folder for folder in _root().glob("*") if _OURS.fullmatch(folder.name)]
    attempts = {folder: list(folder.glob("attempt-*")) for folder in folders}
    ids = [int(folder.name.partition("-")[0]) for folder in folders]
    unfinished = Job.objects.filter(pk__in=ids).unfinished()
    to_keep = {work_folder(job) for job in unfinished}
    running = {attempt_folder(job) for job in unfinished if job.state == Job.State.RUNNING}
    for folder, inside in attempts.items():
        for leftover in set(inside) - running if folder in to_keep else [folder]:
            shutil.rmtree(leftover, ignore_errors=True)
