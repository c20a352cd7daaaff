import json
import shutil
import tempfile
import zipfile
import zlib
from itertools import islice
from pathlib import Path
from typing import Any

from django.core.exceptions import SuspiciousFileOperation, ValidationError
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import IntegrityError, connection, transaction
from django.db.migrations.executor import MigrationExecutor

from iqa_site.backups import FORMAT_VERSION, INDEX, models_at
from jobs.storage import delete_files
from moslab import InputError
from moslab.progress import Progress

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, ValidationError, IntegrityError)


def restore_backup(path: Path, progress: Progress) -> tuple[int, int]:
    """All of it, or nothing."""
    saved: list[str] = []
    try:
        with zipfile.ZipFile(path) as archive:
            index = json.loads(archive.read(INDEX))
            models = _migrate_to(index, path)
            _restore_files(archive, index["files"], saved, progress)
            _restore_rows(archive, index["tables"], models, progress)
    except BaseException as error:
        delete_files(saved)
        if isinstance(error, (*_DAMAGE, SuspiciousFileOperation)) and not isinstance(error, InputError):
            raise InputError(f"{path} is damaged, or is not a moslab backup ({error}). Nothing was restored.") from None
        raise
    call_command("migrate", verbosity=0, skip_checks=True)
    return sum(table["rows"] for table in index["tables"].values()), len(index["files"])


def _migrate_to(index: dict[str, Any], path: Path) -> dict[str, Any]:
    executor = MigrationExecutor(connection)
    migrations = [(app, name) for app, name in index["migrations"]]
    if index["format_version"] > FORMAT_VERSION or not set(migrations) <= executor.loader.graph.nodes.keys():
        raise InputError(f"{path} was made by moslab {index['moslab']}. Upgrade to that release or a later one.")
    with connection.cursor() as cursor:
        for table in {"auth_user", "dataset"} & set(connection.introspection.table_names()):
            cursor.execute(f"SELECT 1 FROM {table} LIMIT 1")
            if cursor.fetchone():
                raise InputError("This site already has users or data. Restore into a new MOSLAB_HOME or database.")
    latest = dict(sorted(migrations))
    executor.migrate(list(latest.items()))
    return models_at(executor.loader, migrations)


def _restore_files(archive: zipfile.ZipFile, names: list[str], saved: list[str], progress: Progress) -> None:
    for done, name in enumerate(names, 1):
        with archive.open(f"files/{name}") as member, tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(member, copy)
            if not default_storage.exists(name):
                saved.append(name)
            elif default_storage.size(name) == copy.tell():
                # The storage that the backup came from, when only the database moves. Stored files never change.
                continue
            default_storage.delete(name)
            default_storage.save(name, File(copy))
        progress("Restoring files", done, len(names))


@transaction.atomic
def _restore_rows(archive: zipfile.ZipFile, tables: dict[str, Any], models: dict[str, Any], progress: Progress) -> None:
    with connection.cursor() as cursor:
        # Migrating made groups and permissions, under other ids than the backup's.
        for statement in connection.ops.sql_flush(no_style(), list(models), allow_cascade=True):
            cursor.execute(statement)
        for done, (table, model) in enumerate(models.items(), 1):
            _restore_table(archive, table, model, tables[table]["columns"])
            if model._base_manager.count() != tables[table]["rows"]:
                raise ValueError(f"rows of {table} are missing")
            progress("Restoring tables", done, len(models))
        for statement in connection.ops.sequence_reset_sql(no_style(), list(models.values())):
            cursor.execute(statement)


def _restore_table(archive: zipfile.ZipFile, table: str, model: Any, columns: list[str]) -> None:
    fields = [model._meta.get_field(name) for name in columns]
    for field in fields:
        # These are the migration's own copies of the fields. The stored times must not be replaced by now.
        field.auto_now = field.auto_now_add = False

    def instance(line: bytes) -> Any:
        pairs = zip(fields, json.loads(line), strict=True)
        return model(**{field.attname: field.to_python(value) for field, value in pairs})

    with archive.open(f"tables/{table}.jsonl") as stream:
        while lines := list(islice(stream, 2000)):
            model._base_manager.bulk_create(map(instance, lines))
