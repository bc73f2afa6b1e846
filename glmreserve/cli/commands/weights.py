"""The ``weights`` command."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from glmreserve.cli.output import JsonFlag, print_json, print_result, print_table
from glmreserve.cli.source import Source
from glmreserve.core.errors import OptionError

_BY_ORIGIN = "one number, or one for each origin with commas between"


@dataclass(frozen=True)
class HindcastOptions:
    """How the methods' past errors are measured and weighed."""

    methods: Annotated[
        str | None,
        typer.Option(help="The methods to weigh, with commas between; all if not given."),
    ] = None
    maturity: Annotated[
        float, typer.Option(help="Learn from the origins that are at least this far developed.")
    ] = 0.7
    unseen: Annotated[
        str, typer.Option(help="Ages a valuation had not seen: extrapolate, hindsight or skip.")
    ] = "extrapolate"
    scale: Annotated[str, typer.Option(help="Of the errors: log or premium.")] = "log"
    biased: Annotated[bool, typer.Option("--biased", help="Estimate each error's mean.")] = False
    correlated: Annotated[
        bool, typer.Option("--correlated", help="Use the correlation of the past errors.")
    ] = False
    seed: Annotated[int, typer.Option(help="Of the simulation for --correlated.")] = 0

    def keywords(self) -> dict[str, Any]:
        """The arguments for `weigh_methods`."""
        if self.seed and not self.correlated:
            raise OptionError("--seed is for the simulation of --correlated; add that.")
        names = None if self.methods is None else [name.strip() for name in self.methods.split(",")]
        return {**vars(self), "methods": names}


def weights(
    source: Source,
    hindcast: HindcastOptions,
    reported: Annotated[
        Path | None, typer.Option(help="The reported claims, read like the paid.")
    ] = None,
    reported_value: Annotated[
        str | None, typer.Option(help="The column of reported claims, in either file.")
    ] = None,
    reported_sheet: Annotated[
        str | None, typer.Option(help="The sheet of reported claims, in either file.")
    ] = None,
    booked: Annotated[
        Path | None, typer.Option(help="A triangle of booked ultimates, as one more method.")
    ] = None,
    premium: Annotated[
        str | None, typer.Option(help=f"Premium: {_BY_ORIGIN}. Or name a column with --exposure.")
    ] = None,
    loss_ratio: Annotated[
        str | None, typer.Option(help=f"The expected loss ratio, as a fraction: {_BY_ORIGIN}.")
    ] = None,
    paid_tail: Annotated[float, typer.Option(help="The paid factor after the last age.")] = 1.0,
    reported_tail: Annotated[float, typer.Option(help="The same for reported.")] = 1.0,
    indications_only: Annotated[
        bool, typer.Option("--indications-only", help="Show the indications, without weights.")
    ] = False,
    json: JsonFlag = False,
) -> None:
    """Indications of the standard methods, weighted by how close each came in the past."""
    from glmreserve.methods.weights.indications import indications
    from glmreserve.methods.weights.selection import weigh_methods
    from glmreserve.triangle.checks import check_same_grid

    if indications_only and hindcast != HindcastOptions():
        raise OptionError("--indications-only weighs nothing; leave out the hindcast's options.")
    paid = source.load()
    inputs: dict[str, Any] = {
        "premium": _numbers("--premium", premium),
        "loss_ratio": _numbers("--loss-ratio", loss_ratio),
        "paid_tail": paid_tail,
        "reported_tail": reported_tail,
    }
    if reported or reported_value or reported_sheet:
        place = {"value": reported_value or source.value, "sheet": reported_sheet or source.sheet}
        exposure = source.exposure if reported is None else None
        inputs["reported"] = source.load_other(reported, exposure=exposure, **place)
    if booked is not None:
        record = source.load_other(booked, cumulative=True, exposure=None)
        check_same_grid(paid, record, "paid", "booked")
        inputs["others"] = {"booked": record.latest if indications_only else record}
    if indications_only:
        _show(indications(paid, **inputs), None, json)
    else:
        result = weigh_methods(paid, **inputs, **hindcast.keywords())
        _show(result.indications, result, json)


def _numbers(name: str, text: str | None) -> float | list[float] | None:
    if text is None:
        return None
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise OptionError(f"{name} is {text!r}; give {_BY_ORIGIN}.") from None
    return values[0] if len(values) == 1 else values


def _show(found: Any, result: Any, json: bool) -> None:
    if not json:
        if result is None:
            print_result(found)
            return
        print_table(found.title, found.summary())
        print_table("Weights", result.weights)
        errors = result.errors["sd"].unstack(sort=False)
        errors.insert(0, "origins", result.errors["origins"].groupby("age", sort=False).first())
        print_table("Standard deviation of past errors", errors)
        print_result(result)
        return
    content = {"low": found.low, "high": found.high, "indications": found.summary()}
    if result is not None:
        content |= {name: getattr(result, name) for name in ("reserve", "ultimate", "weights")}
        content |= {"summary": result.summary(), "errors": result.errors, "skipped": result.skipped}
    shown = found if result is None else result
    print_json({**content, "conventions": shown.conventions, "warnings": shown.warnings})
