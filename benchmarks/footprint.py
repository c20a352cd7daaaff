"""The time, memory and disk that a stage takes, over all of its processes."""

import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

_SECONDS_BETWEEN_LOOKS, _LOOKS_BETWEEN_DISK_WALKS = 2, 10


class Meter:
    """Memory is the proportional set size of these processes and their children, so shared pages count once."""

    def __init__(self, processes: Sequence[int], folders: Sequence[Path]) -> None:
        self.processes, self.folders = processes, folders
        self.stages: dict[str, dict[str, float]] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        memory, disk, over, started = [0], [0], threading.Event(), time.monotonic()

        def watch() -> None:
            while not over.wait(_SECONDS_BETWEEN_LOOKS):
                memory.append(self._memory())
                if len(memory) % _LOOKS_BETWEEN_DISK_WALKS == 0:
                    disk.append(self._disk())

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            over.set()
        self.stages[name] = {
            "minutes": (time.monotonic() - started) / 60,
            "peak memory, GB": max(*memory, self._memory()) / 1e9,
            "peak disk, GB": max(*disk, self._disk()) / 1e9,
        }

    def _memory(self) -> int:
        total = 0
        for parent in map(psutil.Process, self.processes):
            for process in (parent, *parent.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    total += process.memory_full_info().pss
        return total

    def _disk(self) -> int:
        sizes = {}
        for folder, _, names in (entry for top in self.folders for entry in os.walk(top)):
            for name in names:
                with suppress(FileNotFoundError):
                    status = Path(folder, name).stat()
                    sizes[status.st_dev, status.st_ino] = status.st_size
        return sum(sizes.values())
