"""Describing the public interface: names, signatures, members, columns, flags and JSON keys.

Run as a script, with a checkout of a release first on ``PYTHONPATH``, this writes the fixtures
beside it. They are the record of that release: never write them from unreleased code.
"""

import contextlib
import functools
import inspect
import io
import json
import numbers
import operator
import re
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import glmreserve as gr
from glmreserve import errors, plot
from glmreserve.cli.app import build_app, main
from glmreserve.simulation.schemes import Scheme
from glmreserve.study.settings import model_from_table, model_to_table

HERE = Path(__file__).parent
STUDY = HERE.parent / "portfolio/version_1/portfolio.toml"

#: The solvers' own arrays, and the steps by which the package builds its results.
INTERNAL = {
    *("fit.layout", "fit.estimate", "glm.terms", "mack.links", "dcl.settings.check"),
    *("simulation.grid", "together.grid", "together.scheme", "method_weights.past"),
    *("ultimate_risk.history", "rehman_klugman.history", "siegenthaler.history"),
    *("member.of_model", "member.of_view", "member.likelihood", "average.of", "power_average.of"),
}
#: The classes that users construct. Results come from functions, so their constructors may change.
CONSTRUCTED = {
    *("GLM", "Tail", "Hold", "Trend", "Drift", "Inflation", "Normal", "Parametric", "Residual"),
    *("GaussianCopula", "StudentCopula", "ClaytonCopula", "GumbelCopula"),
    *("Curve", "Distribution", "Lognormal"),
}
#: Methods that are not called: they simulate, or only lay out the printed text.
NOT_CALLED = {"simulate", "printed_table", "footnotes"}
ARGUMENTS = {"diagnostics.effects": ["OY"], "backtest.detail": ["odp"]}

COMMANDS = [
    "show --example taylor_ashe",
    "models",
    "fit --example taylor_ashe --coefficients",
    "run --example taylor_ashe --sims 200 --seed 1",
    "mack --example taylor_ashe --sims 200 --seed 1",
    "dcl --example vnj_paid --sims 50 --seed 1",
    "compare --example taylor_ashe --model odp --model gamma --sims 200 --seed 1 --mack",
    "ultimates --example feng_robbin --sims 200 --seed 1",
    "ultimates --example feng_robbin --method rehman-klugman",
    "ultimates --example feng_robbin --method siegenthaler",
    "ultimates --example taylor_ashe --refit",
    "weights --example taylor_ashe --premium 7e6 --loss-ratio 0.75",
    "study STUDY --output FOLDER",
    "study --check FOLDER",
]


@functools.cache
def objects():
    """The public modules and functions, and a result of every kind from a small call."""
    paid, seeded = gr.example("taylor_ashe"), {"n": 200, "seed": 1}
    fit, mack = gr.GLM().fit(paid), gr.mack(paid)
    simulation = fit.bootstrap(years="all", **seeded)
    dcl = gr.double_chain_ladder(gr.example("vnj_paid"), gr.example("vnj_counts"))
    ultimates = gr.example("feng_robbin")
    comparison = gr.compare(paid, ["odp", "gamma"], holdout=2, **seeded)
    priced = {"premium": 7e6, "loss_ratio": 0.75}
    with tempfile.TemporaryDirectory() as folder:
        study = gr.run_study(STUDY, output=folder)
        check = gr.check_study(folder)
    table = {"cumulative": False, "segment": "line"}
    return {
        "gr": gr,
        "plot": plot,
        "errors": errors,
        "Scheme": Scheme,
        "model_to_table": model_to_table,
        "model_from_table": model_from_table,
        "model_table": model_to_table(gr.GLM(), full=True),
        "triangle": paid,
        "triangles": gr.read_triangles(STUDY.with_name("paid.csv"), **table),
        "glm": gr.GLM(),
        "tail": gr.Tail(2, factor=1.02),
        "hold": gr.Hold(),
        "trend": gr.Trend(),
        "drift": gr.Drift(),
        "inflation": gr.Inflation(0.02),
        "normal": gr.Normal(),
        "parametric": gr.Parametric(),
        "residual": gr.Residual(),
        "curve": gr.Curve(0.02),
        "gaussian": gr.GaussianCopula(0.5),
        "student": gr.StudentCopula(0.5, 4),
        "clayton": gr.ClaytonCopula(2),
        "gumbel": gr.GumbelCopula(2),
        "lognormal": gr.Lognormal(100, 10),
        "fit": fit,
        "power_profile": gr.GLM(power=1.5).fit(paid).power_profile,
        "diagnostics": gr.diagnose(fit),
        "f_test": gr.f_test(gr.GLM("OY + C(DY)").fit(paid), fit),
        "distribution": simulation.reserve,
        "simulation": simulation,
        "together": gr.bootstrap_together({"a": fit, "b": fit}, **seeded)["a"],
        "mack": mack,
        "mack_simulation": mack.simulate(**seeded),
        "dcl": dcl,
        "dcl_simulation": dcl.bootstrap(50, seed=1),
        "ultimate_risk": gr.ultimate_risk(ultimates),
        "ultimate_simulation": gr.ultimate_risk(ultimates).simulate(**seeded),
        "rehman_klugman": gr.rehman_klugman(ultimates),
        "siegenthaler": gr.siegenthaler(ultimates),
        "refitted": gr.refit_ultimates(paid, gr.GLM()),
        "indications": gr.indications(paid, **priced),
        "method_weights": gr.weigh_methods(paid, **priced),
        "discounted": gr.discount(fit, 0.02),
        "risk_margin": gr.risk_margin(simulation, discount=0.02),
        "risk_adjustment": gr.risk_adjustment(simulation, level=0.75),
        "benchmarks": gr.capital_benchmarks(simulation),
        "aggregation": gr.aggregate(
            {"a": simulation, "b": simulation}, gr.GaussianCopula(0.5), seed=1
        ),
        "catalogue": gr.catalogue(),
        "member": comparison["odp"],
        "backtest": gr.backtest(paid, ["odp", "gamma"], holdout=2, **seeded),
        "average": comparison.average(),
        "comparison": comparison,
        "power_average": gr.average_over_power(paid, points=3, **seeded),
        "breaks": gr.find_breaks(paid, kinds=("calendar",), max_breaks=1, **seeded),
        "study": study,
        "study_check": check,
    }


@functools.cache
def resolve(path):
    """What a path such as ``fit.summary()`` or ``study.tables:margins`` leads to."""
    if path.endswith("()"):
        return resolve(path[:-2])(*ARGUMENTS.get(path[:-2], ()))
    for mark, step in ((":", operator.getitem), (".", getattr)):
        if mark in path:
            owner, name = path.rsplit(mark, 1)
            return step(resolve(owner), name)
    return objects()[path]


def parameters(function):
    """A signature as text, without annotations."""
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    text = str(inspect.Signature(bare))
    # No default has a comma before a name, so this splits between parameters only.
    return [part for part in re.split(r", (?=[a-z_*/])", text[1:-1]) if part]


def describe(value):
    """A value's kind, and the names that a program could rely on in it."""
    if inspect.isclass(value):
        if issubclass(value, Exception):
            return "exception", [base.__name__ for base in value.__mro__]
        return "class", parameters(value) if value.__name__ in CONSTRUCTED else []
    if inspect.isroutine(value):
        return "function", parameters(value)
    if isinstance(value, pd.DataFrame):
        return "table", [str(name) for name in (*value.index.names, *value.columns) if name]
    if isinstance(value, dict):
        return "dict", sorted(map(str, value))
    kinds = {
        "series": pd.Series,
        "array": np.ndarray,
        "text": str,
        "number": numbers.Number | np.bool_,
        "sequence": tuple | list,
    }
    for kind, types in kinds.items():
        if isinstance(value, types):
            return kind, []
    classes = {name: getattr(gr, name) for name in gr.__all__} | {"Mapping": Mapping}
    return "object", [n for n, c in classes.items() if inspect.isclass(c) and isinstance(value, c)]


def flags():
    """Each command's flags and arguments, with their defaults and whether they take a value."""
    found = {}
    for name, command in typer.main.get_command(build_app()).commands.items():
        arguments = [option for option in command.params if option.opts[0][0] != "-"]
        for option in command.params:
            spellings = [*option.opts, *option.secondary_opts]
            if option in arguments:
                spellings = [f"argument {arguments.index(option) + 1}"]
            takes = "switch" if getattr(option, "is_flag", False) else "value"
            if option.multiple or option.nargs == -1:
                takes = "values"
            default = "required" if option.required else option.default
            found |= {f"{name} {spelling}": [takes, default] for spelling in spellings}
    return found


def json_keys(command, folder):
    """The path of every key that a command prints."""
    places = {"STUDY": str(STUDY), "FOLDER": str(folder)}
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([*(places.get(word, word) for word in command.split()), "--json"])
    return sorted(set(_keys(json.loads(out.getvalue()))))


def _keys(content, prefix=""):
    if isinstance(content, list):
        for row in content:
            yield from _keys(row, prefix + "[]")
    elif isinstance(content, dict):
        for key, value in content.items():
            yield f"{prefix}.{key}"
            yield from _keys(value, f"{prefix}.{key}")


def _bootstrap(model, **options):
    return model.fit(gr.example("taylor_ashe")).bootstrap(200, seed=1, **options)


def _figures(*distributions):
    return [float(x) for one in distributions for x in (one.mean, one.std, one.quantile(0.9))]


def _both(simulation):
    assert not getattr(simulation, "negative_mean_share", 0)
    return _figures(simulation.reserve, simulation.one_year)


def _aggregated(copula):
    lines = {"a": _bootstrap(gr.GLM()), "b": _bootstrap(gr.GLM(power=2))}
    return _figures(gr.aggregate(lines, copula, seed=1).total)


#: Seeded calls in which no future cell has a negative mean.
SEEDED = {
    "parametric": lambda: _both(_bootstrap(gr.GLM(), method="parametric")),
    "parametric, power 1.5": lambda: _both(_bootstrap(gr.GLM(power=1.5), method="parametric")),
    "parametric, power 3": lambda: _both(_bootstrap(gr.GLM(power=3), method="parametric")),
    "residual, power 2": lambda: _both(_bootstrap(gr.GLM(power=2), method="residual")),
    "residual, smooth": lambda: _both(_bootstrap(gr.GLM("OY + DY + log(DY)"), method="residual")),
    "normal": lambda: _both(_bootstrap(gr.GLM(), method="normal")),
    "calibrated": lambda: _both(_bootstrap(gr.catalogue()["calibrated"])),
    "tail, discounted": lambda: _both(
        _bootstrap(gr.GLM(tail=gr.Tail(3, factor=1.02)), method="parametric", discount=0.03)
    ),
    "later years": lambda: list(
        _bootstrap(gr.GLM(power=1.5), method="parametric", years="all").yearly_cdr().std()
    ),
    "mack": lambda: _both(resolve("mack_simulation")),
    "double chain ladder": lambda: _figures(
        resolve("dcl_simulation.rbns"), resolve("dcl_simulation.ibnr")
    ),
    "ultimates": lambda: list(resolve("ultimate_simulation.summary()")["mean"]),
    "gaussian copula": lambda: _aggregated(gr.GaussianCopula(0.5)),
    "student copula": lambda: _aggregated(gr.StudentCopula(0.5, 4)),
    "clayton copula": lambda: _aggregated(gr.ClaytonCopula(2)),
    "gumbel copula": lambda: _aggregated(gr.GumbelCopula(2)),
    "average": lambda: _figures(resolve("average.reserve"), resolve("average.one_year")),
    "back-test": lambda: list(resolve("backtest.table")["crps"]),
}


def _paths(path, seen):
    """This path and those below it. Below the named results, a class is entered only once."""
    try:
        value = resolve(path)
    except gr.ReservingError:
        return
    yield path
    name, named = path.rpartition(".")[2], path in objects()
    if value is errors:
        below = [n for n, v in vars(errors).items() if inspect.isclass(v) and n in gr.__all__]
    elif inspect.ismodule(value):
        below = value.__all__ if named else []
    elif inspect.ismethod(value):
        optional = all("=" in part or "*" in part for part in parameters(value))
        if path in ARGUMENTS or (optional and name not in NOT_CALLED):
            yield from _paths(f"{path}()", seen)
        return
    elif isinstance(value, Mapping) and not named:
        yield from (f"{path}:{k}" for k, v in value.items() if isinstance(v, pd.DataFrame))
        return
    elif named or (type(value).__module__.startswith("glmreserve") and type(value) not in seen):
        seen.add(type(value))
        ours = value is Scheme or type(value).__module__.startswith("glmreserve")
        below = [n for n in dir(value) if ours and not n.startswith("_")]
        below = [n for n in below if not (isinstance(value, Mapping) and hasattr(dict, n))]
    else:
        return
    for member in below:
        if f"{path}.{member}" not in INTERNAL:
            yield from _paths(f"{path}.{member}", seen)


def _store(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    (HERE / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"Recording {gr.__file__}", file=sys.stderr)
    classes_seen = {type(value) for value in objects().values()}
    every = [path for name in objects() for path in _paths(name, classes_seen)]
    _store("members", {path: describe(resolve(path)) for path in every})
    _store("flags", flags())
    with tempfile.TemporaryDirectory() as scratch:
        _store("json_keys", {command: json_keys(command, scratch) for command in COMMANDS})
    _store("seeded", {name: call() for name, call in SEEDED.items()})
