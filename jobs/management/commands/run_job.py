import os
import signal
import sys
import threading
from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand

from jobs.attempt import run_attempt
from jobs.kinds import KINDS, Queue
from jobs.models import Job


def _exit_with_the_worker() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


class Command(BaseCommand):
    help = "Runs one attempt at a job that a worker has claimed. Only workers call this."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("job", type=int)
        parser.add_argument("attempt", type=int)

    def handle(self, *args: Any, **options: Any) -> None:
        threading.Thread(target=_exit_with_the_worker, daemon=True).start()
        # As an exception, so that a cancelled job deletes the files that it had begun to store.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
        job = Job.objects.filter(pk=options["job"], attempts=options["attempt"], state=Job.State.RUNNING).first()
        if job:
            if KINDS[job.kind].queue != Queue.SHORT:
                # Participants come first where the site and the worker share a machine.
                os.nice(10)
            run_attempt(job)
