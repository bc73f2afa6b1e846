"""Writing a file of each stored format, from the inputs in a release's ``stored`` folder."""

import contextlib
import shutil
from pathlib import Path

import glmreserve as gr
from tests.released.releases import HERE, run_command, store
from tests.released.results import result

SAMPLES = "run --example taylor_ashe --booked 20e6 --discount 2% --sims 20 --seed 1 --export"
#: The runs that the interrupted study had finished.
FINISHED_RUNS = 3


def describe_models(catalogue):
    """Each model's settings in full."""
    return {name: result("model_to_table")(model, full=True) for name, model in catalogue.items()}


def reserves(catalogue):
    """Each model's reserve on Taylor-Ashe, with a level premium."""
    claims = gr.example("taylor_ashe").with_exposure([7e6] * 10)
    return {name: model.fit(claims).reserve for name, model in catalogue.items()}


def _write_explored():
    """The study file that the explorer exports, and its results."""
    # The explorer has no public functions. Only the release that is being recorded needs these.
    from glmreserve.explorer.editing import toggled, with_field
    from glmreserve.explorer.exports import study_file
    from glmreserve.explorer.folder import Folder
    from glmreserve.explorer.work import Work

    work = toggled(Work(Folder.at(Path())), "2004", "48")
    for field, text in {"model": "gamma", "replicates": "200", "booked": "20000000"}.items():
        work = with_field(work, field, text)
    Path("explored.toml").write_text(study_file(work), encoding="utf-8", newline="\n")
    assert gr.run_study("explored.toml").complete


def write_stored(release):
    """Write the studies' folders, the samples, and what the release made of its catalogues."""

    def interrupt(done, total):
        if done == FINISHED_RUNS:
            raise KeyboardInterrupt

    with contextlib.chdir(HERE / release / "stored"):
        for folder in ("judged-results", "interrupted", "explored-results"):
            shutil.rmtree(folder, ignore_errors=True)
        assert gr.run_study("judged.toml", workers=1).complete
        with contextlib.suppress(KeyboardInterrupt):
            gr.run_study("judged.toml", output="interrupted", workers=1, progress=interrupt)
        _write_explored()
        run_command(f"{SAMPLES} samples.csv")
        run_command(f"{SAMPLES} samples.parquet")
        own = gr.catalogue("catalogue.toml")
    store(release, "own_models", describe_models(own))
    store(release, "own_reserves", reserves(own))
    store(release, "built_in_models", describe_models(gr.catalogue()))
