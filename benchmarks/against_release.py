"""What `adaptive` costs: its fit against the ODP's, and its larger jobs against release 0.2.

It needs the project's git history, from which it unpacks that release into a temporary folder.
"""

import io
import subprocess
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np

import glmreserve as gr
from benchmarks.measure import best_seconds, in_fresh_process
from tests.schedule_p import paid_squares

RELEASE = "3e71e9e"
PROJECT = Path(__file__).parent.parent
PROGRAM = """
import os, sys, time, tracemalloc, warnings
os.chdir({folder!r})
sys.path.insert(0, {folder!r})
import glmreserve as gr
from tests.triangles import claims
warnings.simplefilter("ignore")
adaptive, taylor_ashe = gr.catalogue()["adaptive"], gr.example("taylor_ashe")
quarterly, monthly = claims(40, "quarter")[0], claims(120, "month")[0]
def work():
    {work}
{warm_up}
times = []
for _ in range({repeats}):
    start = time.perf_counter()
    work()
    times.append(time.perf_counter() - start)
tracemalloc.start()
{traced}
print(min(times), tracemalloc.get_traced_memory()[1])
"""
FITS = {
    "Fit, 40 by 40": "adaptive.fit(quarterly).se",
    "Fit, 120 by 120": "adaptive.fit(monthly).se",
}
JOBS = {
    "`validate`, Taylor-Ashe": "gr.validate(adaptive.fit(taylor_ashe), seed=1, segment=1)",
    "`sensitivities`, 120 by 120, 1,000 replicates": (
        "gr.sensitivities(adaptive.fit(monthly), n=1000, seed=1)"
    ),
}
# It compiles the kernels, which is no part of any job's time.
WARM_UP = "gr.validate(adaptive.fit(taylor_ashe), n=1000, seed=1)"


def against_the_odp():
    models, ratios = [gr.catalogue()[name] for name in ("adaptive", "odp")], []
    for square in paid_squares():
        triangle = square.triangle
        try:
            adaptive, odp = (best_seconds(lambda m=m, t=triangle: m.fit(t)) for m in models)
        except gr.ReservingError:
            continue
        ratios.append(adaptive / odp)
    median, high = np.quantile(ratios, [0.5, 0.9])
    print(
        f"On {len(ratios)} Schedule P triangles, adaptive's fit takes {median:.1f} times the "
        f"ODP's at the median, and {high:.1f} times at the 90th percentile.\n"
    )


def cost(folder, work, is_fit):
    """The seconds that the work takes in this folder's release, and a fit's peak of memory."""
    program = PROGRAM.format(
        folder=str(folder),
        work=work,
        warm_up="" if is_fit else WARM_UP,
        repeats=5 if is_fit else 2,
        traced="work()" if is_fit else "",
    )
    return np.array(in_fresh_process(program)[0][-1].split(), dtype=float)


def against_the_release():
    command = ["git", "archive", "--format=zip", RELEASE]
    archive = subprocess.run(command, cwd=PROJECT, check=True, stdout=subprocess.PIPE).stdout
    print("| `adaptive` | Seconds | Time over 0.2's | Memory over 0.2's |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as released:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(released)
        for name, work in (FITS | JOBS).items():
            then, now = (cost(folder, work, name in FITS) for folder in (released, PROJECT))
            memory = f"{now[1] / then[1]:.2f}" if name in FITS else ""
            print(f"| {name} | {now[0]:.2f} | {now[0] / then[0]:.2f} | {memory} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gr.ReservingWarning)
    against_the_odp()
    against_the_release()
