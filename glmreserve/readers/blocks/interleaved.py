"""Wide tables with several rows for each origin, such as one of paid and one of incurred claims.

The words that tell those rows apart are given a column of their own, so that they name segments.
"""

from __future__ import annotations

from glmreserve.readers.formats.sheets import Line, Sheet
from glmreserve.readers.options import Reading
from glmreserve.readers.parsing.amounts import is_figure
from glmreserve.readers.parsing.headings import is_development, is_label, plain_ages, split_stem
from glmreserve.readers.parsing.labels import is_period
from glmreserve.readers.parsing.vocabulary import TOTAL, is_blank, normalise, text

#: The heading of the words, where the table gives them none.
HEADING = "kind"

#: The position of a row of amounts, its origin, and the words that say what it holds.
_Labelled = tuple[int, object, str]


def with_kinds(body: Sheet, headings: list[object], reading: Reading) -> tuple[Sheet, list[object]]:
    """The rows and headings of a wide table, with origins and words in two headed columns."""
    first = next((n for n, cell in enumerate(plain_ages(headings)) if is_development(cell)), 0)
    if not first or len(body.lines) < 4 or HEADING in map(normalise, headings):
        return body, headings
    for side in range(first):
        for labelled in (_in_one_cell(body.cells[:, side]), _under_origins(body, side, first)):
            if _interleave(labelled):
                _note(reading)
                headings = [*headings[: side + 1], HEADING, *headings[side + 1 :]]
                return _relabelled(body, labelled, side), headings
    # One column without a heading can be named by the empty heading, but two cannot.
    unheaded = [n for n in range(first) if is_blank(headings[n])]
    for words in unheaded if len(unheaded) > 1 else ():
        for side in set(range(first)) - {words}:
            pairs = enumerate(body.cells[:, [side, words]])
            if _interleave([(n, o, text(w)) for n, (o, w) in pairs if is_period(o)]):
                _note(reading)
                return body, [HEADING if n == words else name for n, name in enumerate(headings)]
    return body, headings


def _in_one_cell(labels: Line) -> list[_Labelled]:
    """Labels such as "2020 paid"."""
    parts = enumerate(map(split_stem, labels))
    return [(row, origin, words) for row, (words, origin) in parts if is_period(origin)]


def _under_origins(body: Sheet, side: int, first: int) -> list[_Labelled]:
    """Rows labelled with words, under a row that holds nothing but their origin."""
    labelled: list[_Labelled] = []
    origin = None
    for row, cells in enumerate(body.cells):
        has_amounts = any(map(is_figure, cells[first:]))
        if is_period(cells[side]):
            if has_amounts:
                return []
            origin = cells[side]
        elif TOTAL.search(normalise(cells[side])):
            continue
        elif has_amounts and origin is not None:
            labelled.append((row, origin, text(cells[side])))
    return labelled


def _interleave(labelled: list[_Labelled]) -> bool:
    """Whether each of several origins has one row for each of the same words."""
    origins = {text(origin) for _, origin, _ in labelled}
    kinds = {words for _, _, words in labelled}
    if min(len(origins), len(kinds)) < 2 or len(labelled) != len(origins) * len(kinds):
        return False
    pairs = {(text(origin), words) for _, origin, words in labelled}
    worded = all(words and not is_label(words) and not is_figure(words) for words in kinds)
    return worded and len(pairs) == len(labelled)


def _relabelled(body: Sheet, labelled: list[_Labelled], side: int) -> Sheet:
    """The table with its column of labels made into two."""
    columns = sorted([*range(body.cells.shape[1]), side])
    table = body.part(list(range(len(body.lines))), columns)
    for row, origin, words in labelled:
        table.cells[row, side], table.cells[row, side + 1] = origin, words
    # Other rows stay, to be set aside or refused, unless they hold only an origin.
    own = {row for row, _, _ in labelled}
    rows = [n for n, cell in enumerate(body.cells[:, side]) if n in own or not is_period(cell)]
    for row in set(rows) - own:
        table.cells[row, side + 1] = ""
    return table.part(rows, list(range(len(columns))))


def _note(reading: Reading) -> None:
    reading.note(f"The words that label each origin's rows are taken as a column, {HEADING!r}.")
