"""The public interface has real types: no `Any`, no hidden result type, and mistakes are caught."""

import ast
import dataclasses
import functools
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import glmreserve as gr
from tests.released.interface import INTERNAL, INTERNAL_NAMES

ROOT = Path(gr.__file__).parents[1]
#: Members that hold the solvers' own arrays, and are not part of the stable interface.
# A grid is what the hooks of a method work with, and is no part of a result.
UNSTABLE = {path.rpartition(".")[2] for path in INTERNAL} | INTERNAL_NAMES | {"grid"}


@functools.cache
def definitions():
    """The names of the package's classes, and the text of each of its type aliases."""
    classes, aliases = set(), {}
    for path in (ROOT / "glmreserve").rglob("*.py"):
        for node in ast.parse(path.read_bytes()).body:
            # A protocol describes the caller's own objects, and a TypedDict a plain dict.
            if isinstance(node, ast.ClassDef):
                if {"Protocol", "TypedDict"}.isdisjoint(map(ast.unparse, node.bases)):
                    classes.add(node.name)
            elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                name = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
                if re.fullmatch(r"_?[A-Z][a-z]\w*", name):
                    aliases[name] = f"{aliases.get(name, '')} {ast.unparse(node.value)}"
    return classes, aliases


def names_in(annotation):
    """Every name in an annotation, with the package's aliases written out."""
    found, waiting = set(), [str(annotation)]
    while waiting:
        text = re.sub(r"Literal\[[^\]]*\]", "", waiting.pop())
        new = set(re.findall(r"\w+", text)) - found
        found |= new
        waiting += [definitions()[1][name] for name in new & definitions()[1].keys()]
    return found


def annotations_of(path, function):
    signature = inspect.signature(function)
    for name, parameter in signature.parameters.items():
        if name not in ("self", "cls") and not name.startswith("_"):
            yield f"{path}({name})", parameter.annotation, False
    yield path, signature.return_annotation, True


def members(name, kind):
    for base in kind.__mro__:
        if not base.__module__.startswith("glmreserve"):
            continue
        for field, annotation in inspect.get_annotations(base).items():
            if not field.startswith("_") and field not in UNSTABLE:
                yield f"{name}.{field}", annotation, True
        for key, member in vars(base).items():
            own_constructor = key == "__init__" and not dataclasses.is_dataclass(base)
            hidden = key.startswith("_") and key not in ("__getitem__", "__iter__")
            for wrapped in ("fget", "func", "__func__"):
                member = getattr(member, wrapped, member)
            ours = inspect.isfunction(member) and member.__module__.startswith("glmreserve")
            if ours and (own_constructor or not (hidden or key in UNSTABLE)):
                yield from annotations_of(f"{name}.{key}", member)


@functools.cache
def interface():
    """(Where, its annotation, whether that is returned) for all that is exported."""
    public = {name: getattr(gr, name) for name in gr.__all__}
    public |= {f"plot.{name}": getattr(gr.plot, name) for name in gr.plot.__all__}
    found = []
    for name, item in public.items():
        if inspect.isclass(item):
            found += members(name, item)
        elif inspect.isfunction(item):
            found += annotations_of(name, item)
    return found


def test_the_walk_reaches_arguments_fields_and_properties_through_aliases():
    found = {path: names_in(annotation) for path, annotation, _ in interface()}
    assert "Triangle" in found["GLM.fit(triangle)"]
    assert "Tail" in found["ChainLadder.tail"]
    assert "Distribution" in found["Average.cdr"]


def test_no_public_signature_has_any_or_lacks_a_type():
    assert not {
        path for path, annotation, _ in interface() if {"Any", "_empty"} & names_in(annotation)
    }


#: Plain records inside an exported object, which a user reads but never builds or imports.
RECORDS = {
    "DrawnBlock",
    "Claims",
    "Covariate",
    "Judgements",
    "SimulationSettings",
    "Flag",
    "Remedy",
    "Finding",
    "Part",
    "Pool",
}


def test_every_returned_type_is_exported():
    hidden = definitions()[0] - set(gr.__all__) - RECORDS
    returned = {path: names_in(annotation) for path, annotation, out in interface() if out}
    assert not {path: names & hidden for path, names in returned.items() if names & hidden}


PROGRAM = """\
import glmreserve as gr

gr.GLM(link="lgo").fit("a string")

paid = gr.example("raa").with_exposure({1981: 1.0})
model = gr.GLM("C(DY) + C(CY)", link="log", power="mle", calendar="hold", tail=gr.Tail(2))
simulation = model.fit(paid).bootstrap(100, method="residual", years="all", discount=0.02)
capital: float = simulation.scr() + simulation.reserve.quantile(0.995)
error: float = gr.ChainLadder(last_sigma="log-linear").fit(paid).se
small = gr.Triangle.from_wide([[1, 2], [1, None]], cumulative=True)
gr.compare(small, ["odp", model]).average("aic")
gr.indications(paid, premium=[1.0, 2.0], loss_ratio=0.7).select({"paid_bf": 1.0})
"""


def test_mypy_finds_a_wrong_choice_and_a_wrong_argument_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    # Run from the root, it shares the settings and the cache of the package's own check.
    command = [sys.executable, "-m", "mypy", str(tmp_path / "program.py")]
    run = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    errors = re.findall(r"program\.py:(\d+): error: (\S+ \S+)", run.stdout)
    assert sorted(errors) == [("3", 'Argument "link"'), ("3", "Argument 1")], (
        run.stdout + run.stderr
    )
