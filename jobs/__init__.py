"""Long work on Celery: the job row, progress, cancelling and recovery."""

__all__: list[str] = []
