"""What a long table that cannot be read as it stands is likely to need."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Remedy
from glmreserve.core.errors import DataError, listing
from glmreserve.core.limits import MAX_PERIODS
from glmreserve.core.results import Ints
from glmreserve.readers.formats.sheets import Line
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import is_amount
from glmreserve.readers.parsing.labels import is_dated
from glmreserve.readers.parsing.vocabulary import is_blank, normalise, text
from glmreserve.readers.tables.placing import Placement

_DAYS = re.compile(r"\b(days?|tage?|jours?)\b")
#: No triangle has more annual origins.
_MOST_YEARS = 200
#: The most segments that are read on trial, to see whether splitting a table would help.
_MOST_TRIED = 500


def check_day_numbers(heading: object, labels: Line, role: str, reading: Reading) -> None:
    """Refuse days that are counted from some start, which would be read as periods."""
    if len(labels) <= 20 and not _DAYS.search(normalise(heading)):
        return
    sample = [text(cell) for cell in labels[:: max(1, len(labels) // 50)]]
    if not all(re.fullmatch(r"\d{1,5}(\.\d+)?", cell) for cell in sample):
        return
    counts = [float(cell) for cell in sample]
    if 3 * sum(not is_dated(cell) for cell in sample) < len(sample):
        return
    most = _MOST_YEARS if reading.grain == "year" and role != "age" else MAX_PERIODS
    spread = len(labels) > 20 and sorted(counts)[-3] - min(counts) > most
    if spread or (_DAYS.search(normalise(heading)) and max(counts) > 31):
        if role == "age":
            remedy = (
                'Add them to the origin dates, as in loss_date + pd.to_timedelta(days, unit="D"), '
                "and name that column as the valuation"
            )
        else:
            remedy = (
                "Make dates of them by adding the date of day 0, in a spreadsheet or as in "
                'pd.to_datetime(days, unit="D", origin="2019-12-31")'
            )
        raise DataError(
            f"The values of {text(heading)!r}, such as {text(max(counts))}, look like day numbers, "
            f"not periods. {remedy}."
        )


def _name_columns(frame: pd.DataFrame, roles: list[int]) -> list[int]:
    """The columns that could name segments, those of words first. None holds amounts."""
    words, codes = [], []
    for position, heading in enumerate(frame.columns):
        name, cells = normalise(heading), frame.iloc[:200, position].tolist()
        if position in roles or ("claim" in name and vocabulary.IDENTIFIER.search(name)):
            continue
        if 2 * sum(is_amount(cell) or is_dated(cell) for cell in cells) < len(cells):
            words.append(position)
        elif all(text(cell).isdecimal() for cell in cells) and not any(
            kind.search(name)
            for kind in (
                vocabulary.VALUE,
                vocabulary.EXPOSURE,
                vocabulary.STATISTIC,
                vocabulary.AMOUNT,
                vocabulary.AGE,
            )
        ):
            codes.append(position)
    return words + codes


def segment_columns(frame: pd.DataFrame, roles: list[int], cell: Ints) -> list[str]:
    """One column or two, under each of whose values many cells have exactly one row."""
    cells = len(np.unique(cell))
    codes = {
        n: pd.factorize(frame.iloc[:, n].astype(str), use_na_sentinel=False)[0]
        for n in _name_columns(frame, roles)
    }
    few = [n for n in codes if 0 < 2 * codes[n].max() < len(frame)][:8]
    for columns in [*itertools.combinations(few, 1), *itertools.combinations(few, 2)]:
        group = pd.factorize(codes[columns[0]] * len(frame) + codes[columns[-1]])[0]
        count = int(group.max()) + 1
        if 2 * len(frame) > count * cells and pd.Index(cell * count + group).is_unique:
            return [text(frame.columns[n]) for n in columns]
    return []


def segment_that_reads(
    frame: pd.DataFrame, roles: list[int], trial: Callable[[Ints], Placement]
) -> str:
    """Advice to split a table whose labels make no one grid, if its parts then make triangles.

    `trial` places some of the rows, or raises the error that they give.
    """
    for position in _name_columns(frame, roles)[:8]:
        codes, names = pd.factorize(frame.iloc[:, position].astype(str), use_na_sentinel=False)
        if not 1 < len(names) <= min(_MOST_TRIED, len(frame) / 3):
            continue
        without_ages = []
        for code, name in enumerate(names):
            rows = np.flatnonzero(codes == code)
            if len(rows) > 2 and all(map(is_blank, frame.iloc[rows, roles[1]])):
                without_ages.append(repr(text(name)))
            elif not _makes_triangle(rows, trial):
                break
        else:
            advice = segment_advice([text(frame.columns[position])])
            if not without_ages:
                return f"The rows are labelled in more than one way: {advice}."
            if len(without_ages) < len(names):
                return (
                    f"The rows for {listing(without_ages)} have no development, and {advice}. If "
                    "those rows are the exposure, give it apart (with_exposure, or --premiums)."
                )
    return ""


def _makes_triangle(rows: Ints, trial: Callable[[Ints], Placement]) -> bool:
    try:
        placed = trial(rows)
    except DataError:
        return False
    origins, ages = len(placed.periods.origins), len(placed.periods.ages)
    # A few day numbers can pass for periods, but they leave most of the grid empty.
    return min(origins, ages) > 1 and 2 * len(np.unique(placed.rows)) > origins


def split_by(names: list[str]) -> str:
    """A clause that says that these columns split the table."""
    subject = f"column {names[0]!r} splits" if len(names) == 1 else f"columns {names} split"
    return f"{subject} the table into several triangles"


def reading_by_segment(names: list[str]) -> Remedy:
    """How each front end reads a table that these columns split, to follow "Read them with"."""
    keyword = names[0] if len(names) == 1 else names
    flags = " ".join(f"--segment {name if name.isidentifier() else repr(name)}" for name in names)
    return Remedy(
        f"read_triangles(segment={keyword!r})",
        flag=f"{flags}, and --select NAME for one",
        key="the key split",
        field='the reading options "segment" and "select"',
    )


class SplitByError(Exception):
    """The cause of a table's refusal, for a front end that can split it by these `columns`."""

    def __init__(self, columns: list[str]) -> None:
        super().__init__(split_by(columns))
        self.columns = columns


def segment_advice(names: list[str]) -> str:
    """For an error: that these columns split the table, and how to read it."""
    how = reading_by_segment(names)
    return f"{split_by(names)}. Read them with {how.call} ({how.flag})"
