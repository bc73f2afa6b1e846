"""The work in hand: a study's text, the line on show, and what the study cannot take yet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import glmreserve as gr
from glmreserve.analysis.claims import AMOUNTS, Claims
from glmreserve.analysis.entries import Treatment
from glmreserve.analysis.stale import refusal, stale_items, take_marks
from glmreserve.analysis.study_file import FORMAT_VERSION, for_json
from glmreserve.explorer.data import with_held
from glmreserve.explorer.document import contents_of, rewritten
from glmreserve.explorer.folder import Folder
from glmreserve.portfolio.specification import Specification, parse_specification

MAX_REPLICATES = 1_000_000
_NEW_STUDY = """\
# Run it with: glmreserve study FILE.toml
version = 1
seed = 1
replicates = 10000

[[segments]]
name = "taylor_ashe"
example = "taylor_ashe"
simulation_seed = 1
"""

TomlTable = dict[str, Any]


class Line(NamedTuple):
    """A segment: the place of its entry from 0, and its part if the entry's file holds many."""

    entry: int = 0
    part: str = ""


class Draft(NamedTuple):
    """The text of a field that the study cannot take yet, and why not."""

    text: str
    refusal: str


@dataclass(frozen=True)
class Work:
    """Everything that the page shows follows from this.

    Attributes
    ----------
    text, name
        The study, and the name of its file if it has one.
    drafts
        By the name of the field.
    guessed
        The files whose amounts nobody has said to be cumulative.
    files
        The bytes of the files that the browser sent, by their names in the study. No two
        contents ever have one name.
    typed
        The field that was last edited and its text, which stays as it was typed.
    origins, claims_key, line_keys
        The labels of the line's origins, and the fingerprints of its entry's amounts and of each
        line of those, as last read.
    aside, offer
        The selections that were made on other amounts, by the fingerprint of those; and the
        fingerprint of those that the page offers to keep.
    """

    folder: Folder
    text: str = _NEW_STUDY
    line: Line = field(default_factory=Line)
    drafts: Mapping[str, Draft] = field(default_factory=dict)
    guessed: frozenset[str] = frozenset()
    name: str = field(default="", compare=False)
    files: Mapping[str, bytes] = field(default_factory=dict, compare=False, repr=False)
    typed: tuple[str, str] = field(default=("", ""), compare=False)
    origins: tuple[str, ...] = field(default=(), compare=False)
    claims_key: str = field(default="", compare=False)
    line_keys: Mapping[str, str] = field(default_factory=dict, compare=False)
    aside: Mapping[str, TomlTable] = field(default_factory=dict, compare=False)
    offer: str = field(default="", compare=False)

    @cached_property
    def contents(self) -> TomlTable:
        """Those of the text, for reading only. To change them, take a `copy`."""
        return self.copy()

    def copy(self) -> TomlTable:
        """The contents, to change and then give to `with_contents`."""
        return contents_of(self.text)

    def with_contents(self, contents: TomlTable) -> Work:
        """The work with these contents, unchecked."""
        text = rewritten(self.text, contents)
        # What was last typed may be among the keys that have changed.
        return self if text == self.text else replace(self, text=text, typed=("", ""))

    def entry(self, contents: TomlTable | None = None) -> TomlTable:
        """The table of the line's entry, in a copy or else in the work's own contents."""
        table: TomlTable = (contents or self.contents)["segments"][self.line.entry]
        return table

    def own(self, contents: TomlTable | None = None) -> TomlTable:
        """The table of the keys that are the line's alone. In a copy, it is made if need be."""
        table = self.entry(contents)
        if self.line.part and contents is None:
            table = table.get("parts", {}).get(self.line.part, {})
        elif self.line.part:
            table = table.setdefault("parts", {}).setdefault(self.line.part, {})
        return table

    @cached_property
    def specification(self) -> Specification:
        """The checked study. No file outside the folder is touched, and no claims are read."""
        contents = self._checked()
        take_marks(contents)
        found = parse_specification(contents, self.folder.path)
        if found.settings.replicates > MAX_REPLICATES:
            raise gr.OptionError(f"The page takes up to {MAX_REPLICATES:,} replicates; give fewer.")
        entries = [
            replace(entry, claims=with_held(entry.claims, self.files))
            for entry in found.analyses.entries
        ]
        return replace(found, analyses=replace(found.analyses, entries=tuple(entries)))

    def check_renewed(self) -> None:
        """Refuse values that are marked as last year's, as ``glmreserve study`` does."""
        marks = take_marks(self._checked())
        items = stale_items(marks, self.specification.analyses.entries, self.folder.path)
        if items:
            raise refusal(items)

    @cached_property
    def claims(self) -> Claims:
        """Those of the line's entry. No mistake in a judgement stops them."""
        contents = self._checked()
        take_marks(contents)
        return with_held(Claims.from_table(self.entry(contents), self.folder.path), self.files)

    @property
    def treatment(self) -> Treatment:
        """The line's models and judgements."""
        return self.specification.analyses.entries[self.line.entry].treatment_of(self.line.part)

    @cached_property
    def analysis(self) -> gr.Analysis:
        """That of the line under its chosen model, as the study would run it."""
        study = self.specification.analyses
        entry = study.entries[self.line.entry]
        return gr.Analysis.of_segment(study, entry, self.line.part, self.treatment.chosen)

    @property
    def method(self) -> gr.Method:
        """The chosen method, whichever triangle it is fitted to."""
        method = self.analysis.method
        return method.model if isinstance(method, gr.FittedTo) else method

    @property
    def role(self) -> str:
        """The triangle that the method is fitted to, and so the one whose cells are on show."""
        method = self.analysis.method
        if isinstance(method, gr.FittedTo) and method.triangle in self.claims.companions:
            return method.triangle
        return AMOUNTS

    @property
    def selects_factors(self) -> bool:
        """Whether the model is one of link ratios."""
        return isinstance(self.method, gr.ChainLadder)

    @property
    def assumes_cumulative(self) -> bool:
        """Whether the line's file is read without the user having said what it holds."""
        return self.entry().get("file") in self.guessed

    def _checked(self) -> TomlTable:
        """The contents as the library takes them, with every path within the folder."""
        contents: TomlTable = for_json(self.copy())
        version = contents.pop("version", None)
        if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
            raise gr.DataError(
                f"The study's version is {version!r}. This release reads files that begin with "
                f"version = {FORMAT_VERSION}; for a later one, upgrade glmreserve."
            )
        self.folder.check(contents)
        return {"title": Path(self.name).stem or "study", **contents}


def set_key(table: TomlTable, key: str, value: object) -> None:
    """Set a key, or remove it if the value is None or an empty table or list."""
    if value is None or value in ({}, []):
        table.pop(key, None)
    else:
        table[key] = value
