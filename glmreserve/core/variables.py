"""The names that every formula may use. Any other name is that of a covariate."""

from __future__ import annotations

#: The variables that release 0.2 had. A user's own function cannot take one of their names.
PERIOD_VARIABLES = (
    "OY",
    "DY",
    "CY",
    "year_of_origin",
    "year_of_payment",
    "exposure",
    "relative_exposure",
    "origin_years",
    "dev_years",
    "delay",
    "delay_span",
)
#: The variables that come from the triangle's exposure.
EXPOSURES = frozenset({"exposure", "relative_exposure"})
#: The variables that come from the counts of `with_counts`.
COUNT_VARIABLES = ("claim_count", "claims_reported")
VARIABLES = (*PERIOD_VARIABLES, "year_of_delay", "is_case", "line", *COUNT_VARIABLES)


def looks_built_in(name: str) -> bool:
    """Whether an unknown name is more likely a slip for a variable, such as AY or dy, than new."""
    is_another_case = name.lower() in {variable.lower() for variable in VARIABLES}
    return len(name) < 3 or name.startswith("_") or is_another_case
