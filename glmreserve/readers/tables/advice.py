"""What a long table that cannot be read as it stands is likely to need."""

from __future__ import annotations

import itertools
import re

import numpy as np
import pandas as pd

from glmreserve.core.caveats import Remedy
from glmreserve.core.errors import DataError
from glmreserve.core.limits import MAX_PERIODS
from glmreserve.core.results import Ints
from glmreserve.readers.formats.sheets import Line
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import is_amount
from glmreserve.readers.parsing.labels import is_dated, period_readings
from glmreserve.readers.parsing.vocabulary import normalise, text

_AMOUNT = re.compile(
    r"\b(outstanding|os|case|costs?|expenses?|[au]?lae|recover\w*|salvage|size|net|gross|bulk)\b"
)
_DAYS = re.compile(r"\b(days?|tage?|jours?)\b")
#: No triangle has more annual origins.
_MOST_YEARS = 200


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
                _AMOUNT,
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


def segment_by_labels(
    frame: pd.DataFrame, roles: list[int], codes: Ints, labels: Line
) -> list[str]:
    """A column whose segments each label their origins in one way, though the table does not."""
    kinds = np.array([next(iter(period_readings(label)), "") for label in labels])
    if "" in kinds or len(set(kinds)) < 2:
        return []
    for position in _name_columns(frame, roles):
        pairs = pd.DataFrame({"name": frame.iloc[:, position].to_numpy(), "kind": kinds[codes]})
        sizes = pairs.value_counts(dropna=False)
        if len(sizes) == pairs["name"].nunique(dropna=False) and sizes.min() > 2:
            return [text(frame.columns[position])]
    return []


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


def segment_advice(names: list[str]) -> str:
    """For an error: that these columns split the table, and how to read it."""
    how = reading_by_segment(names)
    return f"{split_by(names)}. Read them with {how.call} ({how.flag})"
