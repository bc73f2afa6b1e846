"""Writing a study's files, so that a failure leaves those of the run before as they were."""

from __future__ import annotations

import shutil
from collections.abc import Collection, Iterable
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from glmreserve.capital.aggregation import HORIZONS
from glmreserve.core.csv_files import fill_csv
from glmreserve.core.errors import OptionError, ReservingError
from glmreserve.core.files import Staging, atomic_files, remedy_for_no_room
from glmreserve.core.scratch import remove_abandoned
from glmreserve.portfolio.fingerprints import hash_file
from glmreserve.portfolio.record import read_record, record_text
from glmreserve.portfolio.result import MOVEMENTS, Study, StudyRecord
from glmreserve.portfolio.specification import Output
from glmreserve.simulation.export import stage_table
from glmreserve.simulation.result import Horizon

RECORD = "record.json"
CHECKPOINTS = "checkpoints"
_TABLES = (
    "segments judgements adjustments aggregate diversification allocation margins "
    "standard_formula correlations by_origin cash_flows failures warnings immaterial_notes"
)
#: Every file that a study can write beside its record.
FILES = (
    *(f"{table}.csv" for table in _TABLES.split()),
    *(f"{table}.csv" for table in (*MOVEMENTS, "realised_loss", "year_on_year")),
    *(f"simulations_{horizon}.{kind}" for horizon in HORIZONS for kind in ("csv", "parquet")),
    *(f"samples_{h}.{kind}" for h in HORIZONS for kind in ("csv", "csv.json", "parquet")),
)


def prepare_folder(folder: Path, inputs: Iterable[Path], output: Output) -> None:
    """Make or tidy the folder, and find out now what would stop the writing at the end."""
    if "parquet" in (output.simulations, output.samples) and find_spec("pyarrow") is None:
        raise OptionError(
            "Parquet needs pyarrow: pip install 'glmreserve[parquet]', or set simulations "
            'and samples to "csv" under [output].'
        )
    targets = [folder / name for name in (RECORD, *FILES) if (folder / name).exists()]
    for source in inputs:
        if source.exists() and any(source.samefile(target) for target in targets):
            raise OptionError(f"The results would replace {source}; choose another output folder.")
    try:
        (folder / CHECKPOINTS).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        remedy = remedy_for_no_room(error) or "Choose another."
        raise OptionError(
            f"Cannot make the folder {folder}: {error.strerror or error}. {remedy}"
        ) from error
    remove_abandoned(folder)
    remove_abandoned(folder / CHECKPOINTS)


def write_study(study: Study, record: StudyRecord, folder: Path, output: Output) -> list[str]:
    """Replace all the study's files or none, and enter their hashes in the record.

    Gives a note on each file that had to be renamed.
    """
    hashes = record["files"]
    with atomic_files() as staging:
        for name, table in study._tables.items():
            with staging.replace(folder / f"{name}.csv") as scratch:
                fill_csv(table, scratch)
            hashes[f"{name}.csv"] = hash_file(scratch)
        if output.simulations != "none":
            for horizon in study.horizons:
                name = f"simulations_{horizon}.{output.simulations}"
                with staging.replace(folder / name) as scratch:
                    _write_simulations(study.simulations(horizon), scratch)
                hashes[name] = hash_file(scratch)
        if output.samples != "none":
            for horizon in study.horizons:
                target = folder / f"samples_{horizon}.{output.samples}"
                samples = study.samples(horizon)
                staged = stage_table(staging, samples, _about(study, horizon), target)
                hashes |= {file.name: hash_file(scratch) for file, scratch in staged.items()}
        notes = _clear_other_results(staging, folder, hashes.keys())
        # Last, so that a record vouches only for files that are in place.
        with staging.replace(folder / RECORD) as scratch:
            scratch.write_text(record_text(record), encoding="utf-8")
    return notes


def _clear_other_results(staging: Staging, folder: Path, written: Collection[str]) -> list[str]:
    """An old aggregate beside new segments would pass for theirs, so none may keep its name.

    A file that the last record lists is removed. Any other may be the user's own, and is renamed.
    """
    listed = _earlier_files(folder)
    notes = []
    for name in FILES:
        file = folder / name
        if name in written or not file.is_file():
            continue
        if name not in listed:
            kept = _unused_name(file)
            with staging.replace(kept) as scratch:
                shutil.copyfile(file, scratch)
            notes.append(f"{name} is not a result of this run, and was renamed {kept.name}.")
        staging.remove(file)
    return notes


def _unused_name(file: Path) -> Path:
    candidate, number = file.with_name(f"{file.name}.old"), 1
    while candidate.exists():
        number += 1
        candidate = file.with_name(f"{file.name}.old{number}")
    return candidate


def _about(study: Study, horizon: Horizon) -> dict[str, object]:
    """What a capital model needs to know of the samples."""
    runs = study.summary()
    best = runs.loc[runs["chosen"], "best_estimate"].droplevel("model")
    return {
        "horizon": horizon,
        "basis": study.discount_basis,
        "best_estimates": best.to_dict(),
        "missing": study.missing,
        "conventions": study.conventions,
        "warnings": study.warnings,
    }


def _write_simulations(table: pd.DataFrame, path: Path) -> None:
    if path.suffix == ".csv":
        fill_csv(table, path, index=False)
    else:
        # Given a path, pyarrow would open the file itself and word a full disk in its own way.
        path.write_bytes(table.to_parquet(engine="pyarrow", index=False, write_page_checksum=True))


def _earlier_files(folder: Path) -> set[str]:
    try:
        return set(read_record(folder / RECORD)["files"]).intersection(FILES)
    except ReservingError:
        return set()
