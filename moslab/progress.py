"""How long work tells its caller where it is."""

from collections.abc import Callable

# Called with (stage, done, total) from the caller's own thread. It may raise to cancel the work.
Progress = Callable[[str, float, float], None]


def silent(stage: str, done: float, total: float) -> None:
    """The default: report to nobody."""
