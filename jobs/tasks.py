"""The one Celery task: claim a job, and watch over the process that does it.

A process of its own returns a job's memory, can be stopped at once, and may start processes itself.
"""

import logging
import subprocess
import sys

from celery import shared_task
from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection
from django.utils import timezone

from jobs import lifecycle
from jobs.models import Job
from jobs.scratch import clear_leftovers

logger = logging.getLogger(__name__)


@shared_task(name="jobs.run")
def run(job_id: int) -> None:
    try:
        # Before the claim, since nothing writes a heartbeat meanwhile.
        clear_leftovers()
        if job := lifecycle.claim(job_id):
            code = _run_in_subprocess(job)
            connection.close()
            # This does nothing if the process finished or failed the job itself.
            cause = "was killed, perhaps for want of memory" if code < 0 else f"ended with status {code}"
            lifecycle.retry(job, f"Its process {cause}.")
            clear_leftovers()
    finally:
        connection.close()


def _run_in_subprocess(job: Job) -> int:
    command = [sys.executable, "-P", "-m", "django", "run_job", str(job.pk), str(job.attempts)]
    # The process exits when its standard input closes, so it cannot outlive a killed worker.
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        while True:
            try:
                return process.wait(min(2, settings.MOSLAB_JOB_STALE_SECONDS / 5))
            except subprocess.TimeoutExpired:
                if not _heartbeat(job):
                    process.terminate()
                    break
        try:
            return process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            return process.wait()


def _heartbeat(job: Job) -> bool:
    """False once the process has no business running. One that has committed may finish its cleaning up."""
    try:
        return bool(
            lifecycle.owned(job).update(heartbeat_at=timezone.now())
            or Job.objects.filter(pk=job.pk, attempts=job.attempts, state=Job.State.DONE).exists()
        )
    except DatabaseError as error:
        logger.warning("No heartbeat for job %s: %s", job.pk, error)
        connection.close()
        return True
