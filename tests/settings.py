"""The site's own settings, in a home that is thrown away."""

# ruff: noqa: E402
import atexit
import os
import shutil
import tempfile

os.environ["MOSLAB_HOME"] = tempfile.mkdtemp(prefix="moslab-tests-")
atexit.register(shutil.rmtree, os.environ["MOSLAB_HOME"], ignore_errors=True)
# Tests never touch the database or the broker that the shell is set up for.
os.environ["DATABASE_URL"] = os.environ.get("MOSLAB_TEST_DATABASE_URL", "")
os.environ.pop("CELERY_BROKER_URL", None)

from iqa_site.settings import *  # noqa: F403
from iqa_site.settings import DATABASES, MOSLAB_HOME

DATABASES["default"]["CONN_MAX_AGE"] = 0
# A file, not memory: the live server's threads and job processes need connections of their own.
DATABASES["default"]["TEST"] = {
    "NAME": f"test_moslab_{os.getpid()}" if os.environ["DATABASE_URL"] else str(MOSLAB_HOME / "moslab.sqlite3")
}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Else every test client lists all static files when it starts.
WHITENOISE_AUTOREFRESH = True
