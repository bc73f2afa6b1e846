"""The folder that the explorer was started on, outside which the page reaches no file."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import glmreserve as gr
from glmreserve.analysis.claims import COMPANIONS


@dataclass(frozen=True)
class Folder:
    """Paths start from `path`, the study's folder, and must end within `root`."""

    root: Path
    path: Path

    @classmethod
    def at(cls, root: Path) -> Folder:
        """The starting folder itself."""
        return cls(root.resolve(), root.resolve())

    def locate(self, name: str) -> Path:
        """Where a path leads, with every link followed. One that leads outside is refused."""
        if "\0" not in name:
            # The readers expand a tilde in the same way.
            given = self.path / os.path.expanduser(name)  # noqa: PTH111
            # The text is tested first, since to follow a path to another machine would contact it.
            if Path(os.path.normpath(given)).is_relative_to(self.root):
                found = Path(os.path.realpath(given))
                if found.is_relative_to(self.root):
                    return found
        raise gr.OptionError(
            f"{name!r} is outside {self.root}, the folder that the explorer was started on. Copy "
            "it there, or start the explorer with a --folder that holds it."
        )

    def check(self, contents: Mapping[str, Any]) -> None:
        """Refuse a study that names any file or folder outside."""
        for name in paths_in(contents):
            self.locate(name)

    def studies(self) -> list[str]:
        """The TOML files in the starting folder and in those directly below it."""
        files = [*self.root.glob("*.toml")]
        for inner in self.root.glob("[!.]*"):
            if os.path.isdir(inner) and not inner.is_symlink():  # noqa: PTH112 (it never raises)
                files += inner.glob("*.toml")
        return sorted(one.relative_to(self.root).as_posix() for one in files)


def paths_in(contents: Mapping[str, Any]) -> list[str]:
    """Every path that a study names, as it is written. The study need not be valid."""
    found = list(_files(contents))
    for key in ("previous", "output"):
        given = contents.get(key)
        if isinstance(given, Mapping):
            found += [given.get(inner) for inner in ("record", "data", "folder")]
        else:
            found.append(given)
    segments = contents.get("segments")
    for entry in segments if isinstance(segments, list) else ():
        if isinstance(entry, Mapping):
            found += [entry.get(role) for role in COMPANIONS]
    return [name for name in found if isinstance(name, str)]


def _files(value: object) -> Iterator[object]:
    """The value of each key named file, at any depth, so that a new kind of table is covered."""
    if isinstance(value, Mapping):
        yield value.get("file")
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _files(item)
