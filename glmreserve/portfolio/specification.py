"""The study file, checked in full before any triangle is read."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

from glmreserve.capital.cover_factor import FormulaRule
from glmreserve.catalogues.models import catalogue
from glmreserve.catalogues.settings import check_keys, read_toml, scheme_from_table
from glmreserve.core.caveats import Caveat
from glmreserve.core.curve import Curve
from glmreserve.core.errors import OptionError, check_choice, check_count, check_number, listing
from glmreserve.glm.model import GLM
from glmreserve.glm.residual import Residual
from glmreserve.portfolio import keys
from glmreserve.portfolio.dependence import Dependence, read_dependence
from glmreserve.portfolio.entries import Entry, Treatment, read_entries
from glmreserve.portfolio.fingerprints import derive_seed
from glmreserve.portfolio.jobs import Settings
from glmreserve.portfolio.margins import read_adjustment, read_formula, read_margin
from glmreserve.portfolio.models import Models
from glmreserve.readers.curves import read_curve
from glmreserve.readers.tables.sources import checked_path, naming
from glmreserve.simulation.blocks import MAX_FAILED, check_replicates
from glmreserve.simulation.method import Method

FORMAT_VERSION = 1
_KEYS = (
    *("title", "seed", "replicates", "years", "level", "scheme", "refit_dispersion", "max_failed"),
    *("run", "chosen", "models", "inflation", "segments", "curve", "aggregation"),
    *("risk_margin", "risk_adjustment", "standard_formula", "output"),
)
_CURVE_SOURCES = {"rate": (), "rates": ("maturities",), "file": ("column", "percent", "sheet")}
_CURVE_OPTIONS = ("timing", "extrapolate", "volatility_adjusted")

SimulationFormat = Literal["csv", "parquet", "none"]
T = TypeVar("T")


@dataclass(frozen=True)
class Output:
    """The ``[output]`` table: `simulations` are totals, and `samples` are by origin and year."""

    folder: str | None = None
    simulations: SimulationFormat = "csv"
    samples: SimulationFormat = "none"


@dataclass(frozen=True)
class Specification:
    """A checked study. Paths start from `folder`.

    `contents` is the file with every model written out in full, so that it gives the same study
    whatever becomes of the catalogue.
    """

    title: str
    seed: int
    settings: Settings
    entries: tuple[Entry, ...]
    dependence: Dependence | None
    output: Output
    folder: Path
    contents: dict[str, Any]
    warnings: tuple[Caveat, ...]
    formula: FormulaRule

    @property
    def inputs(self) -> dict[str, Path]:
        """The data files, by their paths as written."""
        files = [source.file for entry in self.entries for source in entry.sources.values()]
        for table in (self.contents, self.contents.get("risk_margin", {})):
            files.append(table.get("curve", {}).get("file"))
        return {file: locate(self.folder, file) for file in files if file}

    @property
    def aggregation_seed(self) -> int:
        """The seed of the copula, or of the cells that the segments share."""
        return derive_seed(self.seed, "aggregation")


def locate(folder: Path, file: str) -> Path:
    """Where a path in a study file leads."""
    return folder / checked_path(file)


def read_specification(path: Path) -> Specification:
    """Read a study file."""
    path = checked_path(path)
    contents = read_toml(path, FORMAT_VERSION)
    with naming(path):
        return parse_specification({"title": path.stem} | _for_json(contents), path.parent)


def parse_specification(contents: Mapping[str, Any], folder: Path) -> Specification:
    """Check the contents of a study file, less its version."""
    check_keys(contents, _KEYS, "a study")

    def section(key: str, read: Callable[[Any], T]) -> T | None:
        with naming(f"[{key}]"):
            return read(contents[key]) if key in contents else None

    scheme = section("scheme", scheme_from_table)
    models = Models(catalogue(), scheme)
    models = section("models", models.defined) or models
    first = tuple(models.tables) or ("odp",)
    default = Treatment(models, first, first[0])
    default = default.updated({key: contents[key] for key in contents if key != "models"})
    entries = read_entries(contents.get("segments"), default)
    if "seed" not in contents:
        raise OptionError("Add a line such as seed = 1 at the top, so that the study repeats.")
    years = contents.get("years", 1)
    years = years if years == "all" else check_count('years, if not "all",', years, 0)
    max_failed = check_number("max_failed", contents.get("max_failed", MAX_FAILED))
    if not 0 <= max_failed <= 1:
        raise OptionError(f"max_failed is {max_failed!r}; give a share from 0 to 1.")
    curve_of = partial(_curve, folder=folder)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        curve = section("curve", curve_of)
        margin = section("risk_margin", lambda table: read_margin(table, years, curve, curve_of))
    settings = Settings(
        check_replicates(contents.get("replicates", 10_000)),
        years,
        check_number("level", contents.get("level", 0.995), 0, 1),
        keys.flag("refit_dispersion", contents.get("refit_dispersion", False)),
        max_failed,
        curve,
        margin,
        section("risk_adjustment", lambda table: read_adjustment(table, margin is not None)),
    )
    dependence = section("aggregation", read_dependence)
    output = section("output", _output) or Output()

    treatments = [treatment for entry in entries for treatment in entry.treatments]
    kinds = {type(t.models.to_run(name)) for t in (default, *treatments) for name in t.run}
    if (scheme or settings.refit_dispersion) and not any(issubclass(k, GLM) for k in kinds):
        raise OptionError("scheme and refit_dispersion are for GLMs, and none is run; remove them.")
    if dependence and dependence.copula is None:
        _check_same_cells([(t.chosen, t.models.to_run(t.chosen)) for t in treatments], settings)
        if any(t.simulation_seed is not None for t in treatments):
            raise OptionError('copula = "same_cells" has one seed for all; remove simulation_seed.')
    regime = margin.cost.get("regime") if margin else None
    regulatory = [t.regulatory_segment for t in treatments if t.regulatory_segment]
    formula = section("standard_formula", lambda table: read_formula(table, regime, regulatory))
    messages = [str(warning.message) for warning in caught]
    if margin:
        messages += margin.curve_warnings()
    unused = set(models.tables).difference(default.used, *(t.used for t in treatments))
    if unused:
        messages.append(f"No segment runs the model {listing(sorted(unused))}; add it to run.")
    shared = [name for t in treatments for name in t.run if not t.models.is_particular(name)]
    pinned = {
        "run": list(default.run),
        "chosen": default.chosen,
        "models": {name: models.pinned(name) for name in (*default.run, *shared, *sorted(unused))},
        "segments": list(map(Entry.pinned, entries, contents["segments"])),
    }
    return Specification(
        keys.text("title", contents.get("title")),
        check_count("seed", contents["seed"], 0),
        settings,
        entries,
        dependence,
        output,
        folder,
        {**contents, **pinned},
        tuple(messages),
        formula or FormulaRule(regime),
    )


def _check_same_cells(chosen: Sequence[tuple[str, Method]], settings: Settings) -> None:
    if others := dict.fromkeys(name for name, model in chosen if not isinstance(model, GLM)):
        raise OptionError(
            f'copula = "same_cells" resamples the residuals of GLMs, which {listing(others)} is '
            'not. Choose a GLM for every segment, or another copula, such as "gaussian".'
        )
    schemes = [(name, model.scheme) for name, model in chosen if isinstance(model, GLM)]
    scheme = schemes[0][1]
    usable = isinstance(scheme, Residual) and scheme.negatives != "redraw"
    if any(own != scheme for _, own in schemes) or not usable:
        found = listing(dict.fromkeys(f"{name} has {own}" for name, own in schemes))
        raise OptionError(
            'copula = "same_cells" needs one residual scheme, without negatives = "redraw", for '
            f'all chosen models, but {found}. Set scheme = "residual".'
        )
    if settings.refit_dispersion:
        raise OptionError('copula = "same_cells" cannot refit the dispersion; leave that out.')


def _curve(table: Any, folder: Path) -> Curve:
    extras = [key for more in _CURVE_SOURCES.values() for key in more]
    check_keys(table, (*_CURVE_SOURCES, *extras, *_CURVE_OPTIONS), "the curve")
    sources = [key for key in _CURVE_SOURCES if key in table]
    if len(sources) != 1:
        raise OptionError("Give exactly one of rate, rates and file.")
    options = dict(table)
    source, given = sources[0], options.pop(sources[0])
    for key in options.keys() - {*_CURVE_SOURCES[source], *_CURVE_OPTIONS}:
        raise OptionError(f"{key} has no use with {source}; leave it out.")
    for key in ("extrapolate", "volatility_adjusted"):
        keys.flag(key, options.get(key, False))
    if source == "file":
        return read_curve(locate(folder, keys.text("file", given)), **options)
    if source == "rate":
        return Curve(check_number("rate (0.02 is 2%)", given, -1, 1), **options)
    for key in table.keys() & {"rates", "maturities"}:
        if not isinstance(table[key], list) or any(isinstance(v, list) for v in table[key]):
            raise OptionError(f"{key} must be a list of numbers; a flat curve has one rate.")
    return Curve(given, **options)


def _output(table: Any) -> Output:
    check_keys(table, ("folder", "simulations", "samples"), "the output")
    for key, value in table.items():
        if key == "folder":
            keys.text(key, value)
        else:
            check_choice(key, value, get_args(SimulationFormat))
    return Output(**table)


def _for_json(value: Any) -> Any:
    """TOML has dates, inf and nan, which the record's JSON has not."""
    if isinstance(value, Mapping):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_for_json(item) for item in value]
    if isinstance(value, float):
        return check_number("A number in the file", value)
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value
