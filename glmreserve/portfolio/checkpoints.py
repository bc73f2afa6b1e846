"""Finished jobs on disk, each in an ``.npz`` file named by the hash of all that it depends on."""

from __future__ import annotations

import contextlib
import json
import re
import zipfile
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from glmreserve.core.files import atomic_path
from glmreserve.portfolio.jobs import Outcome

FORMAT_VERSION = 1


class Checkpoints:
    """A folder of checkpoints. They hold numbers and JSON, never a pickle."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def save(self, key: str, outcomes: Sequence[Outcome]) -> None:
        """Store the outcomes of a job."""
        described = [{**vars(outcome), "arrays": list(outcome.arrays)} for outcome in outcomes]
        header = {"version": FORMAT_VERSION, "key": key, "outcomes": described}
        arrays: dict = {
            f"{number}.{name}": values
            for number, outcome in enumerate(outcomes)
            for name, values in outcome.arrays.items()
        }
        with atomic_path(self.folder / f"{key}.npz") as scratch:
            np.savez(scratch, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)

    def load(self, key: str) -> list[Outcome] | None:
        """The outcomes of a job; None if they are absent, damaged or of another format."""
        try:
            with (
                (self.folder / f"{key}.npz").open("rb") as stream,
                np.load(stream, allow_pickle=False) as stored,
            ):
                header = json.loads(stored["header"].tobytes())
                if (header["version"], header["key"]) != (FORMAT_VERSION, key):
                    return None
                for number, fields in enumerate(header["outcomes"]):
                    fields["arrays"] = {n: stored[f"{number}.{n}"] for n in fields["arrays"]}
                return [Outcome(**fields) for fields in header["outcomes"]]
        except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
            return None

    def keep_only(self, keys: Collection[str]) -> None:
        """Remove the checkpoints of other jobs, and nothing else."""
        for file in self.folder.glob("*.npz"):
            if re.fullmatch("[0-9a-f]{64}", file.stem) and file.stem not in keys:
                with contextlib.suppress(OSError):
                    file.unlink()
