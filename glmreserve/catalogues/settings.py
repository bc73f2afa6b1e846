"""Models and schemes as plain tables, which TOML and JSON can hold, and back.

The keys are the fields of the dataclasses, so a new setting needs no change here.
"""

from __future__ import annotations

import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from glmreserve.core.errors import DataError, OptionError, ReservingError, check_choice, suggestion
from glmreserve.design.calendar import CalendarRule, as_rule
from glmreserve.design.tail import Tail
from glmreserve.glm.model import GLM
from glmreserve.glm.scheme_names import SCHEMES, SchemeName, as_scheme
from glmreserve.glm.schemes import Scheme
from glmreserve.methods.blend.fitted_to import FittedTo
from glmreserve.methods.blend.method import Blend
from glmreserve.methods.chain_ladder.fit import ChainLadder
from glmreserve.methods.clark.fit import Clark
from glmreserve.methods.dcl.fit import DCL
from glmreserve.methods.expected_claims.methods import Benktander, BornhuetterFerguson, CapeCod
from glmreserve.methods.munich.fit import MunichChainLadder
from glmreserve.simulation.method import METHODS, Method, changed_fields

# Importing a method registers its name.
_BUILT_IN = (
    GLM,
    ChainLadder,
    DCL,
    BornhuetterFerguson,
    Benktander,
    CapeCod,
    Blend,
    Clark,
    MunichChainLadder,
)
# In the catalogue "cape_cod" is a GLM, so the method needs a name that the catalogue does not hide.
_SHORT_NAMES: dict[str, type[Method]] = {
    "mack": ChainLadder,
    "dcl": DCL,
    "bf": BornhuetterFerguson,
    "cc": CapeCod,
    "munich": MunichChainLadder,
}
# TOML has no null, so this text stands for it.
_NONE = "none"


def model_to_table(model: Method, *, full: bool = False) -> dict[str, Any]:
    """A method's name and the settings that differ from the defaults, or with `full` all of them.

    Parameters
    ----------
    model
        Any method whose class has a name. A GLM has its formula in place of that name.
    full
        Whether to give the settings that are at their defaults too.

    Returns
    -------
    dict

    Examples
    --------
    >>> model_to_table(GLM(power=2, tail=Tail(3, "sherman")))
    {'formula': 'C(OY) + C(DY)', 'power': 2.0, 'tail': {'periods': 3, 'curve': 'sherman'}}
    """
    if isinstance(model, FittedTo):
        return model_to_table(model.model, full=full) | {"triangle": model.triangle}
    if METHODS.get(model.name) is not type(model):
        raise OptionError(f'{model!r} cannot be stored; declare its class with name="...".')
    table = _to_table(model, full)
    if table.pop("functions", None):
        raise OptionError(
            "A model with its own functions cannot be stored; write it with the built-in ones."
        )
    if isinstance(model, GLM):
        return {"formula": model.formula} | table
    return {"method": model.name} | table


def model_from_table(
    table: Mapping[str, Any], base: Method | None = None, known: Mapping[str, Method] | None = None
) -> Method:
    """The method of a table of settings. Those left out are the defaults, or those of `base`.

    Parameters
    ----------
    table
        The settings, as `model_to_table` gives them. Any method takes `triangle`, for `FittedTo`.
    base
        The method whose settings the table changes.
    known
        Methods by name. A `pattern`, and the `model` of each of a blend's `members`, is a table or
        one of these names.

    Returns
    -------
    Method

    Examples
    --------
    >>> model_from_table({"formula": "C(DY) + C(CY)", "calendar": "hold"})
    GLM('C(DY) + C(CY)', calendar=Hold())
    >>> model_from_table({"method": "chain_ladder", "last_sigma": "log-linear"})
    ChainLadder(last_sigma='log-linear')
    """
    triangle: Any = None
    if isinstance(base, FittedTo):
        triangle = base.triangle
        base = base.model
    kind = GLM if base is None else type(base)
    if isinstance(table, Mapping) and "method" in table:
        check_choice("The model's method", table["method"], method_names())
        kind = method_names()[table["method"]]
        table = {key: value for key, value in table.items() if key != "method"}
        if base is not None and kind is not type(base):
            raise OptionError(f"The base is {base!r}, which is another method; give one of them.")
    # A method of the user's own may have a setting of this name.
    extra = () if "triangle" in {item.name for item in fields(kind)} else ("triangle",)
    settings = _from_table(kind, table, "the model", barred=("functions",), extra=extra)
    if extra:
        triangle = settings.pop("triangle", triangle)
    if isinstance(settings.get("tail"), Mapping):
        settings["tail"] = Tail(**_from_table(Tail, settings["tail"], "the tail"))
    if settings.get("scheme") is not None:
        settings["scheme"] = scheme_from_table(settings["scheme"])
    if "pattern" in settings:
        settings["pattern"] = _inner_model(settings["pattern"], known)
    if isinstance(settings.get("members"), list):
        for member in settings["members"]:
            check_keys(member, ("model", "weights"), "a member of the blend")
        settings["members"] = [
            (_inner_model(member.get("model"), known), member.get("weights"))
            for member in settings["members"]
        ]
    model = base.replace(**settings) if base else kind(**settings)
    return model if triangle is None else FittedTo(model, triangle)


def _inner_model(given: Any, known: Mapping[str, Method] | None) -> Method:
    if not isinstance(given, str):
        return model_from_table(given, known=known)
    check_choice("The model", given, [*(known or ()), *method_names()])
    if known and given in known:
        return known[given]
    return method_names()[given]()


def method_names() -> dict[str, type[Method]]:
    """Each method by its name, and by any short one."""
    return METHODS | _SHORT_NAMES


def scheme_to_table(scheme: Scheme, *, full: bool = False) -> dict[str, Any]:
    """A scheme's name, as "method", and its settings."""
    for name, kind in SCHEMES.items():
        if type(scheme) is kind:
            return {"method": name} | _to_table(scheme, full)
    raise OptionError(f"The scheme {scheme!r} cannot be stored; use one of {', '.join(SCHEMES)}.")


def scheme_from_table(table: Mapping[str, Any] | SchemeName) -> Scheme:
    """The scheme of a name, or of a table with a "method".

    >>> scheme_from_table({"method": "parametric", "process": "none"})
    Parametric(process=None)
    """
    if not isinstance(table, Mapping):
        return as_scheme(table)
    settings = dict(table)
    method = settings.pop("method", None)
    check_choice("The scheme's method", method, SCHEMES)
    return SCHEMES[method](**_from_table(SCHEMES[method], settings, f"the {method} scheme"))


def check_keys(table: Any, keys: Collection[str], what: str) -> None:
    """Refuse anything but a table, and a key that is not known."""
    if not isinstance(table, Mapping):
        raise OptionError(f"Give {what} as a table of settings, not as {table!r}.")
    for key in table:
        if key not in keys:
            raise OptionError(
                f"{key!r} is not a setting of {what}; choose from {', '.join(keys)}."
                + suggestion(key, keys)
            )


def read_toml(path: str | os.PathLike[str], version: int) -> dict[str, Any]:
    """The contents of a TOML file, less its "version", which must be from 1 to `version`."""
    try:
        contents = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise DataError(f"{path} is not TOML in UTF-8: {error}.") from error
    found = contents.pop("version", None)
    if type(found) is not int or found < 1:
        raise DataError(f"{path} must state its format: begin it with the line version = {version}")
    if found > version:
        raise DataError(
            f"{path} has format version {found}, and this release reads up to {version}; "
            "upgrade glmreserve."
        )
    return contents


def _to_table(settings: Any, full: bool) -> dict[str, Any]:
    return {key: _plain(value, full) for key, value in changed_fields(settings, full).items()}


def _plain(value: Any, full: bool) -> Any:
    if isinstance(value, CalendarRule):
        return _rule_text(value)
    if isinstance(value, Scheme):
        return scheme_to_table(value, full=full)
    if isinstance(value, Method):
        return model_to_table(value, full=full)
    if isinstance(value, tuple) and value and isinstance(value[0], Method):
        return {"model": _plain(value[0], full), "weights": _plain(value[1], full)}
    if isinstance(value, Tail):
        return _to_table(value, full)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, full) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item, full) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return _NONE
    # Labels are matched by their text, so a date loses nothing.
    return value if isinstance(value, str | int | float) else str(value)


def _rule_text(rule: CalendarRule) -> str:
    numbers = [number for value in vars(rule).values() for number in np.ravel(value).tolist()]
    text = type(rule).__name__.lower()
    if numbers:
        text += f"({', '.join(map(repr, numbers))})"
    try:
        if as_rule(text) == rule:
            return text
    except ReservingError:
        pass
    raise OptionError(f"The calendar rule {rule!r} cannot be stored; use a built-in one.")


def _from_table(
    kind: Any, table: Any, what: str, barred: Collection[str] = (), extra: Collection[str] = ()
) -> dict[str, Any]:
    known = {item.name: item for item in fields(kind) if item.name not in barred}
    check_keys(table, [*known, *extra], what)
    settings = dict(table)
    for key, value in table.items():
        may_be_none = key in known and "None" in str(known[key].type)
        if value == _NONE and may_be_none:
            settings[key] = None
    return settings
