"""Every change of a job's state. Each is a conditional update, so that of two racing callers one wins."""

import logging
from collections.abc import Iterable, Sequence
from datetime import timedelta
from functools import partial
from typing import Any

from celery import current_app
from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from jobs.kinds import KINDS
from jobs.models import Job
from jobs.storage import delete_after_commit

logger = logging.getLogger(__name__)

MAX_ATTEMPTS = 3
LONGEST_WAIT_TO_RESEND = timedelta(minutes=10)

Part = tuple[str, dict[str, Any]]


@transaction.atomic
def start(
    kind: str,
    title: str,
    parameters: dict[str, Any],
    *,
    user: Any = None,
    parts: Iterable[Part] = (),
    inputs: Sequence[str] = (),
) -> Job:
    """Queue a job. With ``parts`` (kind and parameters of each), those run first, on any workers."""
    parts = list(parts)
    job = Job.objects.create(
        kind=kind,
        title=title[:300],
        parameters=parameters,
        created_by=user,
        inputs=list(inputs),
        state=Job.State.WAITING if parts else Job.State.QUEUED,
        stage=_parts_done(parts[0][0], 0, len(parts)) if parts else "",
    )
    queued = Job.objects.bulk_create(
        Job(kind=part_kind, title=job.title, parameters=part_parameters, parent=job)
        for part_kind, part_parameters in parts
    )
    transaction.on_commit(partial(_send, queued or [job]))
    return job


def _send(jobs: Iterable[Job]) -> None:
    for job in jobs:
        try:
            current_app.send_task("jobs.run", args=[job.pk], queue=KINDS[job.kind].queue.value, retry=False)
        except Exception as error:  # Each transport fails in its own way, and the row is safe whichever it is.
            logger.warning("The broker did not take job %s, which the sweep will send again: %s", job.pk, error)
            return
        Job.objects.filter(pk=job.pk, state=Job.State.QUEUED).update(sent_at=timezone.now())


def claim(job_id: int) -> Job | None:
    """The job, now running as a new attempt; or None if it is not ours to run, as on a second delivery."""
    now = timezone.now()
    with transaction.atomic():
        claimed = Job.objects.filter(pk=job_id, state=Job.State.QUEUED).update(
            state=Job.State.RUNNING,
            attempts=F("attempts") + 1,
            started_at=now,
            heartbeat_at=now,
            stage="Starting",
            fraction=0,
        )
        return Job.objects.get(pk=job_id) if claimed else None


def owned(job: Job) -> QuerySet[Job]:
    """The job's row while ``job`` is its live attempt; empty once it is cancelled, finished or handed on."""
    return Job.objects.filter(pk=job.pk, state=Job.State.RUNNING, attempts=job.attempts)


def _end(job: Job, rows: QuerySet[Job], state: Job.State, **fields: Any) -> bool:
    ended = rows.update(state=state, finished_at=timezone.now(), **fields)
    if ended:
        delete_after_commit(job.inputs)
    return bool(ended)


def _parts_done(kind: str, done: int, total: int) -> str:
    return f"{KINDS[kind].stage}: {done} of {total} parts done"


def _lock_parent(job: Job) -> Job | None:
    # Always the parent before its parts, so that two parts that end together neither deadlock nor miss each other.
    return Job.objects.select_for_update().get(pk=job.parent_id) if job.parent_id else None


@transaction.atomic
def finish(job: Job) -> bool:
    parent = _lock_parent(job)
    if not _end(job, owned(job), Job.State.DONE, stage="", fraction=1):
        return False
    if parent:
        done, total = parent.parts.filter(state=Job.State.DONE).count(), parent.parts.count()
        waiting = Job.objects.filter(pk=parent.pk, state=Job.State.WAITING)
        waiting.update(stage=_parts_done(job.kind, done, total), fraction=done / total)
        if done == total and waiting.update(state=Job.State.QUEUED):
            transaction.on_commit(partial(_send, [parent]))
    return True


@transaction.atomic
def fail(job: Job, reason: str) -> None:
    reason = reason.replace("\0", "")
    parent = _lock_parent(job)
    if _end(job, owned(job), Job.State.FAILED, error=reason) and parent:
        _stop(parent, Job.State.FAILED, reason)


@transaction.atomic
def cancel(job: Job) -> bool:
    """End the job at once. Its worker stops it at the next heartbeat, and it can no longer commit."""
    return _stop(job, Job.State.CANCELLED, "")


def _stop(job: Job, state: Job.State, reason: str) -> bool:
    stopped = _end(job, Job.objects.filter(pk=job.pk).unfinished(), state, error=reason)
    Job.objects.filter(parent=job).unfinished().update(state=Job.State.CANCELLED, finished_at=timezone.now())
    return stopped


@transaction.atomic
def retry(job: Job, reason: str) -> None:
    """After a crash. Attempts are counted, or a job that always kills its process would loop for ever."""
    if job.attempts >= MAX_ATTEMPTS:
        fail(job, f"Gave up after {job.attempts} attempts. {reason}")
    elif owned(job).update(state=Job.State.QUEUED, sent_at=None, stage=f"To be resumed. {reason}"[:200]):
        transaction.on_commit(partial(_send, [job]))


def sweep() -> None:
    """Recover jobs whose worker died or whose message was lost."""
    now = timezone.now()
    patience = timedelta(seconds=settings.MOSLAB_JOB_STALE_SECONDS)
    for job in Job.objects.filter(state=Job.State.RUNNING, heartbeat_at__lt=now - patience):
        retry(job, "Its worker stopped answering.")

    def is_due(job: Job) -> bool:
        if job.sent_at is None:
            return True
        # Ever more rarely, so that a long queue or an absent worker does not flood the broker.
        waited = job.sent_at - (job.heartbeat_at or job.created_at)
        return now - job.sent_at > max(patience, min(waited, LONGEST_WAIT_TO_RESEND))

    _send(filter(is_due, Job.objects.filter(state=Job.State.QUEUED).order_by("pk")))
