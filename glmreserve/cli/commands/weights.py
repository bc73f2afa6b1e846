"""``glmreserve weights``."""

from dataclasses import dataclass
from typing import Annotated, Any

from glmreserve.cli.groups import DATA, MODEL, OUTPUT, SIMULATION, File, JsonFlag, Text
from glmreserve.cli.output import print_json, print_result, print_table
from glmreserve.cli.source import Earned
from glmreserve.core.errors import OptionError

_BY_ORIGIN = "one number, or one for each origin with commas between"


@dataclass(frozen=True)
class HindcastOptions:
    """How the methods' past errors are measured and weighed."""

    methods: Annotated[Text, MODEL("The methods to weigh; all if not given.", "A,B")] = None
    maturity: Annotated[float, MODEL("Learn from origins at least this developed.", "SHARE")] = 0.7
    unseen: Annotated[
        str, MODEL("Ages a valuation had not seen: extrapolate, hindsight or skip.", "RULE")
    ] = "extrapolate"
    scale: Annotated[str, MODEL("Of the errors: log or premium.", "KIND")] = "log"
    biased: Annotated[bool, MODEL("Estimate each error's mean.", None, "--biased")] = False
    correlated: Annotated[bool, MODEL("Use the errors' correlation.", None, "--correlated")] = False
    seed: Annotated[int, SIMULATION("Of the simulation for --correlated.", "N")] = 0

    def keywords(self) -> dict[str, Any]:
        """The arguments for `weigh_methods`."""
        if self.seed and not self.correlated:
            raise OptionError("--seed is for the simulation of --correlated; add that.")
        names = None if self.methods is None else [name.strip() for name in self.methods.split(",")]
        return {**vars(self), "methods": names}


def weights(
    source: Earned,
    hindcast: HindcastOptions,
    reported: Annotated[File, DATA("The reported claims, read like the paid.", "FILE")] = None,
    reported_value: Annotated[Text, DATA("Their column, in either file.", "COLUMN")] = None,
    reported_sheet: Annotated[Text, DATA("Their sheet, in either file.", "NAME")] = None,
    reported_table: Annotated[Text, DATA("The table of reported.", "N|TITLE")] = None,
    booked: Annotated[File, DATA("A triangle of booked ultimates, to weigh too.", "FILE")] = None,
    premium: Annotated[Text, DATA(f"Give {_BY_ORIGIN}, or use --exposure.", "X")] = None,
    loss_ratio: Annotated[Text, MODEL(f"Expected, as a fraction: {_BY_ORIGIN}.", "X")] = None,
    paid_tail: Annotated[float, MODEL("The paid factor after the last age.", "FACTOR")] = 1.0,
    reported_tail: Annotated[float, MODEL("The same for reported.", "FACTOR")] = 1.0,
    indications_only: Annotated[bool, OUTPUT("Weigh nothing.", None, "--indications-only")] = False,
    json: JsonFlag = False,
) -> None:
    """Weigh the standard methods by their past errors."""
    from glmreserve.methods.weights.indications import indications
    from glmreserve.methods.weights.selection import weigh_methods
    from glmreserve.triangle.checks import check_same_grid

    if indications_only and hindcast != HindcastOptions():
        raise OptionError("--indications-only weighs nothing; leave out the hindcast's options.")
    paid = source.load_for()
    inputs: dict[str, Any] = {
        "premium": _numbers("--premium", premium),
        "loss_ratio": _numbers("--loss-ratio", loss_ratio),
        "paid_tail": paid_tail,
        "reported_tail": reported_tail,
    }
    if reported or reported_value or reported_sheet or reported_table:
        place = {"value": reported_value or source.value, "sheet": reported_sheet or source.sheet}
        if reported_table:
            place["table"] = reported_table
        exposure = source.exposure if reported is None else None
        inputs["reported"] = source.other(reported, exposure=exposure, **place).load_for()
    if booked is not None:
        record = source.other(booked, cumulative=True, exposure=None).load_for()
        check_same_grid(paid, record, "paid", "booked")
        inputs["others"] = {"booked": record.latest if indications_only else record}
    if indications_only:
        found = indications(paid, **inputs)
        if json:
            print_json(found.to_dict())
        else:
            print_result(found)
        return
    result = weigh_methods(paid, **inputs, **hindcast.keywords())
    if json:
        print_json(result.to_dict())
        return
    print_table(result.indications.title, result.indications.summary(), result.discount_basis)
    print_table("Weights", result.weights)
    errors = result.errors["sd"].unstack(sort=False)
    errors.insert(0, "origins", result.errors["origins"].groupby("age", sort=False).first())
    print_table("Standard deviation of past errors", errors)
    print_result(result)


def _numbers(name: str, text: str | None) -> float | list[float] | None:
    if text is None:
        return None
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise OptionError(f"{name} is {text!r}; give {_BY_ORIGIN}.") from None
    return values[0] if len(values) == 1 else values
