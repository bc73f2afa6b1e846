"""Copies of unsaved work, which only their user can read, and which the next start offers back."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import glmreserve as gr
from glmreserve.explorer.folder import Folder
from glmreserve.explorer.saving import from_text, held_files, study_text
from glmreserve.explorer.work import Draft, Line, Work

#: The version of the format of a copy.
VERSION = 1
_WORK = "work.json"
#: On Windows, full access to a folder and all within it for the owner, in any system language.
_OWNER_ALONE = ("/inheritance:r", "/grant:r", "*S-1-3-4:(OI)(CI)F")


@dataclass(frozen=True)
class Offer:
    """A copy that an earlier start left: the name of its folder, and when it was last written."""

    name: str
    written: str


class Recovery:
    """The copies of the work on one starting folder. Each has a folder of its own."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._home = _state_folder() / hashlib.sha256(os.fsencode(root)).hexdigest()[:16]
        self.begin_another()

    def begin_another(self) -> None:
        """Leave the present copy to be offered, and write to a new one from now on."""
        self._own = self._home / secrets.token_hex(8)

    def keep(self, work: Work, pins: Sequence[Work], seen: Mapping[Path, bytes]) -> None:
        """Write the copy. A kill at any moment leaves either this one or the one before."""
        if not self._own.exists():
            self._home.mkdir(parents=True, exist_ok=True)
            _make_private(self._own)
        files = {}
        for name, content in held_files([work, *pins]).items():
            files[name] = hashlib.sha256(name.encode()).hexdigest()
            if not (self._own / files[name]).exists():
                _write_private(self._own / files[name], content)
        original = seen.get(work.folder.path / work.name)
        record = {
            "version": VERSION,
            "folder": work.folder.path.relative_to(self._root).as_posix(),
            "name": work.name,
            "original": None if original is None else original.decode(),
            "study": study_text(work, pins),
            "line": work.line,
            "drafts": work.drafts,
            "files": files,
            "claims_key": work.claims_key,
            "aside": work.aside,
            "offer": work.offer,
        }
        _write_private(self._own / _WORK, json.dumps(record, indent=1, default=str).encode())

    def clear(self) -> None:
        """Remove the copy, since all the work is saved."""
        shutil.rmtree(self._own, ignore_errors=True)

    def offers(self) -> tuple[Offer, ...]:
        """The other copies, latest first."""
        found = []
        for path in self._home.glob(f"*/{_WORK}"):
            with contextlib.suppress(OSError):
                if path.parent != self._own:
                    found.append((path.stat().st_mtime, path.parent.name))
        return tuple(
            Offer(name, time.strftime("%Y-%m-%d %H:%M", time.localtime(written)))
            for written, name in sorted(found, reverse=True)
        )

    def recover(self, offer: Offer) -> tuple[Work, list[Work], bytes | None]:
        """The work and pins of a copy, and the bytes of the study file that it began from."""
        return read_copy(self._home / offer.name, self._root)

    def discard(self, offer: Offer) -> None:
        """Remove a copy."""
        shutil.rmtree(self._home / offer.name, ignore_errors=True)


def read_copy(copy: Path, root: Path) -> tuple[Work, list[Work], bytes | None]:
    """As `Recovery.recover`, from the folder of a copy."""
    try:
        record = json.loads((copy / _WORK).read_bytes())
        if record["version"] != VERSION:
            raise gr.DataError("That work was left by a later release; upgrade glmreserve.")
        blank = Work(
            Folder(root, Folder.at(root).locate(record["folder"])),
            name=record["name"],
            files={name: (copy / file).read_bytes() for name, file in record["files"].items()},
        )
        work, pins = from_text(blank, record["study"])
        work = replace(
            work,
            line=Line(*record["line"]),
            drafts={name: Draft(*draft) for name, draft in record["drafts"].items()},
            claims_key=record["claims_key"],
            aside=record["aside"],
            offer=record["offer"],
        )
        return work, pins, None if record["original"] is None else record["original"].encode()
    except gr.ReservingError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise gr.DataError(f"The copy in {copy} is damaged: {error}") from None


def _state_folder() -> Path:
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME"
    base = os.environ.get(variable) or Path.home() / ".local" / "state"
    return Path(base) / "glmreserve" / "explorer"


def _make_private(folder: Path, system: str = sys.platform) -> None:
    folder.mkdir(mode=0o700)
    if system != "win32":
        return
    # Windows has no modes: a file takes the access list of its folder.
    program = Path(os.environ.get("SYSTEMROOT", "C:/Windows")) / "System32" / "icacls.exe"
    try:
        subprocess.run([program, folder, *_OWNER_ALONE], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError) as error:
        folder.rmdir()
        raise OSError(f"{folder} cannot be made private") from error


def _write_private(path: Path, content: bytes) -> None:
    scratch = path.with_suffix(".partial")
    with open(scratch, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    scratch.replace(path)
