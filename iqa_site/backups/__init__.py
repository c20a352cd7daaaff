"""A backup is a ZIP of ``backup.json``, a file of JSON lines for each table, and the stored files.

It names the migrations that its rows fit. A later release loads the rows at that schema, and then migrates them.
"""

from collections.abc import Iterable
from typing import Any

from django.db.migrations.loader import MigrationLoader

FORMAT_VERSION = 1
INDEX = "backup.json"
# Logins in progress and rate counts are short-lived, and signed with a key that the new site may not share.
_LEFT_OUT = ("django_session", "rate_count")


def models_at(loader: MigrationLoader, migrations: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Each table's model as it was after these migrations."""
    models = loader.project_state(list(migrations)).apps.get_models(include_auto_created=True)
    return {
        model._meta.db_table: model
        for model in models
        if not model._meta.proxy and model._meta.db_table not in _LEFT_OUT
    }
