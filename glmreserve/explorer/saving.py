"""Saving the work as a study file with its data and pins, and opening one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit

import glmreserve as gr
from glmreserve.analysis.study_file import EXPLORER_KEY
from glmreserve.core.files import atomic_files
from glmreserve.explorer.document import contents_of
from glmreserve.explorer.folder import Folder, paths_in
from glmreserve.explorer.work import Line, TomlTable, Work

#: The version of the table ``[explorer]``.
VERSION = 1
_BYTE_ORDER_MARK = "utf-8-sig"


def study_text(work: Work, pins: Sequence[Work] = ()) -> str:
    """The text of the study file. Pins, and any guess about a file, follow the user's own text."""
    guessed = sorted({name for one in (work, *pins) for name in _guessed(one)})
    if not pins and not guessed:
        return work.text
    table: TomlTable = {"version": VERSION}
    if guessed:
        table["taken_as_cumulative"] = guessed
    if pins:
        table["pins"] = [
            {**pin.line._asdict(), "study": tomlkit.string(_lines(pin.text), multiline=True)}
            for pin in pins
        ]
    return f"{work.text.rstrip()}\n\n{tomlkit.dumps({EXPLORER_KEY: table})}"


def held_files(works: Sequence[Work]) -> dict[str, bytes]:
    """The files from the browser that these works read."""
    files: dict[str, bytes] = {}
    for work in works:
        files |= {name: work.files[name] for name in paths_in(work.contents) if name in work.files}
    return files


def save(work: Work, pins: Sequence[Work], name: str, seen: Mapping[Path, bytes]) -> Path:
    """Write the study and its data. A file is replaced only if it is still as it was `seen`."""
    if not name.lower().endswith(".toml"):
        name += ".toml"
    if any(mark in name for mark in "/\\:") or name.startswith((".", "~")):
        raise gr.OptionError(
            f"{name!r} is not a plain name such as motor.toml. The study is saved in "
            f"{work.folder.path}, since its paths start there."
        )
    path = work.folder.locate(name)
    if path.exists() and _read(path) != seen.get(path):
        why = (
            "has changed on disk since it was opened or saved" if path in seen else "exists already"
        )
        raise gr.OptionError(f"{name} {why}, and is left as it is. Save under another name.")
    new = {path: study_text(work, pins).encode()}
    for file, content in held_files([work, *pins]).items():
        target = work.folder.locate(file)
        if target == path or (target.exists() and _read(target) != content):
            raise gr.OptionError(
                f"The folder has another file named {file}, which is left as it is. Open your data "
                "again, and it will get a name of its own."
            )
        if not target.exists():
            new[target] = content
    with atomic_files() as staging:
        for target, content in new.items():
            with staging.replace(target) as scratch:
                scratch.write_bytes(content)
                if target.exists():
                    scratch.chmod(target.stat().st_mode)
    return path


def open_study(folder: Folder, name: str) -> tuple[Work, list[Work], bytes]:
    """The work and the pins in a file of the starting folder, and the bytes that were read."""
    start = Folder.at(folder.root)
    content = _read(start.locate(name))
    # If the file is a link, its paths start from the link's folder, as they do in a study's run.
    within = Folder(start.root, start.locate(str(Path(name).parent)))
    try:
        text = content.decode(_BYTE_ORDER_MARK)
    except UnicodeDecodeError:
        raise gr.DataError(f"{name} is not TOML in UTF-8.") from None
    work, pins = from_text(Work(within, name=Path(name).name), text)
    return work, pins, content


def from_text(blank: Work, text: str) -> tuple[Work, list[Work]]:
    """The checked work and the pins that the text of a study file holds."""
    table = contents_of(text).get(EXPLORER_KEY)
    if table is not None:
        document = tomlkit.parse(text)
        del document[EXPLORER_KEY]
        text = tomlkit.dumps(document).rstrip() + "\n"
    pins, guessed = _explorer_table(table or {"version": VERSION})
    work = replace(blank, text=text, guessed=guessed)
    _ = work.specification
    return work, [replace(work, text=own, line=line) for own, line in pins]


def _explorer_table(table: Any) -> tuple[list[tuple[str, Line]], frozenset[str]]:
    try:
        if table["version"] != VERSION:
            raise gr.DataError(
                f"[{EXPLORER_KEY}] has version {table['version']!r}, and this release reads "
                f"{VERSION}. Upgrade glmreserve, or delete that table."
            )
        pins = [
            (str(pin["study"]), Line(int(pin["entry"]), str(pin["part"])))
            for pin in table.get("pins", [])
        ]
        for text, line in pins:
            _ = contents_of(text)["segments"][line.entry]
        return pins, frozenset(map(str, table.get("taken_as_cumulative", [])))
    except (KeyError, IndexError, TypeError, ValueError) as error:
        if isinstance(error, gr.ReservingError):
            raise
        raise gr.DataError(
            f"[{EXPLORER_KEY}] is not as the explorer writes it. Delete that table and its pins."
        ) from None


def _guessed(work: Work) -> set[str]:
    return set(paths_in(work.contents)) & work.guessed


def _lines(text: str) -> str:
    return text.replace("\r\n", "\n")


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise gr.DataError(f"Cannot read {path}: {error.strerror or error}.") from None
