"""Commands whose JSON output each release recorded, and the files that commands read."""

import json
import shutil
from pathlib import Path

import pandas as pd

import glmreserve as gr
from tests.released.releases import run_command
from tests.released.results import FIRST_STUDY

_TA, _SEEDED = "--example taylor_ashe", "--sims 200 --seed 1"

#: Only the keys of their output are held, and the kind of each value.
SINCE_0_1 = [
    f"show {_TA}",
    "models",
    f"fit {_TA} --coefficients",
    f"run {_TA} {_SEEDED}",
    f"mack {_TA} {_SEEDED}",
    "dcl --example vnj_paid --sims 50 --seed 1",
    f"compare {_TA} --model odp --model gamma {_SEEDED} --mack",
    f"ultimates --example feng_robbin {_SEEDED}",
    "ultimates --example feng_robbin --method rehman-klugman",
    "ultimates --example feng_robbin --method siegenthaler",
    f"ultimates {_TA} --refit",
    f"weights {_TA} --premium 7e6 --loss-ratio 0.75",
    "study first/portfolio.toml --output results",
    "study --check first/portfolio-results",
]
SINCE_0_2 = [
    f"fit {_TA} --model clark --growth-curve weibull --max-age 240",
    f"run {_TA} --model mack --tail 3 --tail-factor 1.03 {_SEEDED}",
    f"run {_TA} --booked 20e6 --adc 19e6,5e6 {_SEEDED}",
    f"run book.xlsx --cumulative --sheet Incurred --paid-sheet Paid --model mack {_SEEDED}",
    "fit mcl_incurred.csv --cumulative --paid mcl_paid.csv --model munich",
    f"validate {_TA} --model mack --regulatory-segment 1 {_SEEDED}",
]
#: Their figures are held too, which shows that each flag still does what it did.
WITH_FIGURES = [
    "show payments.csv --incremental --grain year --as-cumulative",
    "show --example quarterly --as-of 2005-12-31 --development-grain year",
    f"fit {_TA} --power 1.5 --exclude 2004:48 --exclude-calendar 2003",
    f"fit {_TA} --formula 'C(DY) + C(CY)' --calendar 'trend(2)'",
    f"fit {_TA} --model mack --average simple --drop-high 1",
    f"fit {_TA} --model mine.toml:ladder",
    f"fit {_TA} --model cc --premiums premiums.csv --decay 0.8 --trend 2%",
    "fit paid.csv --cumulative --model dcl --counts counts.csv",
    f"run {_TA} --model gamma --years all --level 0.99 --discount euro.csv {_SEEDED}",
    f"run {_TA} --method residual --process gamma --refit-dispersion {_SEEDED}",
    f"run {_TA} --model mack --periods 5 --factor 12=3.5 --booked 20e6 --keep sd {_SEEDED}",
    f"run {_TA} --model bf --loss-ratio 75% --prior-cv 10% --premiums premiums.csv {_SEEDED}",
    f"run {_TA} --excess-inflation 2% --booked 21e6 --quota-share 20% --discount 3% {_SEEDED}",
    f"mack --example raa --last-sigma log-linear {_SEEDED}",
    f"roll {_TA} --model mack --previous-model odp --discount 3% --previous-discount 2% {_SEEDED}",
]
COMMANDS = {"0.1": SINCE_0_1, "0.2": SINCE_0_1 + SINCE_0_2 + WITH_FIGURES}


def json_output(command):
    """What a command prints as JSON, in a folder of `write_inputs`."""
    return json.loads(run_command(f"{command} --json"))


def write_inputs(folder):
    """Write the files that these commands and those of the manuals take to be the reader's."""
    folder = Path(folder)
    shutil.copytree(FIRST_STUDY.parent, folder / "first")

    def cumulative(name):
        return gr.example(name).cumulative()

    motor, paid = cumulative("taylor_ashe"), cumulative("vnj_paid")
    # Case reserves run off as the claims age.
    case_loading = [1 + 0.5 ** (age + 1) for age in range(10)]
    premiums = pd.Series(7e6, motor.index, name="Premium")
    tables = {
        "motor.csv": motor,
        "paid.csv": paid,
        "counts.csv": cumulative("vnj_counts"),
        "incurred.csv": paid * case_loading,
        "reported.csv": paid * case_loading,
        "premiums.csv": premiums,
        "ultimates.csv": cumulative("feng_robbin"),
        "booked.csv": pd.Series([1e5 * k**1.7 for k in range(10)], motor.index, name="Booked"),
    }
    # Release 0.1 has neither these examples nor a command that needs them.
    if gr.__version__ != "0.1.0":
        tables |= {f"{name}.csv": cumulative(name) for name in ("mcl_paid", "mcl_incurred")}
    for name, table in tables.items():
        table.to_csv(folder / name)
    last_year = gr.example("taylor_ashe").as_of("2009-12-31").cumulative()
    workbooks = {
        "motor.xlsx": {"Paid": motor},
        "2025.xlsx": {"Paid": motor},
        "2024.xlsx": {"Paid": last_year},
        "book.xlsx": {"Paid": motor, "Incurred": motor * case_loading, "Premium": premiums},
    }
    for name, sheets in workbooks.items():
        with pd.ExcelWriter(folder / name) as workbook:
            for sheet, table in sheets.items():
                table.to_excel(workbook, sheet_name=sheet)
    texts = {
        "euro.csv": "maturity,rate\n1,0.02\n5,0.024\n20,0.027\n",
        "mine.toml": 'version = 1\n[models.ladder]\nmethod = "chain_ladder"\nperiods = 4\n',
        "payments.csv": "accident date,payment date,amount\n2022-03-04,2022-05-30,400\n"
        "2022-08-19,2023-04-17,300\n2023-02-11,2023-12-20,520\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
