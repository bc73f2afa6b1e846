"""Writing files so that a failure leaves nothing half-written, and hashing source files.

Nothing here uses `tempfile`: on Windows it takes a denied folder for a clash of names, and tries
other names almost for ever (CPython issue 66305).
"""

from __future__ import annotations

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from glmreserve.core.errors import OptionError


class Staging:
    """Changes to files, to be made together by `atomic_files`."""

    def __init__(self) -> None:
        self._changes: dict[Path, Path | None] = {}
        self._scratches: list[Path] = []

    @contextmanager
    def replace(self, path: str | os.PathLike[str]) -> Iterator[Path]:
        """A scratch path to write to, which is to take the place of `path`."""
        target = Path(path)
        with writing_to(target):
            self._changes[target] = scratch = self._scratch(target)
            yield scratch

    def remove(self, target: Path) -> None:
        """Have a file removed, if it is there."""
        self._changes[target] = None

    def _scratch(self, target: Path) -> Path:
        scratch = target.parent / f".{uuid.uuid4().hex}.partial{target.suffix}"
        scratch.touch()
        self._scratches.append(scratch)
        return scratch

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
                    self._scratches.remove(backups[target])
                    left.append(f"Could not restore {target}; its old copy is {backups[target]}.")
                else:
                    left.append(f"Could not remove the new {target}; delete it.")
        if left:
            raise OptionError(" ".join([str(cause), *left])) from cause

    def _clean(self) -> None:
        for scratch in self._scratches:
            # Windows does not delete a read-only file, which the copy of one is.
            with suppress(OSError):
                scratch.chmod(0o600)
            with suppress(OSError):
                scratch.unlink()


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
        Staging()._scratch(target).unlink()


@contextmanager
def writing_to(target: Path) -> Iterator[None]:
    """Turn the system's errors into one that names the file and a remedy."""
    try:
        yield
    except OSError as error:
        raise OptionError(
            f"Cannot write {target}: {error.strerror or error}. Choose a file in a folder that "
            "exists and that you can write to, and close it if it is open."
        ) from error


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
