from typing import Any

from django.db import transaction

from studies.models import Study

_NOT_COPIED = {"id", "slug", "state", "revision", "created_at"}


@transaction.atomic
def copy_study(study: Study, **changes: Any) -> Study:
    """A draft with the same settings, members and items, a link of its own, and no votes."""
    settings = {
        field.attname: getattr(study, field.attname)
        for field in Study._meta.concrete_fields
        if field.name not in _NOT_COPIED
    }
    copy = Study.objects.create(**settings | {"name": f"{study.name[:190]} (copy)"} | changes)
    copy.members.set(study.members.all())
    for item in study.items.all():
        item.pk, item.study = None, copy
        item.save(force_insert=True)
    return copy
