"""The flags of covariates, as the readers' option `covariates`."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from glmreserve.cli.groups import Texts
from glmreserve.cli.values import SHEET_FILE, numbers
from glmreserve.core.errors import OptionError

if TYPE_CHECKING:
    from glmreserve.simulation.method import Method

_COVARIATE = re.compile(
    r"(?P<name>[^:=]+):(?P<by>origin|age|calendar|cell)(?P<sum>:sum)?(?:=(?P<column>.+))?"
)


def name_in(written: str) -> str:
    """The name in a value of ``--covariate``."""
    return written.partition(":")[0].strip()


def covariate_options(declared: Texts, places: Texts) -> dict[str, dict[str, Any]]:
    """The options of each covariate, from ``--covariate`` and ``--covariate-from``."""
    found: dict[str, dict[str, Any]] = {}
    for written in declared or ():
        parts, name = _COVARIATE.fullmatch(written), name_in(written)
        if parts is None:
            raise OptionError(
                f"--covariate is {written!r}; give NAME:BY, where BY is origin, age, calendar or "
                "cell, as in wages:calendar or policies:origin:sum=COLUMN."
            )
        if name in found:
            raise OptionError(f"--covariate is given twice for {name}; keep one.")
        found[name] = {"by": parts["by"]}
        if parts["sum"]:
            found[name]["additive"] = True
        if parts["column"]:
            found[name]["column"] = parts["column"]
    for written in places or ():
        name, _, place = (part.strip() for part in written.partition("="))
        if not place:
            raise OptionError(
                f"--covariate-from is {written!r}; give NAME=FILE, NAME=FILE:SHEET or NAME=1,2,3."
            )
        if name not in found:
            raise OptionError(f"Say what {name} varies by, as with --covariate {name}:calendar.")
        if found[name].keys() & {"file", "values"}:
            raise OptionError(f"--covariate-from is given twice for {name}; keep one.")
        found[name] |= _place(place)
    return found


def _place(written: str) -> dict[str, Any]:
    if re.fullmatch(r"[-+\d.,% eE]*", written):
        return {"values": numbers("--covariate-from", written, "share")}
    parts = SHEET_FILE.fullmatch(written)
    return {"file": parts["path"], "sheet": parts["name"]} if parts else {"file": written}


def check_used(covariates: Mapping[str, Mapping[str, Any]], methods: Sequence["Method"]) -> None:
    """Refuse one that is given apart and that no model uses, as with ``--premiums``.

    Like ``--exposure``, a column may be named only to say what it is.
    """
    models = [model for method in methods for model in (method, *method.models)]
    used = {name for model in models for name in getattr(model, "covariates", ())}
    for name, options in covariates.items():
        if name not in used and options.keys() & {"file", "values"}:
            raise OptionError(
                f"The covariate {name} is for a model whose formula uses it, such as --formula "
                f'"C(OY) + C(DY) + offset(log({name}))"; use it, or leave it out.'
            )
