"""Reading what a user asks to compare: names, formulas, files, models and outside simulations."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import pandas as pd

from glmreserve.catalogues.models import Catalogue, catalogue
from glmreserve.core.errors import OptionError
from glmreserve.core.variables import VARIABLES
from glmreserve.glm.model import GLM
from glmreserve.simulation.distribution import Distribution
from glmreserve.simulation.method import Method
from glmreserve.simulation.outside import SimulatedLine, as_simulation
from glmreserve.simulation.result import Simulation
from glmreserve.triangle.triangle import Triangle

View = Simulation | SimulatedLine | Distribution
Candidate = Method | View
Model = str | Candidate
Models: TypeAlias = "Model | os.PathLike[str] | Mapping[str, Model] | Iterable[Models] | None"


def candidates(models: Models) -> dict[str, Candidate]:
    """Each method or outside view that was asked for, by its name. None is the whole catalogue."""
    built_in = catalogue()
    named: dict[str, Any] = {}
    for name, candidate in _named(built_in if models is None else models, built_in):
        if name in named:
            raise OptionError(
                f"Two models are called {name!r}; give a dict with a different name for each."
            )
        named[name] = candidate
    if not named:
        raise OptionError("There are no models to compare; give some, or None for the catalogue.")
    return named


def candidates_for(triangle: Triangle, models: Models) -> dict[str, Candidate]:
    """The same, except that None is the part of the catalogue that the triangle has data for."""
    return candidates(with_data_in(triangle, catalogue()) if models is None else models)


def with_data_in(triangle: Triangle, models: Mapping[str, Method]) -> dict[str, Method]:
    """The models, less any that needs a companion which the triangle lacks."""
    at_hand = set(triangle.companions)
    if triangle.has_case_reserves:
        at_hand.add("incurred")
    return {name: model for name, model in models.items() if at_hand.issuperset(model.needs)}


def one_model(model: Method | str) -> GLM:
    """The GLM of a name in the catalogue, of a formula, or as given."""
    found = list(candidates(model).values()) if isinstance(model, str | GLM) else []
    if len(found) != 1 or not isinstance(found[0], GLM):
        raise OptionError("Give one model: a GLM, a formula, or a name from the catalogue.")
    return found[0]


def _named(models: Any, built_in: Catalogue) -> Iterator[tuple[str, Any]]:
    if isinstance(models, Mapping | pd.Series):
        for name, item in models.items():
            yield str(name), _checked(item, built_in)
    elif isinstance(models, os.PathLike) or (isinstance(models, str) and models.endswith(".toml")):
        yield from catalogue(models).items()
    elif isinstance(models, Iterable) and not isinstance(models, str | bytes):
        # A set has no order of its own, and the order decides the mixture's samples.
        if isinstance(models, set | frozenset):
            models = sorted(models, key=repr)
        for item in models:
            if _is_named_model(item):
                yield item
            else:
                yield from _named(item, built_in)
    else:
        candidate = _checked(models, built_in)
        name = models if isinstance(models, str) else _name(candidate)
        yield name, candidate


def _is_named_model(item: Any) -> bool:
    """Whether this is a name and its model, as in ``catalogue().items()``."""
    return (
        isinstance(item, tuple)
        and len(item) == 2
        and type(item[0]) is str
        and isinstance(item[1], Method)
    )


def _name(candidate: Any) -> str:
    if isinstance(candidate, GLM):
        is_plain = candidate.replace(formula=GLM.formula) == GLM()
        return candidate.formula if is_plain else repr(candidate)
    if isinstance(candidate, Method):
        if candidate.name and not candidate.settings():
            return candidate.name
        return repr(candidate)
    return candidate.name if isinstance(candidate, Distribution) else candidate.title


def _checked(item: Any, built_in: Catalogue) -> Any:
    if isinstance(item, str):
        if item in built_in or (item.isidentifier() and item not in VARIABLES):
            return built_in[item]
        return GLM(item)
    if isinstance(item, Method):
        return item
    run = as_simulation(item, "A model that is no name, formula or method cannot be compared: it")
    if run.discount is not None:
        raise OptionError(
            "An outside view must be undiscounted; simulate it again without discount. To discount "
            "them all, give the curve to compare."
        )
    if run is item and run.misreading:
        raise OptionError(f"This simulation {run.misreading}")
    return item
