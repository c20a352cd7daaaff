from django.apps import AppConfig
from django.contrib.admin import apps as admin_apps
from django.db.models.signals import post_migrate


class AdminConfig(admin_apps.AdminConfig):
    default_site = "iqa_site.admin_site.AdminSite"


class SiteConfig(AppConfig):
    name = "iqa_site"

    def ready(self) -> None:
        from iqa_site import celery  # noqa: F401 (it becomes the app that jobs are sent through)
        from iqa_site.groups import ensure_groups

        # This app is installed last, so the others' permissions exist by then.
        post_migrate.connect(ensure_groups, sender=self)
