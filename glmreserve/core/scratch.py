"""Scratch files, and the removal of those that a killed process has left behind.

A writer holds a lock file for as long as it has scratch files in a folder. The system releases
the lock however the process ends, so scratch files whose lock is free belong to nobody.
"""

from __future__ import annotations

import os
import re
import sys
import uuid
from contextlib import suppress
from pathlib import Path

_NAME = re.compile(r"\.(?P<owner>[0-9a-f]{32})(-\d+)?\.partial(\.[^.]*)?")


class ScratchFiles:
    """One writer's scratch files in one folder, which are safe from `remove_abandoned`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: list[Path] = []
        self._spared: set[Path] = set()
        while True:
            self._owner = uuid.uuid4().hex
            self._lock = _lock_path(folder, self._owner).open("xb")
            # On Windows an open file cannot be deleted, which is all the locking that is needed.
            if sys.platform != "win32":
                import fcntl

                with suppress(OSError):
                    fcntl.flock(self._lock, fcntl.LOCK_EX)
            # Another process may have taken it for abandoned in the moment before it was locked.
            if _lock_path(folder, self._owner).exists():
                break
            self._lock.close()

    def new(self, suffix: str) -> Path:
        """A new, empty file."""
        file = self._folder / f".{self._owner}-{len(self._files)}.partial{suffix}"
        self._files.append(file)
        file.touch()
        return file

    def keep(self, file: Path) -> Path:
        """Give a file a name under which it is never removed, and return its path."""
        kept = file.with_name(file.name.replace(".partial", ".old", 1))
        try:
            return file.rename(kept)
        except OSError:
            self._spared.add(file)
            return file

    def close(self) -> None:
        """Remove the files that are still there, and then the lock."""
        for file in self._files:
            if file not in self._spared:
                _remove(file)
        with suppress(OSError):
            self._lock.close()
        _remove(_lock_path(self._folder, self._owner))


def remove_abandoned(folder: Path) -> None:
    """Remove the scratch files in a folder whose writer is no longer running."""
    files: dict[str, list[Path]] = {}
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            match = _NAME.fullmatch(entry.name)
            if match:
                files.setdefault(match["owner"], []).append(folder / entry.name)
    for owner, owned in files.items():
        if _remove_if_free(_lock_path(folder, owner)):
            for file in owned:
                _remove(file)


def _lock_path(folder: Path, owner: str) -> Path:
    return folder / f".{owner}.partial.lock"


def _remove_if_free(lock: Path) -> bool:
    """Whether the lock is gone. Where a drive has no locks, its owner counts as running."""
    try:
        if sys.platform == "win32":
            lock.unlink()
        else:
            import fcntl

            with lock.open("r+b") as stream:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock.unlink()
    except FileNotFoundError:
        return True
    except OSError:
        return False
    return True


def _remove(file: Path) -> None:
    with suppress(OSError):
        try:
            file.unlink()
        except PermissionError:
            # Windows does not delete a read-only file, which the copy of one is.
            file.chmod(0o600)
            file.unlink()
