"""The record of a study: all that is needed to repeat it, and the results to compare."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import cast

from glmreserve.core.caveats import as_caveat
from glmreserve.core.errors import DataError
from glmreserve.core.results import plain
from glmreserve.portfolio.fingerprints import hash_content, hash_numbers, hash_triangle, versions
from glmreserve.portfolio.jobs import Outcome
from glmreserve.portfolio.result import Study, StudyRecord
from glmreserve.portfolio.segments import Segment
from glmreserve.portfolio.specification import Specification
from glmreserve.triangle.triangle import Triangle

FORMAT = "glmreserve study record"
FORMAT_VERSION = 1
#: How the Monte Carlo error of a quantile is estimated. Records of 0.1 and 0.2 name no method.
QUANTILE_ERRORS = "smooth tail"
_PARTS = ("study", "software", "inputs", "triangles", "seeds", "tables", "samples", "files")
_CHECKSUM = "sha256"
#: All that a record could hold before records had a checksum.
_KEYS_WITHOUT_CHECKSUM = {
    *_PARTS,
    "format",
    "version",
    "complete",
    "missing",
    "data_folder",
    "notes",
}


def software() -> dict[str, str]:
    """What is running."""
    system = {"python": platform.python_version(), "system": platform.system()}
    return versions() | system | {"machine": platform.machine()}


def make_record(
    study: Study,
    specification: Specification,
    segments: Sequence[Segment],
    outcomes: Sequence[Outcome],
    inputs: dict[str, str | None],
) -> StudyRecord:
    """The record, before any file is written. It has no clock time, so reruns give equal files."""
    samples: dict[str, dict[str, str]] = {
        horizon: {str(name): hash_numbers(row) for name, row in study.simulations(horizon).items()}
        for horizon in study.horizons
    }
    by_segment: dict[str, dict[str, int]] = {}
    for outcome in outcomes:
        if outcome.figures:
            by_segment.setdefault(outcome.segment, {})[outcome.model] = outcome.figures["seed"]
    seeds = {"study": specification.seed, "aggregation": specification.aggregation_seed}
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "complete": study.complete,
        "missing": list(study.missing),
        "software": software(),
        "data_folder": _relative_path(study.folder, specification.folder),
        "study": specification.contents,
        "inputs": inputs,
        "triangles": {s.name: hash_triangle(s.triangle) for s in segments if s.triangle},
        "notes": {s.name: _reading_notes(s.triangle) for s in segments if s.triangle},
        "seeds": {**seeds, "segments": by_segment},
        "quantile_errors": QUANTILE_ERRORS,
        "tables": plain(study._tables),
        "samples": samples,
        "files": {},
    }


def _reading_notes(triangle: Triangle) -> list[str]:
    """How the file was read. Immaterial findings have a table of their own."""
    notes = map(as_caveat, triangle.notes)
    return [note.worded("key") for note in notes if not note.is_note]


def record_text(record: StudyRecord) -> str:
    """Strict JSON, which ends with a checksum of its contents."""
    # The checksum is of the contents as they will be read back, when every key is text.
    contents = json.loads(json.dumps(record))
    contents[_CHECKSUM] = _checksum(contents)
    return json.dumps(contents, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def is_altered(record: Mapping[str, object]) -> bool:
    """Whether a record is known to have changed since it was written. Its layout does not count."""
    if _CHECKSUM in record:
        return record[_CHECKSUM] != _checksum(record)
    # Damage to the checksum's own name must not make the record pass for an older one.
    return not _KEYS_WITHOUT_CHECKSUM.issuperset(record)


def _checksum(record: Mapping[str, object]) -> str:
    return hash_content({key: value for key, value in record.items() if key != _CHECKSUM})


def read_record(path: Path) -> StudyRecord:
    """A record, or an error that says why the file is none."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror or error}.") from error
    except ValueError:
        record = None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise DataError(
            f"{path} is not the record of a study, or is damaged. Give the record.json of a run, "
            "or restore it from a copy."
        )
    if record.get("version") != FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {record.get('version')}, and this release reads "
            f"{FORMAT_VERSION}; upgrade glmreserve, or restore the record if it is damaged."
        )
    whole = all(isinstance(record.get(part), dict) for part in _PARTS)
    if not (whole and isinstance(record.get("data_folder"), str)):
        raise DataError(f"The record {path} is damaged; restore it from a copy.")
    return cast(StudyRecord, record)


def _relative_path(output: Path | None, data: Path) -> str:
    """A relative path if there is one, so that data and results can move together."""
    try:
        return Path(os.path.relpath(data.resolve(), (output or data).resolve())).as_posix()
    except ValueError:
        return data.resolve().as_posix()
