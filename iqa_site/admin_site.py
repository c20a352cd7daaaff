from typing import Any

from django.contrib import admin
from django.http import HttpRequest

_IN_ORDER_OF_USE = ["studies", "ratings", "analysis", "models_nr", "jobs"]


class AdminSite(admin.AdminSite):
    site_header = site_title = "moslab"
    index_title = "From images to scores and models"
    site_url = None
    # Tables of scores need the width.
    enable_nav_sidebar = False

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        ranks = {label: rank for rank, label in enumerate(_IN_ORDER_OF_USE)}
        return sorted(super().get_app_list(request, app_label), key=lambda app: ranks.get(app["app_label"], len(ranks)))

    def get_urls(self) -> list[Any]:
        # That shortcut redirects any member of staff to any row's address, and a study's address is its secret.
        return [route for route in super().get_urls() if getattr(route, "name", None) != "view_on_site"]
