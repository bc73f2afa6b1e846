"""Describing the public interface: names, signatures, members, columns and flags.

A member is reached by a path from one of the `results`, so no private module is named.
"""

import functools
import inspect
import numbers
import operator
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import typer

import glmreserve as gr
from tests.released.releases import build_app
from tests.released.results import NAMES, result

#: The solvers' own arrays, and the steps by which the package builds its results. No manual has
#: shown them.
INTERNAL = {
    *("fit.layout", "fit.estimate", "glm.terms", "mack.links", "dcl.settings.check"),
    *("net_fit.estimate", "together.scheme", "method_weights.past"),
    *("ultimate_risk.history", "rehman_klugman.history", "siegenthaler.history"),
    *("member.of_model", "member.of_view", "member.likelihood", "average.of", "power_average.of"),
}
#: The same members of other results, and the constructors that only the package calls.
INTERNAL_NAMES = {"estimate_of", "layout", "links", "of"}
#: The classes that users construct. Results come from functions, so their constructors may change.
CONSTRUCTED = {
    *("GLM", "Tail", "Hold", "Trend", "Drift", "Inflation", "Normal", "Parametric", "Residual"),
    *("GaussianCopula", "StudentCopula", "ClaytonCopula", "GumbelCopula"),
    *("Curve", "Distribution", "Lognormal", "Catalogue", "MethodFit", "ParameterDraws"),
    *("ChainLadder", "BornhuetterFerguson", "Benktander", "CapeCod", "Blend", "Clark", "DCL"),
    *("MunichChainLadder", "QuotaShare", "AdverseDevelopmentCover", "Likelihood", "Step"),
}
#: Methods that are not called: they simulate, or only lay out the printed text.
NOT_CALLED = {"bootstrap", "simulate", "printed_table", "footnotes"}
ARGUMENTS = {"diagnostics.effects": ["OY"], "backtest.detail": ["odp"]}
#: What lets a program write ``len(x)``, ``x[name]``, ``for name in x`` or ``x | y``.
OPERATORS = ("__len__", "__getitem__", "__iter__", "__contains__", "__or__")


@functools.cache
def resolve(path):
    """What a path such as ``fit.summary()`` or ``study.tables:margins`` leads to."""
    if path.endswith("()"):
        return resolve(path[:-2])(*ARGUMENTS.get(path[:-2], ()))
    for mark, step in ((":", operator.getitem), (".", getattr)):
        if mark in path:
            owner, name = path.rsplit(mark, 1)
            return step(resolve(owner), name)
    return result(path)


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
    bases = [n for n, c in classes.items() if inspect.isclass(c) and isinstance(value, c)]
    operators = [name for name in OPERATORS if _is_ours(value) and hasattr(value, name)]
    return "object", bases + operators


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


def members(release):
    """The description of every path that can be reached from a release's results."""
    named = NAMES[release]
    seen = {type(result(name)) for name in named}
    paths = [path for name in named for path in _paths(name, named, seen)]
    return {path: describe(resolve(path)) for path in paths}


def _is_ours(value):
    return type(value).__module__.startswith("glmreserve")


def _public(value):
    names = [name for name in dir(value) if not name.startswith("_")]
    return [name for name in names if not (isinstance(value, Mapping) and hasattr(dict, name))]


def _paths(path, named, seen):
    """This path and those below it. Below the named results, a class is entered only once."""
    try:
        value = resolve(path)
    except gr.ReservingError:
        return
    yield path
    below = []
    if path == "errors":
        below = [n for n, v in vars(value).items() if inspect.isclass(v) and n in gr.__all__]
    elif inspect.ismodule(value):
        if path in named:
            below = value.__all__
    elif inspect.isclass(value):
        # These are the classes that users subclass.
        if path in named:
            below = _public(value)
        elif inspect.isabstract(value):
            below = [name for name in _public(value) if callable(getattr(value, name))]
    elif inspect.ismethod(value):
        optional = all("=" in part or "*" in part for part in parameters(value))
        if path in ARGUMENTS or (optional and path.rpartition(".")[2] not in NOT_CALLED):
            yield from _paths(f"{path}()", named, seen)
    elif isinstance(value, Mapping) and path not in named:
        yield from (f"{path}:{k}" for k, v in value.items() if isinstance(v, pd.DataFrame))
    elif _is_ours(value) and (path in named or type(value) not in seen):
        seen.add(type(value))
        below = _public(value)
    for member in below:
        if f"{path}.{member}" not in INTERNAL and member not in INTERNAL_NAMES:
            yield from _paths(f"{path}.{member}", named, seen)
