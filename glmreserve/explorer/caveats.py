"""The warnings that only the explorer gives."""

from glmreserve.core.caveats import Remedy, WarningKind

TAKEN_AS_CUMULATIVE = WarningKind(
    "taken_as_cumulative",
    "A file was opened in the explorer, and nobody said whether its amounts are cumulative. If "
    "they are increments, the reserve has no meaning.",
    Remedy(
        "Choose it under Data in the explorer.",
        field='Choose it under "The amounts are", on the Data tab.',
    ),
)
#: Its finding is always the same.
NOT_SAID = TAKEN_AS_CUMULATIVE(
    "The amounts are taken as cumulative, since their kind was not given."
)

NOT_SIMULATED = WarningKind(
    "not_simulated",
    "The explorer could fit the model but not simulate it, so it shows a reserve without an SCR.",
    Remedy("The reserve does not depend on the simulation."),
)
