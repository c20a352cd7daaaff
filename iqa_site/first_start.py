"""What ``moslab serve`` sets up in an empty home."""

import secrets

from django.contrib.auth.models import User

from studies.example import create_example_study
from studies.models import Dataset, Study


def is_first_start() -> bool:
    return not User.objects.exists()


def create_admin() -> str:
    """Returns the password of the new user ``admin``. Only its hash is kept."""
    password = secrets.token_hex(8)
    User.objects.create_superuser("admin", password=password)
    return password


def offer_example() -> Study | None:
    return None if Dataset.objects.exists() else create_example_study()
