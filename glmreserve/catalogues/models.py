"""Named models: the catalogue, users' own files, and the grid of all simple designs."""

from __future__ import annotations

import functools
import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from glmreserve.catalogues.settings import (
    check_keys,
    method_names,
    model_from_table,
    model_to_table,
    read_toml,
)
from glmreserve.core.arguments import as_list
from glmreserve.core.errors import DataError, OptionError, ReservingError, suggestion
from glmreserve.core.results import Json, plain
from glmreserve.glm.model import GLM, Power
from glmreserve.numerics.family import Link
from glmreserve.simulation.method import Method

FORMAT_VERSION = 1


class _UnknownModelError(OptionError, KeyError):
    """Also a KeyError, as from any dict."""

    __str__ = OptionError.__str__


class Catalogue(dict[str, Method]):
    """A dict of models by name, with a sentence on when each suits in `descriptions`.

    The name of a method, such as "chain_ladder", gives that method with its defaults.
    """

    def __init__(self, *models: Mapping[str, Method] | Iterable[tuple[str, Method]]) -> None:
        super().__init__(*models)
        self.descriptions: dict[str, str] = {}

    def __missing__(self, name: str) -> Method:
        if name in method_names():
            return method_names()[name]()
        names = [*self, *method_names()]
        raise _UnknownModelError(
            f"There is no model {name!r}.{suggestion(name, names)} Choose from {', '.join(names)}."
        )

    def __or__(self, other: Mapping[str, Method]) -> Catalogue:  # type: ignore[override]
        joined = Catalogue({**self, **other})
        joined.descriptions = {
            name: text for name, text in self.descriptions.items() if name not in other
        }
        if isinstance(other, Catalogue):
            joined.descriptions |= other.descriptions
        return joined

    def to_dict(self) -> dict[str, Json]:
        """Under "models", each one's description and settings, as a TOML file has them."""
        tables = {
            name: {"description": self.descriptions.get(name, "")} | model_to_table(model)
            for name, model in self.items()
        }
        return plain({"models": tables})

    def summary(self) -> pd.DataFrame:
        """A row for each model: its specification, and when it suits."""
        rows = [(repr(model), self.descriptions.get(name, "")) for name, model in self.items()]
        return pd.DataFrame(rows, pd.Index(list(self), name="model"), ["specification", "suits"])


def catalogue(*files: str | os.PathLike[str]) -> Catalogue:
    """The built-in models by name; or, given TOML files or folders of them, the models in those.

    Parameters
    ----------
    *files
        Your own catalogues, read in place of the built-in one.

    Returns
    -------
    Catalogue
        Join two with ``|``.

    Examples
    --------
    >>> catalogue()["odp"]
    GLM('C(OY) + C(DY)')
    """
    models = Catalogue()
    for path in _paths(files or [_built_in_folder()]):
        if files:
            entries = _read(path, catalogue() | models)
        else:
            entries = _read_built_in(path, path.read_bytes())
        for name, (model, description) in entries.items():
            if name in models:
                raise DataError(f"{path} defines {name!r}, as an earlier file does; rename one.")
            models[name] = model
            models.descriptions[name] = description
    return models


def designs(
    powers: Iterable[Power] | Power = 1.0,
    links: Iterable[Link | float] | Link | float = "log",
) -> dict[str, GLM]:
    """The 26 designs with each of OY, DY and CY absent, a factor or a number, by power and link.

    Parameters
    ----------
    powers, links
        One or several, as for `GLM`.

    Returns
    -------
    dict
        A `GLM` for each combination, by name.

    Examples
    --------
    >>> len(designs()), list(designs(powers=[1, 2]))[:2]
    (26, ['C(CY), power 1', 'C(CY), power 2'])
    """
    powers = _choices(powers, "powers")
    links = _choices(links, "links")
    forms = [("", f"C({name})", name) for name in ("OY", "DY", "CY")]
    formulas = [
        " + ".join(filter(None, terms)) for terms in itertools.product(*forms) if any(terms)
    ]
    models = {}
    for formula, power, link in itertools.product(formulas, powers, links):
        name = formula
        if len(powers) > 1 or power != 1:
            name += f", power {power}"
        if len(links) > 1 or link != "log":
            name += f", link {link}"
        models[name] = GLM(formula, power=power, link=link)
    return models


def _choices(given: Any, name: str) -> list[Any]:
    values = as_list(given)
    if not values:
        raise OptionError(f"{name} is empty; give at least one.")
    return values


def _built_in_folder() -> Path:
    """The checkout's folder, so that edits show; else the copy in the wheel."""
    here = Path(__file__).resolve().parent
    root = here.parents[1]
    # In site-packages, a folder of this name would belong to another project.
    in_checkout = (root / "pyproject.toml").is_file() and (root / "formulas/base.toml").is_file()
    return (root if in_checkout else here) / "formulas"


def _paths(files: Iterable[Any]) -> list[Path]:
    paths = []
    for file in files:
        if not isinstance(file, str | os.PathLike):
            raise OptionError(f"{file!r} is not a path; give each file as its own argument.")
        found = sorted(Path(file).glob("*.toml")) if Path(file).is_dir() else [Path(file)]
        if not found:
            raise DataError(f"The folder {file} has no .toml file.")
        paths += found
    return paths


@functools.lru_cache(maxsize=64)
def _read_built_in(path: Path, contents: bytes) -> dict[str, tuple[Method, str]]:
    """The models of a built-in file, which are cached because every comparison asks for them.

    The file's `contents` are part of the cache's key, so that edits to it show.
    """
    return _read(path)


def _read(path: Path, known: Mapping[str, Method] | None = None) -> dict[str, tuple[Method, str]]:
    contents = read_toml(path, FORMAT_VERSION)
    check_keys(contents, ["models"], str(path))
    tables = contents.get("models")
    if not tables or not isinstance(tables, Mapping):
        raise DataError(f"{path} has no models; begin each with a line such as [models.mine].")
    entries: dict[str, tuple[Method, str]] = {}
    # A model may name any earlier one as its pattern, or as a member of its blend.
    earlier = dict(known or {})
    for name, table in tables.items():
        try:
            if not isinstance(table, dict):
                raise OptionError(f"Put its settings under a line [models.{name}].")
            description = table.pop("description", "")
            if not isinstance(description, str):
                raise OptionError("The description must be text.")
            model = model_from_table(table, known=earlier)
            earlier[name] = model
            entries[name] = model, " ".join(description.split())
        except ReservingError as error:
            raise type(error)(f"In {path}, model {name!r}: {error}") from error
    return entries
