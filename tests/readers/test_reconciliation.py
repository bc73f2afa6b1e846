"""From the total of a long file to the total of its triangle."""

import pytest

import glmreserve as gr

ROWS = """origin;age;paid
Prior;12;1.000,50
2021;12;100
2021;24;50
2021;36;5
2022;12;120
2022;12;120
2022;24;60
2023;12;130
Total;;1.585,50
"""


def test_each_reason_has_its_amount(write):
    paid = gr.read_triangle(write(ROWS), cumulative=False, as_of=2022, duplicates="drop")
    table = gr.reconcile(paid.exclude([(2021, 12)]))
    assert table["amount"].to_dict() == {
        "In the table": 3171,
        "Rows of totals": -1585.5,
        "Repeated rows": -120,
        "Before the first origin": -1000.5,
        "After the valuation": -195,
        "In the triangle": 270,
    }
    assert table["rows"].tolist() == [9, -1, -1, -1, -3, 3]


def test_dated_payments_beside_a_covariate(write):
    rows = [("loss date", "payment date", "paid", "policies")]
    rows += [
        (f"{year}-03-{1 + n % 28:02d}", f"{year + n % 3}-07-15", n, year - 2000)
        for year in range(2019, 2024)
        for n in range(1, 701)
    ]
    covariates = {"policies": {"by": "origin"}}
    options = {"grain": "year", "as_of": "2023-06-30", "covariates": covariates}
    paid = gr.read_triangle(write(rows), cumulative=False, **options)
    later = sum(row[2] for row in rows[1:] if row[1] > "2023-06-30")
    whole = sum(row[2] for row in rows[1:])
    assert gr.reconcile(paid)["amount"].tolist() == [whole, -later, whole - later]


def test_what_cannot_be_reconciled(write, wide_rows, taylor_ashe):
    wide = write(wide_rows(cumulative=False), "wide.csv")
    paid = gr.read_triangle(write(ROWS), cumulative=False, duplicates="sum")
    for triangle, message in (
        (taylor_ashe, "took from a file"),
        (gr.read_triangle(wide, cumulative=False), "from a wide table"),
        (gr.read_triangle(wide, cumulative=True), "has no meaning"),
        (paid.as_of(2022), "has changed since"),
    ):
        with pytest.raises(gr.ReservingError, match=message):
            gr.reconcile(triangle)
