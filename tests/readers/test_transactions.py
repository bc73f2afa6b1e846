"""Listings of transactions, against pandas' pivots and the chainladder package."""

import json
import pickle
from pathlib import Path

import chainladder as cl
import numpy as np
import pandas as pd
import polars as pl
import pytest

import glmreserve as gr

COLUMNS = {"origin": "loss", "date": "date", "claim": "claim", "reported": "reported"}
SMALL = """claim,loss,reported,date,paid,case
A,2021-03-01,2021-04-01,2021-04-01,0,500
A,2021-03-01,2021-04-01,2022-02-15,100,-400
B,2021-11-20,2022-01-10,2022-01-10,0,200
B,2021-11-20,2022-01-10,2023-06-01,450,-200
C,2022-05-05,2022-05-09,2022-07-01,80,0
D,2023-08-08,2023-12-01,2023-12-28,0,60
"""


@pytest.fixture(scope="module")
def listing():
    """Claims of 2016 to 2023, each with a first reserve and three payments, to settlement."""
    rng = np.random.default_rng(1)
    count = 600
    loss = pd.Timestamp("2016-01-01") + pd.to_timedelta(rng.integers(0, 2922, count), unit="D")
    days = rng.integers(1, [200, 400, 500, 700], (count, 4)).cumsum(axis=1)
    paid = rng.lognormal(6, 1, (count, 4)).round(2) * [0, 1, 1, 1]
    to_come = paid.sum(axis=1, keepdims=True) - paid.cumsum(axis=1)
    balance = (to_come * rng.uniform(0.5, 1.5, (count, 4))).round(2) * [1, 1, 1, 0]
    frame = pd.DataFrame(
        {
            "claim": np.repeat([f"C{n}" for n in range(count)], 4),
            "line": np.repeat(rng.choice(["Motor", "Home"], count), 4),
            "loss": loss.repeat(4),
            "reported": (loss + pd.to_timedelta(days[:, 0], unit="D")).repeat(4),
            "date": loss.repeat(4) + pd.to_timedelta(days.ravel(), unit="D"),
            "paid": paid.ravel(),
            "case": np.diff(balance, prepend=0).round(2).ravel(),
            "balance": balance.ravel(),
        }
    )
    return frame.sort_values("date", kind="stable", ignore_index=True)


def read(source, **options):
    given = {**COLUMNS, "as_of": 2023, "paid": "paid", "case": "case", **options}
    return gr.read_transactions(source, **given)


def codes(result):
    return [warning.code for warning in result.warnings]


def pivot(frame, date, values):
    """Yearly increments to the end of 2023, by pandas alone."""
    past = frame[frame[date] <= "2023-12-31"]
    origin = past["loss"].dt.year
    table = past.pivot_table(values, origin, past[date].dt.year - origin, "sum")
    table = table.reindex(index=range(2016, 2024), columns=range(8)).fillna(0)
    return np.where(np.add.outer(range(8), range(8)) < 8, table, np.nan)


def assert_alike(first, second):
    for name in ("paid", "incurred", "counts"):
        ours, theirs = getattr(first, name), getattr(second, name)
        assert ours.periods == theirs.periods
        np.testing.assert_allclose(ours.increments, theirs.increments, atol=1e-7)


def assert_adds_up(claims):
    table = claims.summary()
    np.testing.assert_allclose(table.iloc[:-1].sum(), table.iloc[-1], atol=1e-6, rtol=0)
    kept = table.iloc[-1]
    assert kept["paid"] - kept.get("recoveries", 0) == pytest.approx(claims.paid.latest.sum())
    reserves = claims.incurred.latest.sum() - claims.paid.latest.sum()
    assert kept.get("case", kept.get("case_balance")) == pytest.approx(reserves)


def test_the_triangles_are_pandas_pivots(listing):
    claims = read(listing)
    paid = pivot(listing, "date", "paid")
    np.testing.assert_allclose(claims.paid.increments, paid)
    incurred = paid + pivot(listing, "date", "case")
    np.testing.assert_allclose(claims.incurred.increments, incurred, atol=1e-7)
    once = listing.drop_duplicates("claim").assign(one=1)
    np.testing.assert_array_equal(claims.counts.increments, pivot(once, "reported", "one"))
    assert claims.warnings == ()
    assert_adds_up(claims)
    assert_alike(pickle.loads(pickle.dumps(claims)), claims)


def test_the_methods_take_them(listing):
    claims = read(listing)
    assert gr.DCL().fit(claims.paid.with_counts(claims.counts)).reserve > 0
    unpaid = claims.incurred.with_paid(claims.paid)
    ibnr = gr.ChainLadder().fit(claims.incurred)
    assert "looks_incurred" in codes(ibnr)
    case = claims.summary()["case"].iloc[-1]
    assert gr.ChainLadder().fit(unpaid).reserve == pytest.approx(ibnr.reserve + case)


def test_prism_is_as_chainladder_reads_it():
    path = Path(cl.__file__).parent / "utils" / "data" / "prism.csv"
    claims = gr.read_transactions(
        path,
        origin="AccidentDate",
        date="PaymentDate",
        reported="ReportDate",
        claim="ClaimNo",
        paid="Paid",
        incurred="Incurred",
        as_of=2017,
    )
    frame = pd.read_csv(path, parse_dates=["AccidentDate", "ReportDate", "PaymentDate"])
    for ours, date, column in (
        (claims.paid, "PaymentDate", "Paid"),
        (claims.incurred, "PaymentDate", "Incurred"),
        (claims.counts, "ReportDate", "reportedCount"),
    ):
        past = frame[frame[date] <= "2017-12-31"]
        peer = cl.Triangle(past, "AccidentDate", date, [column], cumulative=False).grain("OYDY")
        theirs = peer.set_backend("numpy").values[0, 0]
        np.testing.assert_allclose(np.nan_to_num(ours.increments), np.nan_to_num(theirs))


@pytest.mark.parametrize(
    "options",
    [
        {"as_of": "2023-03-31"},
        {"as_of": "2023Q2", "grain": "quarter"},
        {"as_of": "2022-11", "development_grain": "quarter"},
        {"as_of": "2023-06-30", "year_end": 6},
        {"as_of": "2023-08-31", "grain": "half", "development_grain": "month"},
    ],
)
def test_each_grid_is_the_monthly_one_regrouped(listing, options):
    ours = read(listing, **options).paid
    monthly = read(listing, grain="month", as_of=options["as_of"]).paid
    grains = options.get("grain", "year"), options.get("development_grain")
    theirs = monthly.regroup(*grains, year_end=options.get("year_end", 12))
    assert (ours.origins, ours.valuation) == (theirs.origins, theirs.valuation)
    assert ours.ages == theirs.ages
    np.testing.assert_allclose(ours.increments, theirs.increments, atol=1e-7)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_balances_give_what_movements_give(listing, order):
    claims = read(listing[order], case=None, case_balance="balance")
    assert_alike(claims, read(listing))
    assert claims.warnings == ()
    assert_adds_up(claims)
    assert claims.summary().loc["In the listing", "case_balance"] == pytest.approx(
        listing["balance"].sum()
    )


def test_balances_of_one_day_go_by_the_order_of_the_listing():
    frame = pd.DataFrame({"claim": 1, "loss": "2023-01-05", "paid": 0, "balance": [10, 30, 20]})
    frame["date"] = ["2023-02-01", "2023-12-30", "2023-12-30"]
    options = {"case": None, "case_balance": "balance", "reported": None}
    assert read(frame, **options).incurred.latest == [20]
    assert read(frame[::-1], **options).incurred.latest == [20]
    assert "balance_order" in codes(read(frame.iloc[[1, 0, 2]], **options))


@pytest.mark.parametrize("reserves", ["case", "balance"])
def test_one_amount_with_types(listing, reserves):
    rows = listing.assign(fee=5.0, salvage=1.0, paid=listing["paid"] + 1)
    kept = ["claim", "loss", "reported", "date"]
    frame = rows.melt(kept, ["paid", reserves, "fee", "salvage"], "type")
    options = {"amount": "value", "by_type": "type", "recoveries": "Salvage", "case": None}
    options["case" if reserves == "case" else "case_balance"] = reserves
    with pytest.raises(gr.DataError, match=r"type 'fee' has no role \(2,400 in all"):
        read(frame, **options)
    claims = read(frame, **options, ignore_types="fee")
    assert_alike(claims, read(listing))
    assert_adds_up(claims)
    assert claims.summary().loc["In the listing", "amount"] == pytest.approx(frame["value"].sum())
    assert claims.summary().loc["Other types", "amount"] == -12_000


def test_every_format_gives_the_same(listing, tmp_path):
    frame = listing[:300]
    expected = read(frame, as_of=2016)
    frame.to_csv(tmp_path / "a.csv")
    frame.to_csv(tmp_path / "b.csv", sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
    frame.to_parquet(tmp_path / "c.parquet")
    with pd.ExcelWriter(tmp_path / "d.xlsx") as book:
        pd.DataFrame({"About": ["Claims"]}).to_excel(book, sheet_name="Cover")
        frame.to_excel(book, sheet_name="Rows", startrow=2, startcol=1, index=False)
    for source in (*tmp_path.iterdir(), pl.read_parquet(tmp_path / "c.parquet")):
        assert_alike(read(source, as_of=2016), expected)


def test_a_point_that_may_mark_thousands_is_not_guessed(write):
    path = write(SMALL.replace(",", ";").replace(";500", ";1.500"))
    assert read(path).incurred.increments[0, 0] == 1500
    with pytest.raises(gr.DataError, match="may mark thousands or decimals"):
        read(write(SMALL.replace(",", ";").replace(";500", ";1.501")))


def test_the_reconciliation_names_every_reason(write):
    header, *rows = SMALL.splitlines()
    lines = [
        "Claims extract",
        f"{header},line",
        *(f"{row},Motor" for row in rows),
        "",
        f"{header},line",
        f"{rows[4]},Motor",
        "E,2022-01-01,2022-01-02,2022-03-03,1,0,Home",
        "F,,2022-01-02,2022-03-03,2,0,Motor",
        "G,2019-05-05,2019-06-06,2022-03-03,4,0,Motor",
        "H,2022-05-05,2022-06-06,,8,0,Motor",
        "I,2022-05-05,2023-06-06,2024-01-01,16,0,Motor",
        "J,2022-05-05,2022-06-06,2021-03-03,32,0,Motor",
        "Total,,,,773,160,",
        "Source: the ledger",
    ]
    path = write("\n".join(lines))
    claims = read(path, where={"line": "motor"}, first_origin=2021, duplicates="drop")
    assert claims.summary()["paid"].to_dict() == {
        "In the listing": 1546,
        "Rows of totals": -773,
        "Other segments": -1,
        "Repeated rows": -80,
        "No loss date": -2,
        "Before the first origin": -4,
        "No transaction date": -8,
        "After the valuation": -16,
        "Dated before their origin": -32,
        "In the triangles": 630,
    }
    assert_adds_up(claims)
    assert codes(claims) == ["undated_rows"] * 3
    assert "first at line 13" in claims.warnings[0]
    # H and I were reported by the valuation, though neither has a transaction by then.
    assert claims.counts.latest.tolist() == [2, 3, 1]
    assert "repeated_rows" in codes(read(path))
    assert "repeated_rows" not in codes(read(path, duplicates="sum"))
    assert (
        read(write(SMALL), last_origin=2022).summary().loc["After the last origin", "case"] == -60
    )


def test_an_origin_with_nothing_paid_keeps_its_row(write):
    claims = read(write(SMALL))
    assert claims.paid.latest.tolist() == [550, 80, 0]
    assert claims.incurred.latest.tolist() == [650, 80, 60]
    assert claims.warnings == ()
    later = read(write(SMALL), as_of=2024)
    assert later.paid.origins == (2021, 2022, 2023, 2024)
    assert codes(later) == ["absent_origin", "listing_ends_early"]


@pytest.mark.parametrize("dated", ["day", "first", "last"])
def test_a_listing_that_ends_early(listing, dated):
    months = listing["date"].dt.to_period("M").dt
    dates = {"day": listing["date"], "first": months.start_time, "last": months.end_time}[dated]
    frame = listing.assign(date=dates)
    assert codes(read(frame[frame["date"] < "2024"])) == []
    assert codes(read(frame[frame["date"] < "2023-12"])) == ["listing_ends_early"]


def test_signs_that_the_columns_are_not_what_was_said(listing):
    assert codes(read(listing, case="balance")) == ["never_falls"]
    assert "negative_balances" in codes(read(listing, case=None, case_balance="case"))
    assert "negative_case_total" in codes(read(listing.assign(case=-listing["case"])))
    assert "empty_history" in codes(read(listing[listing["date"] > "2019"]))
    to_date = listing.groupby("claim")["paid"].cumsum()
    assert codes(read(listing.assign(paid=to_date))) == ["paid_to_date"]
    totals = listing.assign(total=to_date + listing["balance"])
    assert codes(read(totals, case=None, incurred="total")) == ["never_falls"]
    assert codes(read(listing.assign(paid=-listing["paid"]))) == ["negative_payments"]
    assert codes(read(listing.assign(case=np.nan))) == ["blank_amounts"]
    assert read(listing, case="balance").paid.warnings == ()


def test_claims_that_vanish_from_lists_of_open_claims():
    rows = [(claim, f"2023-{month:02d}") for claim in range(3) for month in range(1, 13 - claim)]
    frame = pd.DataFrame(rows, columns=["claim", "date"]).assign(loss=2023, paid=1, balance=50)
    claims = read(frame, case=None, case_balance="balance", reported=None)
    assert "balance_carried" in codes(claims)


def test_counts_without_a_claim_number_or_a_report_date(listing):
    counts = read(listing).counts
    # Each claim's first transaction is on the day of its report.
    assert read(listing, reported=None).counts == counts
    assert read(listing.drop_duplicates("claim"), claim=None).counts == counts
    assert "rows_as_claims" in codes(read(listing, claim=None))
    unknown = read(listing.assign(reported=listing["reported"].where(listing["claim"] != "C1")))
    assert (unknown.counts, codes(unknown)) == (counts, ["counts_unsure"])
    bare = read(listing, claim=None, reported=None, case=None)
    for name in ("counts", "incurred"):
        with pytest.raises(gr.OptionError, match=f"gives no {name}"):
            getattr(bare, name)


def test_claim_numbers_that_are_used_again(write):
    path = write(SMALL.replace("C,", "A,"))
    with pytest.raises(gr.DataError, match=r"Claim A is in the origins 2021 \(line 2\) and 2022"):
        read(path)
    assert read(path, claim=["claim", "loss"]).counts == read(write(SMALL)).counts
    assert read(write(SMALL.replace("A,", "07,").replace("B,", "7,"))).counts.latest[0] == 2


@pytest.mark.parametrize(
    ("on", "when", "expected"),
    [("incurred", "ever", 650), ("incurred", "latest", 450), ("paid", "ever", 450)],
)
def test_which_claims_are_large(write, on, when, expected):
    """A was reserved at 500 and has fallen to 200. B has risen to exactly 450."""
    large, _ = read(write(SMALL)).split(450, on=on, when=when)
    assert large.incurred.latest.tolist() == [expected, 0, 0]


def test_the_parts_add_up_to_the_whole(listing):
    claims = read(listing, case=None, case_balance="balance")
    large, small = claims.split(3000, when="latest")
    past = listing[listing["date"] < "2024"]
    sizes = (past["paid"] + past["case"]).groupby(past["claim"]).sum()
    rows = listing[listing["claim"].isin(sizes.index[sizes >= 3000])]
    np.testing.assert_allclose(large.paid.increments, pivot(rows, "date", "paid"))
    assert large.counts.latest.sum() == (sizes >= 3000).sum() > 10
    for name in ("paid", "incurred", "counts"):
        both = getattr(large, name) + getattr(small, name)
        np.testing.assert_allclose(both.increments, getattr(claims, name).increments, atol=1e-7)
    assert_adds_up(large)
    assert_adds_up(small)
    assert small.summary().loc["Large claims", "paid"] == pytest.approx(-large.paid.latest.sum())


def test_segments_add_up_to_the_whole(listing):
    lines = sum(read(listing, where={"line": line}).paid for line in ("Motor", "Home"))
    np.testing.assert_allclose(lines.increments, read(listing).paid.increments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"as_of": "2023-12-29"}, "Give 2023-11, or 2023-12 if"),
        ({"as_of": None}, "give a date or period"),
        ({"as_of": 2019}, "No loss is dated by as_of"),
        ({"paid": "payd"}, "Did you mean 'paid'"),
        ({"paid": "case"}, "named twice"),
        ({"paid": "claim"}, "'A' at line 2, column 'claim' is not a number"),
        ({"paid": []}, "Name the payments"),
        ({"incurred": "x"}, "name only one"),
        ({"case": None, "case_balance": "case", "claim": None}, "needs the claim numbers"),
        ({"amount": "paid"}, "give both"),
        ({"where": {"claim": "Z"}}, "no row has that"),
        ({"where": {"claim": "A", "paid": 80}}, "No row has all the values"),
        ({"where": "claim"}, "values by column"),
        ({"date": "paid", "paid": "case", "case": None}, "which are not dates"),
        ({"first_origin": 2030}, "later than as_of"),
        ({"grain": "quarter", "development_grain": "year"}, "cannot be longer"),
    ],
)
def test_refusals(write, options, message):
    with pytest.raises(gr.ReservingError, match=message):
        read(write(SMALL), **options)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2022-05-05", "1900-01-01", "decades between 1900-01 .line 6"),
        ("2022-07-01", "soon", "'soon' at line 6, column 'date'"),
        (",450,", ",1,450,", "Line 5 has more cells"),
    ],
)
def test_a_faulty_row_is_named(write, old, new, message):
    with pytest.raises(gr.DataError, match=message):
        read(write(SMALL.replace(old, new)))


def test_periods_are_never_split(listing):
    frame = listing.assign(date=listing["date"].dt.year)
    assert read(frame).paid == read(listing).paid
    with pytest.raises(gr.DataError, match="'date' is by year"):
        read(frame, as_of="2023-06-30")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"as_of": "2023-03-31"},
        {"development_grain": "month"},
        {"grain": "quarter"},
        {"year_end": 6, "as_of": "2023-06"},
    ],
)
def test_the_written_files_are_read_back(listing, tmp_path, options):
    for part in read(listing, **options).split(5000):
        part.write(tmp_path)
        for name in ("paid", "incurred", "counts"):
            path, ours = tmp_path / f"{name}.csv", getattr(part, name)
            again = gr.read_triangle(path, cumulative=True, year_end=options.get("year_end"))
            assert (again.periods, again.diagonals) == (ours.periods, ours.diagonals)
            np.testing.assert_array_equal(again.cumulatives, ours.cumulatives)


def test_the_listing_is_never_overwritten(write, tmp_path):
    with pytest.raises(gr.OptionError, match="would replace the listing"):
        read(write(SMALL, "paid.csv")).write(tmp_path)


def test_the_command(cli, listing, tmp_path):
    listing.to_csv(tmp_path / "rows.csv", index=False)
    flags = "--origin loss --date date --claim claim --paid paid --case case --as-of 2023"
    command = "transactions", tmp_path / "rows.csv", *flags.split(), "--where", "line=Motor"
    done = cli(*command, "--large", 3000, "--out", tmp_path / "out")
    assert done.status == 0
    assert "Other segments" in done.out and "large/paid.csv" in done.out
    small = read(listing, where={"line": "Motor"}).split(3000)[1]
    folder = tmp_path / "out" / "attritional"
    files = folder / "paid.csv", "--counts", folder / "counts.csv"
    fitted = json.loads(cli("dcl", *files, "--cumulative", "--json").out)
    expected = gr.DCL().fit(small.paid.with_counts(small.counts)).reserve
    assert fitted["reserve"] == pytest.approx(expected)
    assert json.loads(cli(*command, "--json").out)["summary"][0]["rows"] == len(listing)
    assert "add --large" in cli(*command, "--large-on", "paid").err
