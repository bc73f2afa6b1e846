"""An adjustment from outside the package reaches a study, a report and the printed code."""

# --8<-- [start:adjustment]
from dataclasses import dataclass

import glmreserve as gr


@dataclass(frozen=True)
class Salvage(gr.Adjustment):
    """Recoveries of a share of each future payment, which the triangle is gross of."""

    share: float

    key = "salvage"
    flag = "--salvage"
    label = "salvage recoveries"
    basis = "after salvage"

    def step(self, book):
        return self.linear_step(f"{self.share:.0%} of each payment", 1 - self.share)


# --8<-- [end:adjustment]

STUDY = """version = 1
seed = 1
replicates = 100
run = "mack"
[[segments]]
example = "raa"
salvage = { share = 0.1, reason = "Wrecks are sold" }
covers = [{ kind = "quota_share", ceded = 0.5 }]
"""


def test_it_reaches_a_study_its_report_and_the_printed_code(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(STUDY, encoding="utf-8")
    expected = round(0.45 * gr.mack(gr.example("raa")).reserve)

    study = gr.run_study(path, output=tmp_path / "results")
    assert round(study.tables["segments"]["best_estimate"].iloc[0]) == expected
    assert study.tables["judgements"].loc[("raa", "salvage"), "reason"] == "Wrecks are sold"
    # The package cannot tell whether outside code has changed, so it uses no checkpoint.
    assert gr.run_study(path, output=tmp_path / "results").resumed == 0

    analysis = gr.Analysis.read(gr.Analysis.read(path).write(tmp_path / "copy.toml"))
    page = gr.write_report(tmp_path / "fit.html", analysis.fit()).read_text(encoding="utf-8")
    for words in ("10% of each payment", "after salvage", "Wrecks are sold", "Salvage(share=0.1)"):
        assert words in page

    names = {}
    exec(analysis.code(), names)
    assert round(names["simulation"].best_estimate) == expected


def test_its_flag_takes_its_first_field():
    (flag,) = Salvage.flags()
    assert (flag.name, flag.settings) == ("--salvage", {"share": "share"})
