"""The SCR of `adaptive` on books of each kind and on each grain, and what it costs."""

import warnings

import chainladder
import numpy as np

import glmreserve as gr
from benchmarks.measure import best_seconds, in_fresh_process
from tests.schedule_p import paid_squares

MODELS = {name: gr.catalogue()[name] for name in ("odp", "calibrated", "adaptive")}
GRAINS = ("year", "half", "quarter")
LARGE = """
import glmreserve as gr
from tests.triangles import claims
gr.catalogue()["adaptive"].fit(claims(120, "month")[0]).bootstrap(1000, seed=1).scr()
"""


def books():
    """Triangles from the steadiest to the noisiest, without exposure."""
    taylor_ashe = gr.example("taylor_ashe")
    auto = sum(square.paid for square in paid_squares() if square.line == "private_passenger_auto")
    exact = gr.GLM().fit(taylor_ashe).fitted().to_numpy()[[0] * 10]
    past = ~taylor_ashe.future
    return {
        "No noise": gr.Triangle.from_wide(np.where(past, exact, np.nan), cumulative=False),
        "All private auto": gr.Triangle.from_wide(auto.where(past), cumulative=True),
        "Merz-Wuthrich": gr.example("merz_wuthrich"),
        "Taylor-Ashe": taylor_ashe,
    }


def single_claims():
    """The paid amounts of chainladder-python's sample of single claims, by quarter."""
    paid = chainladder.load_sample("prism")["Paid"].sum().grain("OQDQ").incr_to_cum()
    return gr.Triangle.from_wide(paid, cumulative=True)


def scr_ratio(model, triangle, n):
    drawn = model.fit(triangle).bootstrap(n, seed=1, by_origin=False)
    return drawn.scr() / drawn.best_estimate


def main():
    warnings.simplefilter("ignore", gr.ReservingWarning)
    print(f"| SCR over reserve | {' | '.join(MODELS)} |\n|---|--:|--:|--:|")
    for name, book in books().items():
        ratios = (f"{scr_ratio(model, book, 100_000):.0%}" for model in MODELS.values())
        print(f"| {name} | {' | '.join(ratios)} |")

    print(f"\n| SCR, millions | {' | '.join(GRAINS)} |\n|---|--:|--:|--:|")
    quarterly = single_claims()
    for name, model in MODELS.items():
        fits = (model.fit(quarterly.regroup(grain)) for grain in GRAINS)
        scrs = (fit.bootstrap(20_000, seed=1, by_origin=False).scr() for fit in fits)
        print(f"| {name} | {' | '.join(f'{scr / 1e6:.1f}' for scr in scrs)} |")

    triangle = gr.example("taylor_ashe")
    fixed, estimated = (
        best_seconds(lambda model=MODELS[name]: scr_ratio(model, triangle, 10_000))
        for name in ("calibrated", "adaptive")
    )
    print(f"\nA 10 by 10 fit and 10,000 re-reservings: {estimated / fixed:.2f} times calibrated's")
    print(f"120 by 120 with 1,000 re-reservings: {in_fresh_process(LARGE)[1]:,.0f} MB")


if __name__ == "__main__":
    main()
