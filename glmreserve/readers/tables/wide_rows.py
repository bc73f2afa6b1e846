"""Which rows and columns of a wide table belong to its triangle, and which are set aside."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from glmreserve.core.caveats import Remedy, WarningKind
from glmreserve.core.errors import DataError, listing
from glmreserve.readers.covariates.columns import is_set_apart
from glmreserve.readers.formats.sheets import CellTest
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import (
    is_amount,
    is_figure,
    is_filler,
    is_non_zero,
)
from glmreserve.readers.parsing.labels import (
    is_dated,
    is_period,
)
from glmreserve.readers.parsing.vocabulary import normalise, text
from glmreserve.readers.tables.columns import names_column
from glmreserve.readers.tables.wide_block import Wide

_OPEN_ENDED = re.compile(r"[<>≤≥]=? ?\d+ ?\w*|\d+ ?\w* ?(& ?\+|\+|(&|and|or) \w+)")

PRIOR_YEARS_SET_ASIDE = WarningKind(
    "prior_years_set_aside",
    'A row such as "2011 and prior" is no single origin, and is set aside. It held the only '
    "amount at the last age, so the reserve stops one age sooner.",
    Remedy("To develop to that age, label it with one period."),
)
OPEN_AGE_SET_ASIDE = WarningKind(
    "open_age_set_aside",
    'A column such as "10 & +" holds the amounts of several ages, and is set aside. The reserve '
    "then has nothing for those ages.",
    Remedy("Allow for them with a tail, or give each age its own column."),
)
PERIOD_SET_ASIDE = WarningKind(
    "period_set_aside",
    'A last row or column with a label such as "Current" or "Ultimate" was set aside, but its '
    "amounts continue the triangle. The reserve lacks that origin or age.",
    Remedy("If it is part of the triangle, label it like the others; if not, remove it."),
)


def kept_rows(
    whole: Wide, columns: list[int], is_label: CellTest, name: str, reading: Reading
) -> list[int]:
    """The rows that belong to the triangle. The others are set aside with a note, or refused."""
    table = replace(whole, cells=whole.cells[:, columns])
    kept = [n for n, label in enumerate(table.side) if is_label(label)]
    while name == "origin" and len(kept) > 1 and _is_numbered_footnote(table, kept[-1], kept[0]):
        kept.pop()
    if not kept:
        raise DataError(
            f"No {name} was found among the labels {listing(map(text, table.side))}. Label "
            "origins like 2020, 2020Q3 or 1, and ages like 0, 1 or 12."
        )
    aside = []
    for n in sorted(set(range(len(table.side))) - set(kept)):
        label, where = text(table.side[n]), table.side_places[n]
        if (not label and all(map(is_filler, whole.cells[n]))) or _is_exposure(label, reading):
            continue
        if name == "age" and is_set_apart(reading, label):
            continue
        aside.append(f"{label[:40]!r} ({where})" if label else where)
        if name == "origin" and _is_oldest_origin(table, n, kept):
            reading.warn(
                PRIOR_YEARS_SET_ASIDE(
                    f"{label[:40]!r} ({where}) is set aside, as it is no one origin, and with it "
                    "the only amount at the last age."
                )
            )
        opens = name == "age" and n == kept[0] - 1 and _is_first_age(table, n, kept)
        if n == kept[-1] + 1 and _is_summary(label) and _continues_triangle(table, n, kept):
            finding = (
                f"{label[:40]!r} ({where}) is set aside as a summary, but its amounts stand where "
                f"those of the next {name} would."
            )
            reading.warn(PERIOD_SET_ASIDE(finding))
        if not any(map(is_figure, table.cells[n])) or (_is_summary(label) and not opens):
            continue
        if _OPEN_ENDED.fullmatch(label):
            if name == "age" and any(map(is_non_zero, table.cells[n])):
                finding = f"The amounts under {label!r} are set aside: they have no one age."
                reading.warn(OPEN_AGE_SET_ASIDE(finding))
        elif opens or _belongs(table, n, kept, name, reading):
            raise DataError(
                f"{label[:60]!r} at {where} has amounts but is not an {name} like "
                f"{text(table.side[kept[0]])!r}. Correct the label, or remove the amounts."
            )
    if aside:
        reading.note(f"Set aside, as no {name}: {listing(aside, 10)}.")
    return kept


def _is_numbered_footnote(table: Wide, n: int, first: int) -> bool:
    unlike = is_dated(table.side[first]) and not is_dated(table.side[n])
    return unlike and not any(map(is_amount, table.cells[n]))


def _is_oldest_origin(table: Wide, n: int, kept: list[int]) -> bool:
    """Whether a row such as "2011 and prior" is the longest row of the triangle."""
    if not vocabulary.PRIOR.search(normalise(table.side[n])):
        return False
    full = all(map(is_non_zero, table.cells[n]))
    return full and not any(map(is_figure, table.cells[kept, -1]))


def _continues_triangle(table: Wide, n: int, kept: list[int]) -> bool:
    """Whether a row is one step shorter than the last, as that is than the one before."""
    if len(kept) < 3 or vocabulary.is_premium(table.side[n]):
        return False
    before, last, own = (
        {k for k, cell in enumerate(table.cells[row]) if is_non_zero(cell)}
        for row in (*kept[-2:], n)
    )
    return bool(own) and own < last and len(before) - len(last) == len(last) - len(own)


def _is_first_age(table: Wide, n: int, kept: list[int]) -> bool:
    """Whether the amounts just before the ages are all that one origin, the newest, has."""
    label, cells = normalise(table.side[n]), table.cells[n]
    others = (vocabulary.EXPOSURE, vocabulary.PRIOR, vocabulary.IDENTIFIER, vocabulary.ORIGIN)
    if any(kind.search(label) for kind in others) or len(set(map(text, cells))) < 3:
        return False
    return any(
        is_non_zero(cells[end]) and not any(map(is_non_zero, table.cells[kept, end]))
        for end in (0, -1)
    )


def _belongs(table: Wide, n: int, kept: list[int], name: str, reading: Reading) -> bool:
    """Whether a row of amounts without a usable label may be a part of the triangle."""
    if not kept[0] - 1 <= n <= kept[-1] + 1:
        return False
    label, cells = text(table.side[n]), table.cells[n]
    if _is_sum(table, n, kept, reading):
        return False
    if name == "origin" and n > kept[-1] and not is_period(table.side[n]):
        # A further origin has no more amounts than the one before; a row of averages has.
        first, last, own = (sum(map(is_non_zero, table.cells[k])) for k in (kept[0], kept[-1], n))
        if first > last and own > last + 1 and not re.fullmatch(r"\w*\d{3}\w*", label):
            return False
    if name == "origin" or kept[0] < n < kept[-1] or any(map(str.isdigit, label)):
        return True
    if n > kept[-1]:
        # A further age has fewer amounts than the one before; a summary has one for each origin.
        return not is_amount(cells[-1]) and sum(map(is_amount, cells)) < len(cells) / 2
    counts = [text(cell) for cell in cells]
    is_index = all(map(str.isdecimal, counts)) and set(np.diff([*map(int, counts)])) <= {0, 1}
    return not is_index and (is_filler(label) or label.startswith("#"))


def _is_sum(table: Wide, n: int, kept: list[int], reading: Reading) -> bool:
    """Whether a row is the total of the others, whatever it is called."""
    filled = [column for column, cell in enumerate(table.cells[n]) if is_amount(cell)][:3]
    columns = [table.numbers([*kept, n], column, reading) for column in filled]
    return len(filled) > 1 and all(
        values is not None and abs(np.nansum(values[:-1]) - values[-1]) <= 1e-4 * abs(values[-1])
        for values in columns
    )


def _is_summary(label: str) -> bool:
    kinds = (vocabulary.TOTAL, vocabulary.PRIOR, vocabulary.STATISTIC, vocabulary.EXPOSURE)
    return label.endswith(":") or any(kind.search(normalise(label)) for kind in kinds)


def _is_exposure(label: object, reading: Reading) -> bool:
    return names_column(reading.exposure) and normalise(label) == normalise(reading.exposure)
