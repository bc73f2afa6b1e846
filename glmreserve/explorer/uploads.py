"""Giving a line other claims: an example, a file in the folder, or bytes that the browser sent."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath

import glmreserve as gr
from glmreserve.analysis import claims
from glmreserve.analysis.source import Source
from glmreserve.explorer.data import first_table, parts_of, tables_of
from glmreserve.explorer.editing import finished, with_field
from glmreserve.explorer.selections import with_claims_changed
from glmreserve.explorer.work import Line, TomlTable, Work
from glmreserve.readers.tables.advice import SplitByError

PASTED = "pasted.tsv"
_LONGEST_NAME = 200
_SUFFIX = re.compile(r"-[0-9a-f]{8}(?=\.[^.]*$|$)")


def free_name(work: Work, sent: str, content: bytes, taken: Mapping[str, bytes]) -> str:
    """A name for these bytes that no other content has, in the folder or among those `taken`."""
    name = _bare_name(sent)
    path = work.folder.path / name
    is_free = sent != PASTED
    for other, own in taken.items():
        # Some systems take two names for one if they differ only in case.
        if other.casefold() == name.casefold() and own != content:
            is_free = False
    if path.is_symlink() or (
        path.exists() and not (path.is_file() and path.read_bytes() == content)
    ):
        is_free = False
    if is_free:
        return name
    stem, suffix = PurePosixPath(name).stem, PurePosixPath(name).suffix
    return f"{stem}-{hashlib.sha256(content).hexdigest()[:8]}{suffix}"


def with_example(work: Work, name: str) -> Work:
    """The line on a bundled triangle."""
    if work.entry().get("example") == name:
        return work
    return _with_source(work, {"example": name})


def with_file(work: Work, name: str, content: bytes | None = None, *, insist: bool = False) -> Work:
    """The line on a file. An upload that holds no claims is refused, unless the user insists."""
    if content is not None:
        work = replace(work, files={**work.files, name: content})
    before = work.entry().get("file")
    if before == name:
        return work
    if before and _SUFFIX.sub("", before) == _SUFFIX.sub("", name) != PASTED:
        # A corrected file is read as the one that it replaces was, if it can be.
        contents = work.copy()
        work.entry(contents)["file"] = name
        guessed = work.guessed | {name} if work.assumes_cumulative else work.guessed
        corrected = replace(work.with_contents(contents), guessed=guessed)
        if _refusal(corrected.claims.amounts) is None:
            return corrected
    source = Source(file=name, folder=work.folder.path, content=work.files.get(name))
    keys: TomlTable = {"file": name, "cumulative": True, **first_table(tables_of(source))}
    changed = replace(_with_source(work, keys), guessed=work.guessed | {name})
    error = _refusal(changed.claims.amounts)
    # The tables of a Parquet file are not listed, so it is known by its first bytes.
    may_hold_claims = content is None or content.startswith(b"PAR1") or insist
    if error and not may_hold_claims and not any(one.holds_claims for one in tables_of(source)):
        raise error
    return split_into_lines(changed)


def split_into_lines(work: Work) -> Work:
    """The work with its file split by the columns that name its lines, if the reader asks so."""
    error: BaseException | None = _refusal(work.claims.amounts)
    while error is not None and not isinstance(error, SplitByError):
        error = error.__cause__ or error.__context__
    if error is None or work.claims.amounts.split:
        return work
    return with_field(work, "segment", ", ".join(error.columns))


def with_companion(work: Work, role: str, name: str, content: bytes) -> Work:
    """The line with another triangle of the same claims, from a file that the browser sent."""
    work = replace(work, files={**work.files, name: content})
    contents = work.copy()
    table: TomlTable = {"file": name}
    if "file" not in work.entry():
        table["cumulative"] = True
    work.entry(contents)[role] = table
    changed = replace(work.with_contents(contents), typed=("", ""))
    source = changed.analysis.claims.companions[role]
    error = _refusal(source)
    if error is not None and not any(one.holds_claims for one in tables_of(source)):
        raise error
    return changed


def with_new_line(work: Work, name: str, content: bytes) -> Work:
    """The study with one more entry, on a file that the browser sent."""
    contents = work.copy()
    contents["segments"].append({"example": "raa"})
    line = Line(len(contents["segments"]) - 1)
    return with_file(on_line(work.with_contents(contents), line), name, content)


def without_entry(work: Work, place: int) -> Work:
    """The study without one of its entries, counted from 0."""
    contents = work.copy()
    contents["segments"] = [one for k, one in enumerate(contents["segments"]) if k != place]
    changed = replace(work.with_contents(contents), line=Line(), claims_key="", offer="")
    _ = changed.analysis
    return replace(changed, drafts={}, typed=("", ""))


def on_line(work: Work, line: Line) -> Work:
    """The same study with another line on show."""
    if line == work.line or not 0 <= line.entry < len(work.contents["segments"]):
        return work
    if line.entry != work.line.entry:
        work = replace(work, claims_key="", offer="")
    return replace(work, line=line, drafts={}, typed=("", ""), origins=())


def _with_source(work: Work, keys: TomlTable) -> Work:
    contents = work.copy()
    entry = work.entry(contents)
    old_name = _name_for(entry)
    for key in claims.KEYS:
        if key != "premiums":
            entry.pop(key, None)
    entry |= keys
    # A name that the user gave stays.
    if entry.get("name", old_name) in (old_name, _SUFFIX.sub("", old_name)):
        entry["name"] = _name_for(entry)
    drafts = {name: draft for name, draft in work.drafts.items() if name in ("formula", "power")}
    changed = replace(work.with_contents(contents), drafts=drafts, typed=("", ""))
    changed = with_claims_changed(work, changed)
    _ = changed.analysis
    return changed


def _name_for(entry: TomlTable) -> str:
    name: str = entry.get("example") or PurePosixPath(entry["file"]).stem.strip() or "data"
    # This name is that of the sum of the lines.
    return "Total line" if name == "Total" else name


def _refusal(source: Source) -> gr.ReservingError | None:
    try:
        parts_of(source)
    except gr.ReservingError as error:
        return error
    return None


def _bare_name(name: str) -> str:
    """A name that, in exported code or a study, can only mean a file in the same folder.

    >>> _bare_name("../claims/paid.csv"), _bare_name("~"), _bare_name("C:paid.csv")
    ('paid.csv', '_', 'C_paid.csv')
    """
    last_part = re.split(r"[/\\]", name)[-1]
    printable = "".join(filter(str.isprintable, last_part))
    trimmed = printable[-_LONGEST_NAME:].strip(". ")
    # A leading tilde would mean a home folder, and on Windows a colon would mean a drive.
    return re.sub(r"^~|:", "_", trimmed) or "data"


def recalled(work: Work, pinned: Work) -> Work:
    """The work of a pin. In a study of several lines, what was since done to the others stays."""
    pinned = replace(pinned, name=work.name, aside=work.aside, offer="")
    contents, (place, part) = work.copy(), pinned.line
    entries, entry = contents["segments"], pinned.entry(pinned.copy())
    is_alone = len(entries) == 1 and not work.line.part
    if is_alone or place >= len(entries) or entries[place].get("name") != entry.get("name"):
        return pinned
    if part and entries[place].get("file") == entry.get("file"):
        entry["parts"] = entries[place].get("parts", {}) | {part: pinned.own()}
    entries[place] = entry
    files, guessed = {**work.files, **pinned.files}, work.guessed | pinned.guessed
    merged = finished(replace(pinned, text=work.text, files=files, guessed=guessed), contents)
    _ = merged.analysis
    return merged
