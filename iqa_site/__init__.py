"""The site's settings, routes and Celery app, and the ``moslab`` command. Nothing here is a public Python API."""

__all__: list[str] = []
