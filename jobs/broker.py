"""The broker that needs no server: a folder of messages."""

import time
import uuid
from pathlib import Path
from typing import Any

from kombu.transport import filesystem
from kombu.utils.json import dumps


class Channel(filesystem.Channel):
    def _put(self, queue: str, message: Any, **options: Any) -> None:  # type: ignore[override]
        # Kombu writes in place and reads without a lock, so a worker can take half a message, and crash on it.
        folder, stem = Path(self.data_folder_out), f"{time.time_ns()}_{uuid.uuid4()}"
        draft = folder / f"{stem}.draft"
        draft.write_text(dumps(message))
        draft.rename(folder / f"{stem}.{queue}.msg")


class Transport(filesystem.Transport):
    Channel = Channel
