"""Reading a listing of a million transactions, against `read_triangle` on its payments alone."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.reading import MILLION, measure

_READ = (
    "from glmreserve import read_transactions\n"
    "claims = read_transactions(path, origin='loss', date='date', as_of=2020, paid='paid'{})"
)
_CLAIMS = ", claim='claim', reported='reported'"
WORK = {
    "read_triangle, paid": (
        "read_triangle(path, cumulative=False, origin='loss', valuation='date', value='paid', "
        "grain='year', as_of=2020)"
    ),
    "read_transactions, paid": _READ.format(""),
    "paid, incurred and counts": _READ.format(f"{_CLAIMS}, case='case'"),
    "the same from balances": _READ.format(f"{_CLAIMS}, case_balance='balance'"),
    "from movements, with a split": _READ.format(f"{_CLAIMS}, case='case'") + ".split(50_000)",
}


def write_listing(path: Path) -> None:
    """Twenty years of claims with four transactions each, in order of date."""
    rng = np.random.default_rng(1)
    count = MILLION // 4
    days = pd.date_range("2001-01-01", "2030-12-31").strftime("%Y-%m-%d").to_numpy()
    lost = rng.integers(0, 7305, count)
    dates = lost[:, None] + rng.integers(1, 500, (count, 4)).cumsum(axis=1)
    balance = rng.lognormal(8, 1.5, (count, 4)).round(2) * [1, 1, 1, 0]
    columns = {
        "claim": np.repeat([f"C{n}" for n in range(count)], 4),
        "loss": days[lost].repeat(4),
        "reported": days[dates[:, 0]].repeat(4),
        "date": days[dates.ravel()],
        "paid": rng.lognormal(7, 1.5, MILLION).round(2),
        "case": np.diff(balance, prepend=0).round(2).ravel(),
        "balance": balance.ravel(),
    }
    pd.DataFrame(columns).iloc[np.argsort(dates.ravel())].to_csv(path, index=False)


def main() -> None:
    """Print the processor time of each reading, as a table."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "listing.csv"
        write_listing(path)
        print("| Reading | Time, s | Ratio | Peak memory, MB |")
        print("|---|---:|---:|---:|")
        results = {name: measure(work, path) for name, work in WORK.items()}
    first = next(iter(results.values()))[0]
    for name, (seconds, peak) in results.items():
        print(f"| {name} | {seconds:.2f} | {seconds / first:.2f} | {peak:,.0f} |")


if __name__ == "__main__":
    main()
