"""Reading claim-level payments, against pandas and at ten times the size.

Given the folder of another version, it compares the two on files of each usual kind.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import in_fresh_process

MILLION = 1_000_000
_PANDAS = """
frame = pd.read_csv(path)
pd.to_datetime(frame["loss_date"]), pd.to_datetime(frame["payment_date"])
"""
_OURS = 'read_triangle(path, cumulative=False, grain="year")'
_TIMED = """
import sys, time, pandas as pd
sys.path[:0] = {checkout!r}
from glmreserve import read_triangle
path, times = {path!r}, []
for _ in range(3):
    # Each run must parse its labels afresh.
    for module in [m for name, m in sys.modules.items() if name.startswith("glmreserve")]:
        for member in vars(module).values():
            getattr(member, "cache_clear", bool)()
    start = time.process_time()
    exec({work!r}, dict(globals()))
    times.append(time.process_time() - start)
print(min(times))
"""


def write_payments(path: Path, millions: int) -> None:
    """Twenty years of payments, with a claim number, two dates and an amount on each row."""
    rng = np.random.default_rng(1)
    days = pd.date_range("2001-01-01", "2020-12-31").strftime("%Y-%m-%d").to_numpy()
    for block in range(millions):
        lost = rng.integers(0, len(days), MILLION)
        delay = rng.exponential(500, MILLION).astype(int) % (len(days) - lost)
        columns = {
            "claim_id": [f"C{n}" for n in range(block * MILLION, (block + 1) * MILLION)],
            "loss_date": days[lost],
            "payment_date": days[lost + delay],
            "amount": rng.lognormal(7, 1.5, MILLION).round(2),
        }
        pd.DataFrame(columns).to_csv(path, mode="a", header=block == 0, index=False)


def measure(work: str, path: Path, checkout: Path | None = None) -> tuple[float, float]:
    """The least processor seconds of three runs, and peak MB, in a new process."""
    first = [] if checkout is None else [str(checkout)]
    lines, peak = in_fresh_process(_TIMED.format(path=str(path), work=work, checkout=first))
    return float(lines[-1]), peak


def write_ordinary(folder: Path) -> dict[str, tuple[Path, bool]]:
    """Files of each usual kind, and whether their amounts are cumulative."""
    rng = np.random.default_rng(1)

    def triangle(size: int) -> pd.DataFrame:
        paid = rng.gamma(5, 1000 / np.arange(1, size + 1), (size, size)).round(2).cumsum(axis=1)
        paid[np.add.outer(np.arange(size), np.arange(size)) >= size] = np.nan
        origins = pd.period_range("1981-01", periods=size, freq="Y" if size < 50 else "M")
        ages = pd.RangeIndex(1, size + 1, name="dev")
        return pd.DataFrame(paid, pd.Index(origins.astype(str), name="origin"), ages)

    files = {}
    for size in (10, 120, 480):
        wide = triangle(size)
        long = wide.stack().dropna().rename("paid").reset_index().set_index("origin")
        for layout, table in (("wide", wide), ("long", long)):
            for suffix in ("csv", "xlsx")[: 1 + (size < 480)]:
                path = folder / f"{layout}{size}.{suffix}"
                (table.to_csv if suffix == "csv" else table.to_excel)(path)
                files[f"{size} by {size}, {layout}, {suffix}"] = path, True
    write_payments(folder / "payments.csv", 1)
    return files | {"1,000,000 payments, csv": (folder / "payments.csv", False)}


def against(checkout: Path) -> None:
    """Compare with another version of the package, turn about."""
    print("| File | Other version, s | This, s | Ratio |")
    print("|---|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        for name, (path, cumulative) in write_ordinary(Path(folder)).items():
            work = "read_triangle(path, cumulative=True)" if cumulative else _OURS
            turns = [
                [measure(work, path, other)[0] for other in (checkout, None)] for _ in range(2)
            ]
            theirs, ours = np.min(turns, axis=0)
            print(f"| {name} | {theirs:.4f} | {ours:.4f} | {ours / theirs:.2f} |")


def main() -> None:
    _, idle = measure("pass", Path())
    print("| Rows | pandas, s | read_triangle, s | Ratio | Memory above imports, MB |")
    print("|---:|---:|---:|---:|---:|")
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        for millions in (1, 10):
            path = Path(folder) / f"{millions}.csv"
            write_payments(path, millions)
            theirs, _ = measure(_PANDAS, path)
            ours, peak = measure(_OURS, path)
            figures.append((ours, peak - idle))
            row = f"{theirs:.2f} | {ours:.2f} | {ours / theirs:.2f} | {peak - idle:,.0f}"
            print(f"| {millions * MILLION:,} | {row} |")
    time, memory = np.divide(figures[1], figures[0])
    print(f"\nAt ten times the rows: {time:.1f} times the time and {memory:.1f} times the memory.")


if __name__ == "__main__":
    against(Path(sys.argv[1])) if sys.argv[1:] else main()
