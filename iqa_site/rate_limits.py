"""Limits on logins and new sessions. They are counted in the database, which every web process shares."""

import ipaddress
import unicodedata
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import F
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.crypto import salted_hmac

from iqa_site.models import RateCount

WINDOW_SECONDS = 600
FAILED_LOGINS_PER_NAME = 10
FAILED_LOGINS_PER_ADDRESS = 200


def client_network(request: HttpRequest) -> str:
    address = request.META.get("REMOTE_ADDR", "")
    forwarded = request.headers.get("X-Forwarded-For", "").split(",")
    # Only the entries that our own proxies appended can be believed.
    if 0 < settings.MOSLAB_PROXIES <= len(forwarded):
        address = forwarded[-settings.MOSLAB_PROXIES].strip() or address
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return address
    if isinstance(parsed, ipaddress.IPv6Address):
        # One IPv6 machine can use a whole /64.
        return str(parsed.ipv4_mapped or ipaddress.ip_network((parsed, 64), strict=False))
    return address


def forget_expired() -> None:
    RateCount.objects.filter(expires_at__lte=timezone.now()).delete()


class RateLimits:
    """Counts a try before it is made, so that parallel tries cannot slip past, and takes back a good login.

    A name is limited at one address only: neither a stranger nor a classmate can lock other people out.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        response = self.get_response(request)
        if response.status_code == 302 and (keys := getattr(request, "login_tries", None)):
            RateCount.objects.filter(key__in=keys, count__gt=0).update(count=F("count") - 1)
        return response

    def process_view(self, request: Any, *_: Any) -> HttpResponse | None:
        view = request.resolver_match.view_name
        if request.method != "POST" or view not in ("admin:login", "ratings:study"):
            return None
        network = client_network(request)
        if view == "admin:login":
            name = unicodedata.normalize("NFKC", request.POST.get("username", "")).strip()
            limits = {f"login {network} {name}": FAILED_LOGINS_PER_NAME, f"logins {network}": FAILED_LOGINS_PER_ADDRESS}
        else:
            limits = {f"sessions {network}": settings.MOSLAB_SESSIONS_PER_ADDRESS}

        now = int(timezone.now().timestamp())
        end = now - now % WINDOW_SECONDS + WINDOW_SECONDS
        keys = []
        for subject, limit in limits.items():
            keys.append(salted_hmac("rate limit", f"{end} {subject}", algorithm="sha256").hexdigest())
            if not _take(keys[-1], limit, datetime.fromtimestamp(end, UTC)):
                response = render(request, "429.html", {"minutes": (end - now) // 60 + 1}, status=429)
                response["Retry-After"] = end - now
                return response
        if view == "admin:login":
            request.login_tries = keys
        return None


@transaction.atomic
def _take(key: str, limit: int, end: datetime) -> bool:
    RateCount.objects.bulk_create([RateCount(key=key, expires_at=end)], ignore_conflicts=True)
    return bool(RateCount.objects.filter(key=key, count__lt=limit).update(count=F("count") + 1))
