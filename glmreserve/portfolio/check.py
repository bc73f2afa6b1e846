"""Repeating a study from its record, and comparing the two."""

from __future__ import annotations

import math
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from glmreserve.core.caveats import Caveat
from glmreserve.core.errors import OptionError, listing
from glmreserve.core.results import Json, Result, plain
from glmreserve.portfolio.findings import NOTES, WARNINGS
from glmreserve.portfolio.fingerprints import hash_file
from glmreserve.portfolio.output import FILES, RECORD
from glmreserve.portfolio.record import is_altered, read_record
from glmreserve.portfolio.result import MOVEMENTS, Study, StudyRecord
from glmreserve.portfolio.run import execute
from glmreserve.portfolio.specification import parse_specification
from glmreserve.readers.tables.sources import checked_path, naming
from glmreserve.simulation.blocks import Progress

if TYPE_CHECKING:
    from distributed import Client

#: Processors round differently, and iterative fits stop a step apart.
TOLERANCE = 1e-7
_ROW_NAMES = ("horizon", "segment", "with", "model", "judgement", "step", "origin", "year")
_NOT_FIGURES = ("error", "setting", *_ROW_NAMES)
_QUANTILE_ERRORS = ("scr_mc", "capital_mc", "own_scr_mc")
#: The tables that every study has had since some release, and that earlier records lack.
_LATER_TABLES = ("judgements", "by_origin", "cash_flows")
#: In these tables, an amount is exact only to this share of the largest of its segment.
_PARTS_OF_A_WHOLE = ("by_origin", "cash_flows", *MOVEMENTS, "realised_loss")
_ROUNDING = 1e-9

Difference = tuple[str, object, object]
Rows = dict[str, dict[str, Json]]


@dataclass(frozen=True, eq=False, repr=False)
class StudyCheck(Result):
    """The result of `check_study`.

    Attributes
    ----------
    study
        The repeated study.
    differences
        Each input, seed, figure or written file that differs: what, as recorded, and as it is now.
    identical
        Whether the simulations are also the same bit for bit.
    notes
        What differs without failing the check, such as a library's version.
    """

    study: Study
    differences: tuple[Difference, ...]
    identical: bool
    notes: tuple[str, ...]
    warnings: tuple[Caveat, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether there are no differences."""
        return not self.differences

    def summary(self) -> pd.DataFrame:
        """A row for each difference."""
        rows = [[str(cell) for cell in difference] for difference in self.differences]
        return pd.DataFrame(rows, columns=["what", "recorded", "now"]).set_index("what")

    def to_dict(self) -> dict[str, Json]:
        """The verdict and the differences, as JSON can hold them."""
        verdict = {"passed": self.passed, "identical": self.identical, "notes": self.notes}
        return plain(verdict | {"differences": self.summary(), "warnings": self.warnings})

    @property
    def title(self) -> str:
        if not self.passed:
            return f"Check FAILED; differences from the record: {len(self.differences)}"
        closely = "bit for bit" if self.identical else f"to a relative {TOLERANCE:g}"
        return f"Check passed: the study repeats {closely}"

    def footnotes(self) -> list[str]:
        return list(self.notes)

    def __repr__(self) -> str:
        return "\n".join([self.title, *self.notes]) if self.passed else super().__repr__()


def check_study(
    record: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: Progress = None,
) -> StudyCheck:
    """Repeat a study from its record and its data, and compare. No checkpoint is used.

    Parameters
    ----------
    record
        A ``record.json``, or the folder that holds it. The study file is not needed.
    data
        The folder that the study's paths start from, if it has moved relative to the record.
    output
        Another folder, to write the repeated study to.
    workers, client, progress
        As for `run_study`.

    Returns
    -------
    StudyCheck
    """
    path = checked_path(record)
    if path.is_dir():
        path = path / RECORD
    then = read_record(path)
    folder = path.parent / then["data_folder"] if data is None else checked_path(data)
    target = None if output is None else checked_path(output)
    if target is not None and target.resolve() == path.parent.resolve():
        raise OptionError("The repeat would replace what it checks; choose another output folder.")
    with naming(path):
        specification = parse_specification(then["study"], folder)
    study = execute(specification, target, False, workers, client, progress)
    now = study.record

    differences: list[Difference] = []
    for part in ("inputs", "triangles", "seeds"):
        differences += _compare(part, then[part], now[part])
    has_other_errors = then.get("quantile_errors") != now["quantile_errors"]
    differences += _table_differences(then, now, _QUANTILE_ERRORS if has_other_errors else ())
    present = [name for name in FILES if name in then["files"] and (path.parent / name).exists()]
    for name in present:
        differences += _compare(f"file {name}", then["files"][name], hash_file(path.parent / name))
    # A table that the record does not list would pass for one of this study's.
    # Beside an earlier record, a file with the name of a later table is the user's own.
    own = [f"{name}.csv" for name in ("by_origin", "cash_flows") if _predates(then, name)]
    for name in FILES:
        if name not in (*then["files"], *own) and (path.parent / name).is_file():
            differences.append((f"file {name}", "absent", "present"))
    changes = _compare("Software", then["software"], now["software"])
    notes = [f"{what} was {old} and is {new}." for what, old, new in changes]
    if has_other_errors:
        notes.append(
            "The record's Monte Carlo errors of SCRs and capital are by an earlier method, so "
            "they are not compared."
        )
    absent = [name for name in then["files"] if name not in present]
    if absent:
        notes.append(f"Not beside the record, so not checked: {listing(absent, 12)}.")
    if not then.get("complete"):
        notes.append("The recorded study is INCOMPLETE; see its failures.")
    if is_altered(then):
        notes.append(f"{path.name} has been edited or damaged; restore it from a copy.")
        # The change may lie where nothing is compared, and the check must fail all the same.
        if not differences:
            differences.append((f"file {path.name}", "a checksum", "other contents"))
    identical = then["samples"] == now["samples"]
    return StudyCheck(study, tuple(differences), identical, tuple(notes))


def _table_differences(
    then: StudyRecord, now: StudyRecord, skipped: Collection[str]
) -> Iterator[Difference]:
    for name in then["tables"] | now["tables"]:
        if name in (WARNINGS, NOTES) or _predates(then, name):
            continue
        recorded = _rows(then["tables"].get(name), skipped)
        # A column that a later release has added contradicts nothing.
        columns = {column for row in (recorded or {}).values() for column in row}
        repeated = _rows(now["tables"].get(name), skipped, columns)
        if name in _PARTS_OF_A_WHOLE and recorded and repeated:
            _forgive_rounding(recorded, repeated, now["tables"][name])
        yield from _compare(f"table [{name}]", recorded, repeated)


def _predates(record: StudyRecord, table: str) -> bool:
    return table in _LATER_TABLES and table not in record["tables"]


def _forgive_rounding(recorded: Rows, repeated: Rows, table: Json) -> None:
    """Make equal the amounts that differ by rounding alone, as one that should be zero may."""
    assert isinstance(table, list)
    rows = [row for row in table if isinstance(row, dict)]
    largest: dict[str, float] = {}
    for row in rows:
        sizes = [abs(value) for value in row.values() if isinstance(value, float)]
        segment = str(row["segment"])
        largest[segment] = max([largest.get(segment, 0.0), *sizes])
    for row in rows:
        name, noise = _row_name(row), _ROUNDING * largest[str(row["segment"])]
        for column, then in recorded.get(name, {}).items():
            now = repeated[name].get(column)
            is_amount = not column.endswith(("loss_ratio", "percentile"))
            if is_amount and isinstance(then, float) and isinstance(now, float):
                repeated[name][column] = then if abs(now - then) <= noise else now


def _row_name(row: dict[str, Json]) -> str:
    return ", ".join(str(row[key]) for key in _ROW_NAMES if key in row)


def _rows(table: Json, skipped: Collection[str], columns: Collection[str] = ()) -> Rows | None:
    """A table's rows by name, with any `columns` only, less our own wording, which may change."""
    if not isinstance(table, list):
        return None
    rows = {}
    for row in table:
        if not isinstance(row, dict):
            return None
        kept = [key for key in row if key not in _NOT_FIGURES and key not in skipped]
        if columns:
            kept = [key for key in kept if key in columns]
        rows[_row_name(row)] = {key: row[key] for key in kept}
    return rows


def _compare(what: str, then: object, now: object, noise: float = 0.0) -> Iterator[Difference]:
    if isinstance(then, dict) and isinstance(now, dict):
        # A difference of two amounts is only as exact as they are.
        scale = now.get("best_estimate")
        noise = 1e-12 * abs(scale) if isinstance(scale, float) else 0.0
        for key in then | now:
            yield from _compare(f"{what} [{key}]", then.get(key), now.get(key), noise)
    elif isinstance(then, float) and isinstance(now, float):
        if not math.isclose(then, now, rel_tol=TOLERANCE, abs_tol=noise):
            yield what, then, now
    elif then != now:
        yield what, _brief(then), _brief(now)


def _brief(value: object) -> object:
    if value is None:
        return "absent"
    return "present" if isinstance(value, dict) else value
