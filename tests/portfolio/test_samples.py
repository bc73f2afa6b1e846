"""The export of a study's samples by origin and by future year."""

import json

import numpy as np
import pandas as pd
import pytest

import glmreserve as gr
from glmreserve.analysis.settings import derive_seed
from glmreserve.portfolio.samples import aligned_samples

pytestmark = pytest.mark.filterwarnings("ignore::glmreserve.errors.ReservingWarning")

COVER = 'covers = [{ kind = "adverse_development", attachment = 19e6, limit = 3e6 }]\n'
PARTS = {"reserve": ("reserve_", "payments_year_"), "one_year": ("one_year_",)}


@pytest.mark.parametrize(
    ("top", "copula", "kind"),
    [
        ('run = ["mack"]\nyears = "all"', '"clayton"\ntheta = 2', "csv"),
        ('scheme = "residual"', '"same_cells"', "parquet"),
    ],
)
def test_samples_add_up_to_the_totals(study_file, long_table, top, copula, kind):
    entry = long_table(["=A", "B"]) + f'[segments.parts."=A"]\n{COVER}'
    rest = f'[curve]\nrate = 0.02\n[aggregation]\ncopula = {copula}\n[output]\nsamples = "{kind}"'
    path = study_file(f"replicates = 100\n{top}", entry, rest)
    study = gr.run_study(path)
    for horizon, starts in PARTS.items():
        file = study.folder / f"samples_{horizon}.{kind}"
        table = pd.read_csv(file) if kind == "csv" else pd.read_parquet(file)
        total = study.aggregates[horizon].total.samples
        np.testing.assert_allclose(table[f"Total: {horizon}"], total)
        for start in starts:
            np.testing.assert_allclose(table.filter(like=f": {start}").sum(axis=1), total)
        assert table.columns[0].startswith("'=A" if kind == "csv" else "=A")
        assert file.name in study.record["files"]
    resumed = gr.run_study(path)
    assert resumed.resumed == 2
    pd.testing.assert_frame_equal(resumed.samples(), study.samples())


def test_a_row_is_a_whole_replicate_and_none_is_lost(study_file):
    segments = study_file.two_lines.replace('"taylor_ashe"\n', f'"taylor_ashe"\n{COVER}')
    top, rest = 'run = ["mack"]\nreplicates = 100', study_file.gaussian
    study = gr.run_study(study_file(top, segments, f'{rest}[output]\nsamples = "csv"', name="s"))
    fit = gr.mack(gr.example("taylor_ashe")).net_of(gr.AdverseDevelopmentCover(19e6, 3e6))
    run = fit.bootstrap(100, seed=derive_seed(7, "Liability", "mack"))
    own = run.to_frame()
    assert own["reserve"].duplicated().any()
    found = study.samples("reserve").filter(like="Liability: ")
    own = own[found.columns.str.removeprefix("Liability: ")]
    assert sorted(found.to_numpy().tolist()) == sorted(own.to_numpy().tolist())
    about = json.loads((study.folder / "samples_reserve.csv.json").read_bytes())
    assert about["best_estimates"]["Liability"] == pytest.approx(run.best_estimate)

    plain = gr.run_study(study_file(top, segments, rest, name="s"))
    assert not list(plain.folder.glob("samples*"))
    assert plain.aggregates["one_year"].scr() == pytest.approx(study.aggregates["one_year"].scr())
    with pytest.raises(gr.SimulationError, match="kept totals only"):
        plain.samples()


def test_a_segment_with_failed_replicates_repeats_some_or_ends_in_blanks():
    own = {"A": pd.DataFrame({"reserve": [5.0, 3.0], "reserve_1": [1.0, 2.0]})}
    for placed, expected in (([3, 5, 3], [2, 1, 2]), ([5, 3, np.nan], [1, 2, np.nan])):
        totals = pd.DataFrame({"A": placed, "B": 1}, dtype=float)
        np.testing.assert_equal(
            aligned_samples(own, totals, "reserve")["A: reserve_1"].values, expected
        )


def test_samples_count_towards_the_limit(study_file):
    path = study_file("replicates = 10_000_000", rest='[output]\nsamples = "csv"')
    with pytest.raises(gr.OptionError, match='samples = "none"'):
        gr.run_study(path)
