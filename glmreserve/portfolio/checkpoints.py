"""Finished jobs on disk, each in an ``.npz`` file named by the hash of all that it depends on.

An ``.npz`` file is a zip archive. Its comment, which ends the file, is the SHA-256 of every byte
before it. Format 1 had no such comment, and relies on the archive's checksum of each member.
It also held each warning as plain text, which is read with the code "other".
"""

from __future__ import annotations

import contextlib
import hashlib
import io
import json
import zipfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from glmreserve.core.caveats import OTHER, Caveat, Remedy, as_caveat
from glmreserve.core.errors import listing
from glmreserve.core.files import atomic_path
from glmreserve.portfolio.fingerprints import versions
from glmreserve.portfolio.jobs import Outcome

FORMAT_VERSION = 2
_DIGEST_LENGTH = 64
_CHUNK = 1 << 20
_FIRST_RELEASE = "glmreserve 0.1, some of whose random draws have since been corrected"


class Checkpoints:
    """A folder of checkpoints. They hold numbers and JSON, never a pickle."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def save(self, key: str, outcomes: Sequence[Outcome]) -> None:
        """Store the outcomes of a job."""
        listed = [_header_entry(outcome) for outcome in outcomes]
        header = {"version": FORMAT_VERSION, "key": key, "software": versions(), "outcomes": listed}
        arrays: dict[str, Any] = {
            f"{number}.{name}": values
            for number, outcome in enumerate(outcomes)
            for name, values in outcome.arrays.items()
        }
        with atomic_path(self.folder / f"{key}.npz") as scratch:
            np.savez(scratch, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
            _append_digest(scratch)

    def load(self, key: str) -> list[Outcome] | None:
        """The outcomes of a job; None if they are absent, damaged or of another format."""
        return self._read(key)[0]

    def outdated(self, pairs: Collection[tuple[str, str]]) -> Iterator[str]:
        """Say which of these segments and models have a checkpoint from other software."""
        if not pairs:
            return
        reasons: dict[str, set[str]] = {}
        for outcomes, software in map(self._read, self._keys()):
            other = [name for name, version in versions().items() if software.get(name) != version]
            if outcomes is None or not other:
                continue
            # Only 0.1 did not name its software.
            reason = f"other versions ({listing(other, 8)})" if software else _FIRST_RELEASE
            for outcome in outcomes:
                if (outcome.segment, outcome.model) in pairs:
                    reasons.setdefault(reason, set()).add(f"{outcome.segment} ({outcome.model})")
        for reason, runs in reasons.items():
            yield (
                f"Run again, not resumed: {listing(sorted(runs))}. Their checkpoints were written "
                f"by {reason}, and a study never mixes the figures of two versions."
            )

    def keep_only(self, keys: Collection[str]) -> None:
        """Remove the checkpoints of other jobs, and nothing else."""
        for key in set(self._keys()).difference(keys):
            with contextlib.suppress(OSError):
                (self.folder / f"{key}.npz").unlink()

    def _keys(self) -> list[str]:
        return sorted(file.stem for file in self.folder.glob("[0-9a-f]" * 64 + ".npz"))

    def _read(self, key: str) -> tuple[list[Outcome] | None, dict[str, str]]:
        try:
            with (self.folder / f"{key}.npz").open("rb") as stream:
                return _parse(stream, key)
        except Exception:
            # Damage can raise almost anything in zipfile or NumPy, and the cure is always the same.
            return None, {}


def _header_entry(outcome: Outcome) -> dict[str, Any]:
    """An outcome as JSON can hold it. It only names its arrays, which are members of the file."""
    return vars(outcome) | {
        "arrays": list(outcome.arrays),
        "warnings": [_stored(warning) for warning in outcome.warnings],
        "notes": [_stored(note) for note in outcome.notes],
    }


def _stored(warning: str) -> dict[str, Any]:
    caveat = as_caveat(warning)
    return {
        "finding": caveat.finding,
        "code": caveat.code,
        "remedy": asdict(caveat.remedy),
        "effect": caveat.effect,
        "subject": caveat.subject,
    }


def _restored(stored: str | dict[str, Any]) -> Caveat:
    if isinstance(stored, str):
        return OTHER(stored)
    remedy = Remedy(**stored["remedy"])
    return Caveat(stored["finding"], stored["code"], remedy, stored["effect"], stored["subject"])


def _parse(stream: BinaryIO, key: str) -> tuple[list[Outcome] | None, dict[str, str]]:
    with zipfile.ZipFile(stream) as archive:
        header = json.loads(_array(archive, "header").tobytes())
        if header["key"] != key or header["version"] not in (1, FORMAT_VERSION):
            return None, {}
        if header["version"] != 1 and _digest(stream) != stream.read():
            return None, {}
        for number, fields in enumerate(header["outcomes"]):
            fields["arrays"] = {n: _array(archive, f"{number}.{n}") for n in fields["arrays"]}
            for name in ("warnings", "notes"):
                fields[name] = [_restored(stored) for stored in fields.get(name, ())]
    outcomes = [Outcome(**fields) for fields in header["outcomes"]]
    return outcomes, dict(header.get("software", {}))


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray[Any, Any]:
    """A member's checksum is tested at its end, which NumPy misses if the shape is damaged."""
    content = io.BytesIO(archive.read(f"{name}.npy"))
    return np.asarray(np.load(content, allow_pickle=False))


def _append_digest(path: Path) -> None:
    # The archive records the length of its comment, so the space is made before the hash is taken.
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = b"0" * _DIGEST_LENGTH
    with path.open("r+b") as stream:
        digest = _digest(stream)
        stream.seek(-_DIGEST_LENGTH, io.SEEK_END)
        stream.write(digest)


def _digest(stream: BinaryIO) -> bytes:
    """The hash of all that comes before the comment, at whose start the stream is left."""
    length = stream.seek(-_DIGEST_LENGTH, io.SEEK_END)
    stream.seek(0)
    digest = hashlib.sha256()
    for start in range(0, length, _CHUNK):
        digest.update(stream.read(min(_CHUNK, length - start)))
    return digest.hexdigest().encode()
