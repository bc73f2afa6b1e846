"""Fit random formulas under caps on memory and processor time: python -m ... SEED COUNT.

Each formula is printed before it is tried, so the last line names one that crashed or hung.
"""

import random
import sys
import warnings

import numpy as np

import glmreserve as gr

VARIABLES = ["OY", "DY", "CY"] * 3 + ["exposure", "delay", "dev_years"]
NUMBERS = ["0.1", "1", "2", "3", "4", "7"] * 3 + ["0", "-1", "19", "40", "130", "1e9"]
ODDITIES = ["1e200", "1e-200", "1e90", "1e-90", "1e999", "9" * 400, "'a'", "None", "True", "1j"]
OPERATORS = ["+", "-", "*", "*", "/", "**", "//", "%", ">", "==", "&", "|"]
SPLINE_OPTIONS = ["degree", "knots", "lower_bound", "upper_bound", "constraints"]
CONTRASTS = ["Sum", "Poly", "Helmert", "Diff", "Treatment(2)", "Sum(40)", "Poly([1, 2])"]
KNOWN_FAULTS = [
    "bs(DY, df=40, degree=40)",
    "bs(DY, None, [5], 8 * 5)",
    "I(1e200*DY)",
    "C(DY) + walk(CY*130, 0.1)",
    "shrink(bs(DY, df=40):bs(OY, df=60), 0.1)",
    "minimum(DY, " * 7 + "DY" + "".join(f" + minimum({'[' * k}DY{']' * k}, 1))" for k in range(7)),
]


class Grammar(random.Random):
    def number(self):
        return self.choice(ODDITIES if self.random() < 0.1 else NUMBERS)

    def argument(self, depth):
        if self.random() < 0.15:
            return f"[{self.argument(depth - 1)}, {self.argument(depth - 1)}]"
        return self.number() if self.random() < 0.8 else self.value(depth)

    def value(self, depth):
        if depth <= 0 or self.random() < 0.4:
            return self.choice(VARIABLES)
        x, y = self.value(depth - 1), self.argument(depth - 1)
        return self.choice(
            [
                f"I({x} {self.choice(OPERATORS)} {y})",
                f"I({y} {self.choice(OPERATORS)} {x})",
                f"{self.choice(['log', 'exp', 'sqrt', 'center', 'standardize'])}({x})",
                f"{self.choice(['minimum', 'maximum', 'hinge'])}({x}, {y})",
                self.spline(x, y),
            ]
        )

    def spline(self, x, y):
        option = self.choice(["", f", {self.choice(SPLINE_OPTIONS)}={y}"])
        name, keyword = self.choice(["bs", "cr", "cc"]), self.choice(["", "x="])
        spline = f"{name}({keyword}{x}, df={self.number()}{option})"
        return f"te({spline}, cr(OY, df=3))" if self.random() < 0.1 else spline

    def estimate(self):
        option = self.choice(["spread", "noise", "floor", "ceiling"])
        return f"estimate({self.number()}{self.choice(['', f', {option}={self.number()}'])})"

    def term(self):
        x, y = self.value(2), self.value(2)
        return self.choice(
            [
                x,
                x,
                f"C({x})",
                f"C({x}, {self.choice(CONTRASTS)})",
                f"{self.choice([x, f'C({x})'])}{self.choice(':*/')}{y}",
                f"offset({x})",
                f"shrink({self.choice([x, f'C({x})'])}, {self.number()})",
                f"walk({x}, {self.number()})",
                f"{self.choice([f'walk({x}', f'shrink(C({x})'])}, {self.estimate()})",
            ]
        )

    def formula(self):
        start = self.choice(["", "0 + ", "C(DY) + ", "C(OY) + log(DY) + "])
        return start + " + ".join(self.term() for _ in range(self.randint(1, 2)))


def try_formula(formula, power, triangle):
    """Whether it gives a fit, which must have finite figures."""
    try:
        fit = gr.GLM(formula, power=power).fit(triangle)
        assert np.isfinite(fit.summary().drop(columns="cv", errors="ignore")).all(axis=None)
        assert np.isfinite(fit.results.params).all()
    except gr.ReservingError:
        return False
    return True


def main(seed, count):
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60 + count // 10,) * 2)
    warnings.simplefilter("ignore", gr.ReservingWarning)
    triangle = gr.example("taylor_ashe").with_exposure(np.linspace(4e6, 6e6, 10))
    grammar, fits = Grammar(seed), 0
    for formula in KNOWN_FAULTS + [grammar.formula() for _ in range(count)]:
        power = grammar.choice([0, 1, 1, 1.5, 2])
        print(power, formula, flush=True)
        fits += try_formula(formula, power, triangle)
    print(fits)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
