"""Tables as rows of cells, and sheets that hold several of them."""

import csv

import numpy as np
import openpyxl
from openpyxl.utils import get_column_letter

import glmreserve as gr

TA = gr.example("taylor_ashe")
TA_RESERVE = 18_680_855.61
YEARS = list(range(2001, 2011))
PREMIUM = [10_000_000 + 400_000 * n for n in range(10)]


def cells(values):
    return [["" if np.isnan(value) else float(value) for value in row] for row in values]


def wide(values=TA.cumulatives, origins=YEARS, ages=None, corner="Accident year"):
    ages = [12 * (n + 1) for n in range(values.shape[1])] if ages is None else ages
    body = zip(origins, cells(values), strict=False)
    return [[corner, *ages], *([origin, *row] for origin, row in body)]


def by_calendar(values=TA.cumulatives, origins=YEARS):
    count = len(values)
    body = [[origins[n], *[""] * n, *row[: count - n]] for n, row in enumerate(cells(values))]
    return [["Accident year", *origins[:count]], *body]


def long(values=TA.cumulatives, origins=YEARS, heading=("origin", "dev", "paid")):
    known = np.argwhere(~np.isnan(values)).tolist()
    return [list(heading), *([origins[i], j + 1, float(values[i, j])] for i, j in known)]


def link_ratios(values=TA.cumulatives, origins=YEARS, spans=True):
    ratios = (values[:, 1:] / values[:, :-1]).round(3)[:-1]
    steps = range(1, values.shape[1])
    ages = [f"{12 * n}-{12 * n + 12}" if spans else n for n in steps]
    averages = np.nanmean(ratios, axis=0).round(3).tolist()
    names = ("Simple", "Volume weighted", "Last 3")
    return [*wide(ratios, origins, ages), *([name, *averages] for name in names)]


def completed(values=TA.cumulatives):
    square = values.copy()
    for age in range(1, square.shape[1]):
        known = ~np.isnan(square[:, age])
        factor = square[known, age].sum() / square[known, age - 1].sum()
        square[~known, age] = factor * square[~known, age - 1]
    return square


def premiums(origins=YEARS, values=PREMIUM, heading="Premium"):
    return [["Year", heading], *map(list, zip(origins, values, strict=False))]


def results(origins=YEARS):
    body = [[origin, 120 - 12 * n, 3e6 + n, 1.1 + n, 5e6, 2e6] for n, origin in enumerate(origins)]
    head = ["AY", "Age", "Latest", "CDF", "Ultimate", "IBNR"]
    return [head, *body, ["Total", "", 3e7, "", 5e7, 2e7]]


def transposed(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def stacked(*parts, gap=1):
    return [row for part in parts for row in [*part, *[[]] * gap]]


def beside(*parts, gap=1):
    rows, left = [], 0
    for part in parts:
        put(rows, part, 0, left)
        left += max(map(len, part)) + gap
    return rows


def put(rows, part, top, left):
    """Write a table into a sheet, and give its range."""
    for n, row in enumerate(part, top):
        rows += [[] for _ in range(n + 1 - len(rows))]
        rows[n] += [""] * (left + len(row) - len(rows[n]))
        rows[n][left : left + len(row)] = row
    first, last = get_column_letter(left + 1), get_column_letter(left + max(map(len, part)))
    return f"{first}{top + 1}:{last}{top + len(part)}"


def save(path, rows, merged=(), **other_sheets):
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as stream:
            csv.writer(stream).writerows(rows)
        return path
    book = openpyxl.Workbook()
    book.active.title = "Data"
    for sheet, content in [
        (book.active, rows),
        *((book.create_sheet(name), content) for name, content in other_sheets.items()),
    ]:
        for row in content:
            sheet.append([None if cell == "" else cell for cell in row])
    for span in merged:
        book.active.merge_cells(span)
    book.save(path)
    return path
