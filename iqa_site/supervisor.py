"""Keeps the processes of ``moslab serve`` running, and ends them with it."""

import ctypes
import logging
import signal
import subprocess
import sys
import time
from contextlib import suppress

logger = logging.getLogger(__name__)

_PR_SET_PDEATHSIG = 1
_SECONDS_BEFORE_RESTART = 5


def note_stop_signals() -> list[int]:
    """A list that gains each request to stop. An exception alone is lost when the signal lands in a finalizer."""
    received: list[int] = []

    def stop(number: int, frame: object) -> None:
        received.append(number)
        sys.exit(0)

    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, stop)
    return received


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


class Child:
    """``moslab ARGUMENTS``, stopped by ``stop_signal``."""

    def __init__(self, arguments: list[str], stop_signal: signal.Signals) -> None:
        self.arguments, self.stop_signal = arguments, stop_signal
        self._start()

    def _start(self) -> None:
        self.started = time.monotonic()
        # A group of its own, so that Ctrl-C reaches the supervisor alone. Not a session: Linux shares the cores evenly
        # between sessions, and a job's low priority would then not make way for the web server.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "iqa_site.cli", *self.arguments],
            stdin=subprocess.DEVNULL,
            process_group=0,
            preexec_fn=_die_with_parent,
        )

    def revive(self) -> None:
        if self.process.poll() is not None and time.monotonic() - self.started > _SECONDS_BEFORE_RESTART:
            logger.warning("'moslab %s' ended with %s; starting it again", self.arguments[0], self.process.returncode)
            self._start()


def stop_all(children: list[Child]) -> None:
    for child in children:
        child.process.send_signal(child.stop_signal)
    for child in children:
        with suppress(subprocess.TimeoutExpired):
            child.process.wait(8)
        child.process.kill()
        child.process.wait()
