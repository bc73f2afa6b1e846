"""The whole catalogue on a 10 by 10 triangle, with 10,000 replicates for each model.

It needs the project's git history, from which it unpacks release 0.2 to compare with.
"""

import io
import subprocess
import tempfile
import time
import warnings
import zipfile
from functools import partial

import glmreserve as gr
from benchmarks.against_release import PROJECT, RELEASE
from benchmarks.measure import best_seconds, in_fresh_process

REPLICATES = 10_000
REPEATS = 2
# It counts processor time, which other work on the machine disturbs less than wall time.
PROGRAM = """
import os, sys, time, warnings
os.chdir({folder!r})
sys.path.insert(0, {folder!r})
import glmreserve as gr
warnings.simplefilter("ignore")
triangle = gr.example("taylor_ashe").with_exposure(1.0)
def seconds(n):
    start = time.process_time()
    repr(gr.compare(triangle, n=n, seed=1))
    return time.process_time() - start
seconds(100)
print(*(min(seconds(n) for _ in range(3)) for n in {sizes!r}))
"""
SIZES = (REPLICATES, 1000)


def against_the_release() -> None:
    command = ["git", "archive", "--format=zip", RELEASE]
    archive = subprocess.run(command, cwd=PROJECT, check=True, stdout=subprocess.PIPE).stdout
    with tempfile.TemporaryDirectory() as released:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(released)
        then, now = (
            in_fresh_process(PROGRAM.format(folder=str(folder), sizes=SIZES))[0][-1].split()
            for folder in (released, PROJECT)
        )
    print("\n| Replicates | Processor seconds | In 0.2 | Ratio |\n|--:|--:|--:|--:|")
    for n, ours, theirs in zip(SIZES, map(float, now), map(float, then), strict=True):
        print(f"| {n:,} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} |")


def against_one_model() -> None:
    # With an exposure, so that every model runs.
    triangle = gr.example("taylor_ashe").with_exposure(1.0)
    table = gr.compare(triangle, n=100, seed=1).table
    if table["scr"].isna().any():
        raise SystemExit(f"Not every model ran: {table['reason'].max()}")
    run = partial(gr.compare, triangle, n=REPLICATES, seed=1)
    jobs = {
        "`odp` alone, no back-test": partial(run, "odp", holdout=0),
        f"{len(table)} models, no back-test": partial(run, holdout=0),
        f"{len(table)} models, scored and averaged": lambda: run().average("plausible").summary(),
    }
    print("| Run | Seconds | Processor seconds | Times the first |\n|---|---|---|---|")
    first = 0.0
    for name, job in jobs.items():
        start = time.process_time()
        wall = best_seconds(job, REPEATS)
        busy = (time.process_time() - start) / REPEATS
        first = first or busy
        print(f"| {name} | {wall:.2f} | {busy:.2f} | {busy / first:.0f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gr.ReservingWarning)
    against_one_model()
    against_the_release()
