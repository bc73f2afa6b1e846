"""The record of a study: all that is needed to repeat it, and the results to compare."""

from __future__ import annotations

import json
import math
import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from glmreserve.core.errors import DataError
from glmreserve.portfolio.fingerprints import (
    hash_numbers,
    hash_source,
    hash_triangle,
    library_versions,
)
from glmreserve.portfolio.result import Study
from glmreserve.portfolio.segments import Segment
from glmreserve.portfolio.specification import Specification

FORMAT = "glmreserve study record"
FORMAT_VERSION = 1
_PARTS = ("study", "software", "inputs", "triangles", "seeds", "tables", "samples", "files")


def software() -> dict[str, str]:
    """What is running."""
    system = {"python": platform.python_version(), "system": platform.system()}
    return library_versions() | system | {"machine": platform.machine(), "code": hash_source()}


def make_record(
    study: Study,
    specification: Specification,
    segments: Sequence[Segment],
    inputs: Mapping[str, str | None],
    seeds: Mapping[str, Any],
) -> dict[str, Any]:
    """The record, before any file is written. It has no clock time, so reruns give equal files."""
    samples = {
        horizon: {name: hash_numbers(column) for name, column in study.simulations(horizon).items()}
        for horizon in study.horizons
    }
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "complete": study.complete,
        "missing": study.missing,
        "software": software(),
        "data_folder": _seen_from(study.folder, specification.folder),
        "study": specification.contents,
        "inputs": inputs,
        "triangles": {s.name: hash_triangle(s.triangle) for s in segments if s.triangle},
        "notes": {s.name: s.triangle.notes for s in segments if s.triangle},
        "seeds": seeds,
        "tables": {name: _rows(table) for name, table in study.tables.items()},
        "samples": samples,
        "files": {},
    }


def record_text(record: Mapping[str, Any]) -> str:
    """Strict JSON."""
    return json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def read_record(path: Path) -> dict[str, Any]:
    """A record, or an error that says why the file is none."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror or error}.") from error
    except ValueError:
        record = None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise DataError(f"{path} is not the record of a study; give the record.json of a run.")
    if record.get("version") != FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {record.get('version')}, and this release reads "
            f"{FORMAT_VERSION}; upgrade glmreserve."
        )
    whole = all(isinstance(record.get(part), dict) for part in _PARTS)
    if not (whole and isinstance(record.get("data_folder"), str)):
        raise DataError(f"The record {path} is damaged; restore it from a copy.")
    return record


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {key: None if _is_blank(value) else value for key, value in row.items()}
        for row in table.reset_index().to_dict("records")
    ]


def _is_blank(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _seen_from(output: Path | None, data: Path) -> str:
    """A relative path if there is one, so that data and results can move together."""
    try:
        return Path(os.path.relpath(data.resolve(), (output or data).resolve())).as_posix()
    except ValueError:
        return data.resolve().as_posix()
