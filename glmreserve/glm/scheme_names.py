"""The schemes by name."""

from __future__ import annotations

from typing import Literal, get_args

from glmreserve.core.errors import check_choice
from glmreserve.glm.residual import Residual
from glmreserve.glm.schemes import Normal, Parametric, Scheme

SchemeName = Literal["parametric", "residual", "normal"]
SCHEMES: dict[SchemeName, type[Scheme]] = {
    "parametric": Parametric,
    "residual": Residual,
    "normal": Normal,
}


def as_scheme(method: SchemeName | Scheme) -> Scheme:
    """A scheme object as it is, or the default one of that name."""
    if isinstance(method, Scheme):
        return method
    check_choice("method, if not a scheme object,", method, get_args(SchemeName))
    return SCHEMES[method]()
