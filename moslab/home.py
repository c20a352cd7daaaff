"""Where moslab keeps what it stores between runs."""

import os
from pathlib import Path


def home() -> Path:
    """``MOSLAB_HOME``, or ``~/.moslab``. The folder may not exist yet."""
    return Path(os.environ.get("MOSLAB_HOME") or "~/.moslab").expanduser().absolute()
