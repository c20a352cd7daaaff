"""A secret key for a site that was given none."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path


def stored_secret_key(path: Path) -> str:
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            # Linking fails if the name exists, so processes that start together agree on the first key.
            with suppress(FileExistsError):
                os.link(draft.name, path)
    return path.read_text().strip()
