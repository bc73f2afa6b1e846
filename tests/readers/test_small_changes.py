"""A small change to a sound file leaves the triangle as it was, or the reader names the change."""

import numpy as np
import pytest

import glmreserve as gr
from tests.readers.sheets import long, save, wide

#: Plausible further columns, each with the way to draw one of its values in a given year.
COLUMNS = {
    "ClaimType": lambda rng, year: rng.integers(1, 4),
    "Tarif": lambda rng, year: rng.integers(1, 4),
    "Payment method": lambda rng, year: rng.integers(1, 4),
    "Driver age": lambda rng, year: rng.integers(18, 80),
    "Age": lambda rng, year: rng.integers(18, 80),
    "Report delay": lambda rng, year: rng.integers(0, 3),
    "Policies": lambda rng, year: 5000 + year,
    "Claim no": lambda rng, year: rng.integers(10**6, 10**7),
    "Deductible amount": lambda rng, year: rng.choice([250, 500]),
    "Written premium": lambda rng, year: 9000 + year,
    "Loss ratio": lambda rng, year: round(rng.uniform(0.5, 0.9), 2),
    "Handler": lambda rng, year: rng.choice(["Ames", "Bell"]),
    "Report date": lambda rng, year: f"{year}-12-{rng.integers(13, 29)}",
    "Extract date": lambda rng, year: "2030-01-15",
    "Ultimate": lambda rng, year: 7000 + year,
}
#: Other ways to write a year and a quarter, and ways that the reader does not know.
ORIGINS = {
    12: ["AY {y}", "{y}-12-31", "Schadenjahr {y}", "Exercice {y}", "Rok {y}", "Book {y}"],
    3: ["Q{q} {y}", "{q}. Quartal {y}", "{y} T{q}", "{q} kwartał {y}", "{y}年{q}季度"],
}
AGES = ["Dev {n}", "{m}m", "{m} Monate", "{m}", "Lag_{n}", "Rok {n}", "{m} mesi"]
HEADINGS = ["Periode", "k", "Okres", "Time", "Col B"]


def sound_file(rng):
    """The rows of a file, the options that read it, its layout and the months in a period."""
    size, months = rng.integers(5, 8), rng.choice([12, 3])
    layout = rng.choice(["wide", "long", "payments"])
    cumulative = layout != "payments" and bool(rng.integers(2))
    values = (rng.uniform(800, 1200, (size, size)) * 0.5 ** np.arange(size)).round()
    values[np.add.outer(np.arange(size), np.arange(size)) >= size] = np.nan
    values = values.cumsum(axis=1) if cumulative else values
    starts = [divmod(2011 * 12 + n * months, 12) for n in range(size)]
    origins = [year if months == 12 else f"{year}Q{month // 3 + 1}" for year, month in starts]
    if layout == "payments":
        rows = [["Loss date", rng.choice(["Payment date", "PaymentDay", "Booked"]), "Cost"]]
        for row, column in np.argwhere(~np.isnan(values)):
            lost, paid = starts[row], starts[row + column]
            for day in (20, 23, 27):
                dates = [f"{lost[0]}-{lost[1] + 1:02d}-{day - 5}"]
                dates.append(f"{paid[0]}-{paid[1] + months:02d}-{day}")
                rows.append([*dates, values[row, column]])
        grain = "year" if months == 12 else "quarter"
        return rows, {"cumulative": False, "grain": grain}, layout, months
    rows = long(values, origins)
    if layout == "wide":
        rows = wide(values, origins, range(1, size + 1), "origin")
    for row in rows[1:]:
        row.insert(1, 4000 + 50 * origins.index(row[0]))
    rows[0].insert(1, "Premium")
    return rows, {"cumulative": cumulative}, layout, months


def add_column(rng, rows, layout, months):
    """Each change is made in place, and returns the words of which any one names it."""
    # A file without premiums rightly gains an exposure from them.
    heading = rng.choice(
        [name for name in COLUMNS if "Premium" in rows[0] or "premium" not in name]
    )
    position = rng.choice([0, 1, len(rows[0])])
    for row in rows[1:]:
        row.insert(position, COLUMNS[heading](rng, int(str(row[0])[:4])))
    rows[0].insert(position, heading)
    return [heading]


def blank_cell(rng, rows, layout, months):
    filled = [(i, j) for i, row in enumerate(rows) for j, cell in enumerate(row) if cell != ""]
    row, column = rng.choice([cell for cell in filled if cell[0] > 0])
    names = [f"ine {row + 1}", f"rigin {rows[row][0]}"]
    rows[row][column] = ""
    return names


def relabel(rng, rows, layout, months):
    if layout == "payments" or (layout == "long" and rng.integers(2)):
        heading = rng.choice(HEADINGS)
        rows[0][rng.choice([0, len(rows[0]) - 2])] = heading
        return [heading]
    if layout == "wide" and rng.integers(2):
        form = rng.choice(AGES)
        rows[0][2:] = [form.format(n=age, m=age * months) for age in rows[0][2:]]
        return rows[0][2:]
    form = rng.choice(ORIGINS[months])
    for row in rows[1:]:
        row[0] = form.format(y=str(row[0])[:4], q=str(row[0])[-1])
    return ["rigin", *(row[0] for row in rows[1:])]


def figures(triangle):
    """All that a reserve depends on."""
    exposure = None if triangle.exposure is None else triangle.exposure.tolist()
    lengths = triangle.periods.origin_months, triangle.periods.development_months
    cells = np.nan_to_num(triangle.increments, nan=-1).tolist()
    return cells, exposure, lengths, triangle.diagonals


def check(change, seed, path):
    rng = np.random.default_rng(seed)
    rows, options, layout, months = sound_file(rng)
    sound = gr.read_triangle(save(path, rows), **options)
    assert sound.warnings == ()
    names = change(rng, rows, layout, months)
    try:
        changed = gr.read_triangle(save(path, rows), **options)
    except gr.DataError as error:
        said = str(error).removeprefix(str(path))
    else:
        if figures(changed) == figures(sound):
            return
        said = " ".join(changed.warnings)
    assert any(name in said for name in names), (seed, rows[:3], said)


@pytest.mark.parametrize("change", [add_column, blank_cell, relabel])
def test_the_figures_stay_or_the_cause_is_named(tmp_path, change):
    for seed in range(50):
        check(change, seed, tmp_path / "table.csv")
