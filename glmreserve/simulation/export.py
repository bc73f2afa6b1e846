"""A simulation's samples as a file for a capital model."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from glmreserve import __version__
from glmreserve.core.csv_files import fill_csv
from glmreserve.core.errors import OptionError
from glmreserve.core.files import Staging, atomic_files
from glmreserve.core.results import plain
from glmreserve.readers.tables.sources import checked_path
from glmreserve.simulation.result import Simulation

FORMAT_VERSION = 1
SUFFIXES = (".csv", ".parquet")


def write_samples(result: Simulation, path: str | os.PathLike[str]) -> Path:
    """Write `Simulation.to_frame` in full precision: a row of headings, and one for each replicate.

    A JSON description has the format version, basis, seed, best estimate, conventions, notes and
    warnings. Parquet holds it as the metadata "glmreserve"; for CSV it is a second file,
    ``NAME.csv.json``, which also has the SHA-256 of the first. Parquet has a checksum on each page
    of numbers.

    Parameters
    ----------
    result
        Any simulation.
    path
        A file ending in ``.csv`` or ``.parquet``. It is replaced whole or not at all.

    Returns
    -------
    Path
    """
    if not isinstance(result, Simulation):
        raise OptionError(
            'Give a simulation and then the path, as in write_samples(fit.bootstrap(), "a.csv"); '
            f"the first is of type {type(result).__name__}."
        )
    target = checked_path(path)
    with atomic_files() as staging:
        stage_samples(staging, result, target)
    return target


def sample_files(target: Path) -> list[Path]:
    """The files that samples of this name take. A format that cannot be written is refused."""
    if target.suffix.lower() not in SUFFIXES:
        raise OptionError(f"Cannot write {target}: give a name that ends in .csv or .parquet.")
    if target.suffix.lower() == ".csv":
        return [target, target.with_name(f"{target.name}.json")]
    if find_spec("pyarrow") is None:
        raise OptionError(
            "Parquet needs pyarrow: pip install 'glmreserve[parquet]', or write a .csv file."
        )
    return [target]


def stage_samples(staging: Staging, result: Simulation, target: Path) -> dict[Path, Path]:
    """`write_samples` as part of a larger change. Gives the scratch path of each file."""
    return stage_table(staging, result.to_frame(), _description(result), target)


def stage_table(
    staging: Staging, table: pd.DataFrame, about: Mapping[str, object], target: Path
) -> dict[Path, Path]:
    """The same for any table of samples, with what its description is to say."""
    files, written = sample_files(target), {}
    content = {"format_version": FORMAT_VERSION, "glmreserve": __version__, **about}
    with staging.replace(target) as scratch:
        written[target] = scratch
        if target.suffix.lower() == ".csv":
            fill_csv(table, scratch, index=False)
            with scratch.open("rb") as stream:
                content["sha256"] = hashlib.file_digest(stream, "sha256").hexdigest()
        else:
            _write_parquet(table, _as_json(content), scratch)
    if len(files) > 1:
        description = files[1]
        with staging.replace(description) as scratch:
            written[description] = scratch
            scratch.write_text(_as_json(content), encoding="utf-8")
    return written


def _as_json(content: Mapping[str, object]) -> str:
    return json.dumps(plain(content), indent=2) + "\n"


def _description(result: Simulation) -> dict[str, object]:
    return {
        "basis": result.discount_basis,
        "seed": result.seed,
        "replicates": result.n,
        "failed": result.failed,
        "best_estimate": result.best_estimate,
        "conventions": result.conventions,
        "notes": result.notes,
        "warnings": result.warnings,
    }


def _write_parquet(table: pd.DataFrame, description: str, path: Path) -> None:
    import pyarrow
    from pyarrow import parquet

    columns = pyarrow.Table.from_pandas(table, preserve_index=False)
    described = columns.replace_schema_metadata({"glmreserve": description})
    # Through Python's own file, a full disk raises the same error on every system.
    with path.open("wb") as stream:
        parquet.write_table(described, stream, write_page_checksum=True)
