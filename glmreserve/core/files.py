"""Writing files so that a failure leaves nothing half-written, and hashing source files.

Nothing here uses `tempfile`: on Windows it takes a denied folder for a clash of names, and tries
other names almost for ever (CPython issue 66305).
"""

from __future__ import annotations

import errno
import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from glmreserve.core.errors import OptionError
from glmreserve.core.scratch import ScratchFiles, remove_abandoned

#: The code by which Windows says that a user's quota is used up; Python gives it no `errno`.
_WINDOWS_QUOTA_EXCEEDED = 1295


class Staging:
    """Changes to files, to be made together by `atomic_files`."""

    def __init__(self) -> None:
        self._changes: dict[Path, Path | None] = {}
        self._scratches: dict[Path, ScratchFiles] = {}

    @contextmanager
    def replace(self, path: str | os.PathLike[str]) -> Iterator[Path]:
        """A scratch path to write to, which is to take the place of `path`."""
        target = Path(path)
        with writing_to(target):
            scratch = self._scratch(target)
            self._changes[target] = scratch
            yield scratch

    def remove(self, target: Path) -> None:
        """Have a file removed, if it is there."""
        self._changes[target] = None

    def _scratch(self, target: Path) -> Path:
        folder = target.parent
        if folder not in self._scratches:
            self._scratches[folder] = ScratchFiles(folder)
            remove_abandoned(folder)
        return self._scratches[folder].new(target.suffix)

    def _commit(self) -> None:
        """Make the changes in order, and undo them if one fails."""
        backups: dict[Path, Path] = {}
        # No failure can follow the last change, so that file needs no copy.
        for target in list(self._changes)[:-1]:
            with writing_to(target):
                if target.exists():
                    backups[target] = shutil.copyfile(target, self._scratch(target))
                    with suppress(OSError):
                        shutil.copystat(target, backups[target])
        changed = []
        try:
            for target, scratch in self._changes.items():
                with writing_to(target):
                    _put(scratch, target)
                changed.append(target)
        except BaseException as error:
            if len(changed) < len(self._changes):
                self._undo(changed, backups, error)
            raise

    def _undo(self, changed: list[Path], backups: dict[Path, Path], cause: BaseException) -> None:
        left = []
        for target in changed:
            try:
                _put(backups.get(target), target)
            except OSError:
                if target in backups:
                    copy = self._keep(backups[target])
                    left.append(f"Could not restore {target}; its old copy is {copy}.")
                else:
                    left.append(f"Could not remove the new {target}; delete it.")
        if left:
            raise OptionError(" ".join([str(cause), *left])) from cause

    def _keep(self, backup: Path) -> Path:
        return self._scratches[backup.parent].keep(backup)

    def _clean(self) -> None:
        for scratches in self._scratches.values():
            scratches.close()


@contextmanager
def atomic_files() -> Iterator[Staging]:
    """Replace and remove files when the block ends: all of them, or after a failure none."""
    staging = Staging()
    try:
        yield staging
        staging._commit()
    finally:
        staging._clean()


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path to write to, which replaces `path` only if the block succeeds."""
    with atomic_files() as staging, staging.replace(path) as scratch:
        yield scratch


def check_writable(target: Path) -> None:
    """Refuse a file that is read-only or open in Excel, or whose folder takes no new file."""
    with writing_to(target):
        if target.exists():
            target.open("r+b").close()
        ScratchFiles(target.parent).close()


@contextmanager
def writing_to(target: Path) -> Iterator[None]:
    """Turn the system's errors into one that names the file and a remedy."""
    try:
        yield
    except OSError as error:
        remedy = remedy_for_no_room(error) or (
            "Choose a file in a folder that exists and that you can write to, and close it if it "
            "is open."
        )
        raise OptionError(f"Cannot write {target}: {error.strerror or error}. {remedy}") from error


def remedy_for_no_room(error: OSError) -> str | None:
    """What to do if a write failed for lack of room, and None if it had another cause."""
    if error.errno == errno.ENOSPC:
        return "The disk is full: free some space on it, or write to another disk."
    if error.errno == errno.EDQUOT or getattr(error, "winerror", 0) == _WINDOWS_QUOTA_EXCEEDED:
        return "Your quota on this disk is used up: free some space, or write to another disk."
    if error.errno == errno.EFBIG:
        return "The file is larger than this disk or account allows: write to another disk."
    return None


def _put(source: Path | None, target: Path) -> None:
    if source is None:
        target.unlink(missing_ok=True)
    else:
        source.replace(target)


def hash_code(folder: Path) -> str:
    """The SHA-256 of the modules under a folder, wherever it is and whatever their line endings."""
    modules = {
        path.relative_to(folder).with_suffix("").parts: path for path in folder.rglob("*.py")
    }
    # What cannot be imported, such as an editor's backup, is not code.
    names = sorted(name for name in modules if all(map(str.isidentifier, name)))
    code = [(name, modules[name].read_bytes().splitlines()) for name in names]
    return hashlib.sha256(ascii(code).encode()).hexdigest()
