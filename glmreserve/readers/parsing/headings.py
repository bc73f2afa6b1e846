"""Rows of ages and columns of origins, told from amounts by their even steps."""

from __future__ import annotations

import itertools
import re
from collections import Counter

import numpy as np

from glmreserve.readers.formats.sheets import Line
from glmreserve.readers.parsing import vocabulary
from glmreserve.readers.parsing.amounts import is_amount
from glmreserve.readers.parsing.labels import (
    is_age_word,
    is_dated,
    is_period,
    parse_age,
    period_readings,
    rough_months,
)
from glmreserve.readers.parsing.vocabulary import is_blank, normalise, text

_SPAN = re.compile(r"(\D*?)(\d{1,3}) ?[a-z]{0,6} ?(?:-|:|/|to|->|→) ?(\d{1,3})( ?[a-z]*)", re.I)
#: The codes of the rows and columns of a regulator's template, such as R0160.
_TEMPLATE_CODE = re.compile(r"[CR]0\d{3}")
_WORD = re.compile(r"[^\W\d_]+")


def is_development(cell: object) -> bool:
    """Whether a cell could head a column of amounts."""
    return parse_age(cell) is not None or is_dated(cell)


def is_label(cell: object) -> bool:
    """Whether a cell could label a row of amounts, in a table that may be transposed."""
    return is_period(cell) or parse_age(cell) is not None


def is_span(cell: object) -> bool:
    """Whether a heading runs from one age to a later one, as 12-24 does, or is a ratio, 24/12."""
    span = _SPAN.fullmatch(text(cell))
    ordered = span and (int(span[2]) < int(span[3]) or "/" in span[0])
    return bool(ordered and not is_dated(cell))


def split_stem(cell: object) -> tuple[str, object]:
    """The words of a heading that say what the amounts are, and the age or period in it.

    >>> split_stem("Paid_0"), split_stem("Paid M1"), split_stem("12-24"), split_stem("Total")
    (('Paid', '0'), ('Paid', 'M1'), ('', '24'), ('', 'Total'))
    """
    if not isinstance(cell, str) or is_development(cell):
        return "", cell
    name = text(cell)
    if not re.search(r"\d", name):
        return "", cell
    if _TEMPLATE_CODE.fullmatch(name):
        return "", cell
    if is_span(name):
        name = _SPAN.sub(r"\1\3\4", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    stem = " ".join(word for word in _WORD.findall(name) if not is_age_word(word))
    rest = _WORD.sub(lambda word: word[0] if is_age_word(word[0]) else "", name).strip(" _.-:()")
    if not is_development(rest) or vocabulary.EXPOSURE.search(normalise(stem)):
        return "", cell
    return stem, rest


def plain_ages(headings: Line) -> list[object]:
    """The headings, with spans as ages and without words that most of them have in common.

    >>> plain_ages(["Year", "Paid_0", "Paid_1"]), plain_ages([12, "12-24", "24-36"])
    (['Year', '0', '1'], [12, '24', '36'])
    """
    plain = without_stems(headings)
    changed = [n for n, cell in enumerate(headings) if plain[n] is not cell]
    others = [cell for n, cell in enumerate(headings) if plain[n] is cell] if changed else []
    if len(changed) < max(1, sum(map(is_label, others))):
        return list(headings)
    matches = {n: _SPAN.fullmatch(text(headings[n])) for n in changed}
    spans = {n: span for n, span in matches.items() if span}
    start, end = min(((int(span[2]), int(span[3])) for span in spans.values()), default=(0, 1))
    if end == 2 * start and not any(age and age[0] == start for age in map(parse_age, others)):
        # Nothing comes before 12-24, so it is the first age.
        for n, span in spans.items():
            plain[n] = text(plain[n]).replace(span[3], span[2])
    return plain


def without_stems(headings: Line) -> list[object]:
    """The headings, with the age or period in place of each that shares its words with another."""
    parts = [split_stem(cell) for cell in headings]
    stems = Counter(stem for stem, _ in parts)
    # Beside a column of lags, paid1 and paid2 are two kinds of amount.
    is_long = any(vocabulary.AGE.fullmatch(normalise(cell)) for cell in headings[1:6])
    return [
        age if not stem or (stems[stem] > 1 and not is_long) else cell
        for cell, (stem, age) in zip(headings, parts, strict=True)
    ]


def is_run(cells: Line) -> bool:
    """Whether these labels step through ages or dates, as amounts do not."""
    if 2 * sum(map(is_dated, cells)) > len(cells):
        if not all(map(is_amount, cells)):
            return True
        # Amounts can pass for years, serial dates or 202510, but not at even steps.
        dated = [cell for cell in cells if is_dated(cell)]
        if any(1 < day < 28 for cell in dated for _, day in period_readings(cell).values()):
            return False
        numbers = rough_months(dated).tolist()
    else:
        numbers = [age[0] for age in map(parse_age, cells) if age]
        if not numbers or min(numbers) > 36:
            return False
    gaps = np.diff(sorted(set(numbers)))
    if not gaps.size:
        return len(numbers) == 1 and (is_dated(cells[0]) or numbers[0] in (0, 1, 3, 6, 12))
    usual = np.sort(gaps)[(gaps.size - 1) // 2]
    regular = np.isin(gaps, (0.25, 0.5, 1, 3, 6, 12)) & (gaps == usual)
    return bool(regular.mean() > 0.6)


def is_wide_header(row: Line) -> bool:
    """Whether a row holds a run of ages or calendar periods."""
    filled = plain_ages([cell for cell in row[:200] if not is_blank(cell)])
    run = [cell for cell in filled if is_development(cell)]
    numbers = [cell for cell in filled if is_amount(cell) and not is_development(cell)]
    if not run or 4 * len(numbers) > len(run) or 3 * len(run) < len(filled) - 2:
        return False
    if is_dated(filled[0]) and not all(map(is_dated, run)):
        return False
    return is_run(run)


def roles(row: Line) -> int:
    """How many cells of a row are known headings of a long table."""
    kinds = (vocabulary.ORIGIN, vocabulary.AGE, vocabulary.VALUATION, vocabulary.VALUE)
    return sum(any(kind.search(normalise(cell)) for kind in kinds) for cell in row)


def are_origins(column: Line) -> bool:
    """Whether a column without a heading counts through periods, as amounts do not."""
    cells = list(itertools.takewhile(is_period, [c for c in column[:60] if not is_blank(c)]))
    if len(cells) < 2:
        return len(cells) == len(column) == 1 and is_dated(cells[0])
    if not all(map(is_amount, cells)):
        return True
    if is_dated(cells[0]):
        return is_run(cells)
    counts = [next(iter(period_readings(cell).values()), (0, 0))[0] for cell in cells]
    return min(counts) <= 1 and set(np.abs(np.diff(counts))) == {1}
