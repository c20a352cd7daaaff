import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from django.db import connection, transaction

from ratings import statements
from ratings.models import Session
from studies.models import Study

# SQLite's writers wait by sleeping ever longer, so under load the unlucky starve. A process's threads queue here.
_SQLITE_QUEUE = threading.Lock()


@contextmanager
def locked_study(study_id: int) -> Iterator[Study]:
    """A transaction that has the study to itself, and the study as it is now.

    Every vote raises the study's revision and so takes this row anyway. Taking it first gives all writers one order
    of locks, hence no deadlock and exact counts. On SQLite the transaction itself excludes other writers.
    """
    # A thread that is already in a transaction may hold SQLite's lock, which the first in the queue waits for.
    queues = connection.vendor == "sqlite" and not connection.in_atomic_block
    with _SQLITE_QUEUE if queues else nullcontext(), transaction.atomic():
        yield statements.lock_study(study_id)


@contextmanager
def locked_session(session: Session) -> Iterator[Session]:
    """``locked_study``, giving a fresh copy of the session. ``Session.DoesNotExist`` means that it was erased."""
    with locked_study(session.study_id) as study:
        fresh = statements.read_session(session.pk)
        fresh.study = study
        yield fresh
