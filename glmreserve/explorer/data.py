"""Reading the claims of a study, once for any number of changes that leave them alone."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import get_args, get_type_hints

import glmreserve as gr
from glmreserve.analysis.claims import Claims
from glmreserve.analysis.source import Parts, Source
from glmreserve.readers.tables.sources import checked_path

EXAMPLES: tuple[str, ...] = get_args(get_type_hints(gr.example)["name"])


@dataclass(frozen=True)
class _Version:
    """A source, which equals another if both would read the same."""

    description: str
    content: bytes | None
    stamps: tuple[tuple[int, int], ...]
    source: Source = field(compare=False)

    @classmethod
    def of(cls, source: Source) -> _Version:
        stamps = []
        for name in source.files:
            try:
                status = (source.folder / checked_path(name)).stat()
            except OSError:
                continue
            stamps.append((status.st_mtime_ns, status.st_size))
        whole = replace(source, part=None)
        return cls(repr(whole), source.content, tuple(stamps), whole)


def with_held(claims: Claims, files: Mapping[str, bytes]) -> Claims:
    """The claims, in which a file that the browser sent is read from its bytes."""

    def held(source: Source) -> Source:
        return replace(source, content=files.get(source.file or ""))

    companions = {role: held(source) for role, source in claims.companions.items()}
    return replace(claims, amounts=held(claims.amounts), companions=companions)


def parts_of(source: Source) -> Parts:
    """As `Source.read_parts`."""
    return _parts(_Version.of(source))


def triangles_of(claims: Claims) -> dict[str, gr.Triangle]:
    """As `Claims.read`."""
    triangles = {}
    for role, source in claims.sources.items():
        found = parts_of(source).get(source.part or "")
        # The source words its own refusal.
        triangles[role] = found if isinstance(found, gr.Triangle) else source.read()
    return triangles


def tables_of(source: Source) -> tuple[gr.Table, ...]:
    """The tables of its file. There are none in an example, or in a file that cannot be read."""
    if source.file is None:
        return ()
    whole = Source(file=source.file, folder=source.folder, content=source.content)
    return _tables(_Version.of(whole))


def first_table(tables: tuple[gr.Table, ...], sheet: str | None = None) -> dict[str, str | int]:
    """The keys that choose the first triangle, on one sheet or on any."""
    keys: dict[str, str | int] = {"sheet": sheet} if sheet else {}
    for table in tables:
        if table.holds_claims and sheet in (None, table.sheet):
            if table.sheet:
                keys["sheet"] = table.sheet
            if sum(other.sheet == table.sheet for other in tables) > 1:
                keys["table"] = table.number
            break
    return keys


def fingerprint(parts: Parts) -> str:
    """What identifies these amounts and their labels, whichever way they were read."""
    digest = hashlib.sha256()
    for name, triangle in parts.items():
        if isinstance(triangle, gr.Triangle):
            digest.update(repr((name, triangle.origins, triangle.ages)).encode())
            digest.update(triangle.cumulatives.tobytes())
    return digest.hexdigest()


def line_fingerprints(parts: Parts) -> dict[str, str]:
    """The same for each line that could be read, whatever its name."""
    readable = {name: one for name, one in parts.items() if isinstance(one, gr.Triangle)}
    return {name: fingerprint({"": one}) for name, one in readable.items()}


@functools.lru_cache(maxsize=32)
def _parts(version: _Version) -> Parts:
    return version.source.read_parts()


@functools.lru_cache(maxsize=8)
def _tables(version: _Version) -> tuple[gr.Table, ...]:
    try:
        return tuple(version.source.tables())
    except gr.ReservingError:
        return ()
