"""The settings of a simulation, and their keys in a study file."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from glmreserve.analysis import keys
from glmreserve.analysis.source import Source
from glmreserve.catalogues.settings import check_keys
from glmreserve.core.curve import Curve
from glmreserve.core.errors import OptionError, check_count, check_number
from glmreserve.glm.model import GLM
from glmreserve.methods.blend.fitted_to import inner_method
from glmreserve.readers.curves import read_curve
from glmreserve.readers.tables.sources import checked_path, naming
from glmreserve.simulation.blocks import MAX_FAILED, check_replicates
from glmreserve.simulation.convergence import check_precision
from glmreserve.simulation.method import Method, changed_fields
from glmreserve.simulation.plan import Years

#: Its keys, at the top of a study file.
KEYS = ("replicates", "precision", "years", "level", "refit_dispersion", "max_failed", "curve")
_CURVE_SOURCES = {"rate": (), "rates": ("maturities",), "file": ("column", "percent", "sheet")}
_CURVE_OPTIONS = ("timing", "extrapolate", "volatility_adjusted")


@dataclass(frozen=True)
class CurveFile:
    """The file that a curve was read from, and the keywords of `read_curve`."""

    path: Path
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class SimulationSettings:
    """The options of `MethodFit.bootstrap` but the seed, and the `level` of the SCR.

    A GLM's scheme is among the settings of the method. With a `precision`, the SCR is that of
    `precise_scr`, and the other figures are still from the `replicates`.
    """

    replicates: int = 10_000
    precision: float | None = None
    years: Years = 1
    level: float = 0.995
    refit_dispersion: bool = False
    max_failed: float = MAX_FAILED
    curve: Curve | None = None
    curve_file: CurveFile | None = field(default=None, compare=False)

    def keywords(self, method: Method, re_reserves: bool = True) -> dict[str, Any]:
        """The keywords of `bootstrap` for a fit of this method, but for the seed."""
        keywords: dict[str, Any] = {"years": self.years if re_reserves else 0}
        keywords["max_failed"] = self.max_failed
        if self.curve is not None:
            keywords["discount"] = self.curve
        if self.refit_dispersion and isinstance(inner_method(method), GLM):
            keywords["refit_dispersion"] = True
        return keywords

    def precise_keywords(self, method: Method) -> dict[str, Any]:
        """The keywords of `precise_scr` for a fit of this method, but for the seed."""
        keywords = self.keywords(method)
        del keywords["years"]
        return {"precision": self.precision, "level": self.level, **keywords}

    def to_table(self, folder: Path) -> dict[str, Any]:
        """Its keys in a study file in that folder."""
        changed = changed_fields(self)
        table: dict[str, Any] = {"replicates": self.replicates}
        table |= {key: changed[key] for key in KEYS if key in changed}
        if self.curve is not None:
            table["curve"] = self._curve_table(self.curve, folder)
        return table

    def _curve_table(self, curve: Curve, folder: Path) -> dict[str, Any]:
        if self.curve_file is not None:
            file = Source(file=str(self.curve_file.path)).to_table(folder)["file"]
            return {"file": file, **self.curve_file.options}
        table = changed_fields(curve)
        if curve.maturities is None:
            table = {"rate": table.pop("rates"), **table}
        return table


def read_settings(contents: Mapping[str, Any], folder: Path) -> SimulationSettings:
    """From the top of a study file in that folder."""
    years = contents.get("years", 1)
    if years != "all":
        years = check_count('years, if not "all",', years, 0)
    max_failed = check_number("max_failed", contents.get("max_failed", MAX_FAILED))
    if not 0 <= max_failed <= 1:
        raise OptionError(f"max_failed is {max_failed!r}; give a share from 0 to 1.")
    precision = check_precision(contents["precision"]) if "precision" in contents else None
    if precision and not years:
        raise OptionError("precision is that of the SCR, which needs years = 1 or more.")
    curve = curve_file = None
    if "curve" in contents:
        with naming("[curve]"):
            curve = curve_from_table(contents["curve"], folder)
        options = dict(contents["curve"])
        if "file" in options:
            curve_file = CurveFile(folder / checked_path(options.pop("file")), options)
    return SimulationSettings(
        replicates=check_replicates(contents.get("replicates", 10_000)),
        precision=precision,
        years=years,
        level=check_number("level", contents.get("level", 0.995), 0, 1),
        refit_dispersion=keys.flag("refit_dispersion", contents.get("refit_dispersion", False)),
        max_failed=max_failed,
        curve=curve,
        curve_file=curve_file,
    )


def curve_from_table(table: Any, folder: Path) -> Curve:
    """The curve of a table in a study file in that folder."""
    extras = [key for more in _CURVE_SOURCES.values() for key in more]
    check_keys(table, (*_CURVE_SOURCES, *extras, *_CURVE_OPTIONS), "the curve")
    sources = [key for key in _CURVE_SOURCES if key in table]
    if len(sources) != 1:
        raise OptionError("Give exactly one of rate, rates and file.")
    options = dict(table)
    source, given = sources[0], options.pop(sources[0])
    idle = [key for key in options if key not in (*_CURVE_SOURCES[source], *_CURVE_OPTIONS)]
    if idle:
        raise OptionError(f"{idle[0]} has no use with {source}; leave it out.")
    for key in ("extrapolate", "volatility_adjusted"):
        keys.flag(key, options.get(key, False))
    if source == "file":
        return read_curve(folder / checked_path(keys.text("file", given)), **options)
    if source == "rate":
        return Curve(check_number("rate (0.02 is 2%)", given, -1, 1), **options)
    for key in ("rates", "maturities"):
        values = table.get(key, [])
        if not isinstance(values, list) or any(isinstance(value, list) for value in values):
            raise OptionError(f"{key} must be a list of numbers; a flat curve has one rate.")
    return Curve(given, **options)


def derive_seed(seed: int, *names: str) -> int:
    """A seed that depends on the study's and on these names alone.

    It has 48 bits, so that a spreadsheet, which keeps 15 digits, holds it exactly.

    >>> derive_seed(1, "Motor", "odp") == derive_seed(1, "motor", "odp")
    False
    """
    return int(hashlib.sha256(json.dumps([seed, *names]).encode()).hexdigest()[:12], 16)
