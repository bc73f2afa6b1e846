"""What `previous` adds to the time of a study of Schedule P segments, from 1996 to 1997."""

import tempfile
import warnings
from pathlib import Path

import glmreserve as gr
from benchmarks.measure import best_seconds
from benchmarks.portfolio import long_table

COUNTS = (2, 8, 32)
STUDY = """
version = 1
seed = 1
run = ["adaptive"]
expenses = {expenses}
{previous}

[models.selected]
method = "chain_ladder"

[[segments]]
file = "paid.csv"
cumulative = true
split = "segment"
as_of = {year}
booked = {{ model = "selected" }}
covers = [{{ kind = "quota_share", ceded = {ceded} }}]
exclude = {{ cells = [[1990, {excluded}]] }}

[curve]
rate = {rate}

[aggregation]
copula = "gaussian"
correlation = 0.25

[risk_margin]
regime = "eu-2016"
"""
PREVIOUS = 'previous = "then-results/record.json"'
THEN = {"expenses": 0.03, "ceded": 0.2, "excluded": 3, "rate": 0.02}
#: With every judgement changed, no two steps share a simulation.
CHANGED = {"expenses": 0.04, "ceded": 0.3, "excluded": 4, "rate": 0.03}


def seconds(folder, settings, previous=""):
    path = folder / "now.toml"
    path.write_text(STUDY.format(year=1997, previous=previous, **settings), encoding="utf-8")
    return best_seconds(lambda: gr.run_study(path, output=False), 2)


def main():
    print("| Segments | Alone, s | With `previous`, times that | With every judgement changed |")
    print("|--:|--:|--:|--:|")
    for count in COUNTS:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            long_table(count).to_csv(folder / "paid.csv", index=False)
            text = STUDY.format(year=1996, previous="", **THEN)
            (folder / "then.toml").write_text(text, encoding="utf-8")
            gr.run_study(folder / "then.toml")
            alone = seconds(folder, THEN)
            ratios = (seconds(folder, one, PREVIOUS) / alone for one in (THEN, CHANGED))
            print("| {} | {:.2f} | {:.1f} | {:.1f} |".format(count, alone, *ratios), flush=True)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=gr.ReservingWarning):
        main()
