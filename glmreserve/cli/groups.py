"""Options that several commands share, and the sections of ``--help``."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from glmreserve.cli.output import WARNINGS
from glmreserve.core.errors import OptionError

if TYPE_CHECKING:
    from glmreserve.analysis.settings import CurveFile
    from glmreserve.core.curve import Curve


def _option(section: str, help_text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, rich_help_panel=section)


_SECTIONS = (
    "Data",
    "Incurred claims and earning",
    "Model",
    "Selected factors and priors",
    "To the booked, net reserve, in this order",
    "Simulation",
    "Output",
)
#: Each declares an option of its section, from its help, a name for its value, and its flags.
DATA, BASIS, MODEL, SELECTION, BOOKING, SIMULATION, OUTPUT = (
    functools.partial(_option, name) for name in _SECTIONS
)

Text = str | None
Texts = list[str] | None
File = Path | None
JsonFlag = Annotated[bool, OUTPUT("Print JSON in place of tables.", None, "--json")]
Details = Annotated[
    bool, OUTPUT("Also print every table, the conventions and the notes.", None, "--details")
]
IgnoredWarnings = Annotated[
    Texts, OUTPUT("Do not print the warnings with this code; repeatable.", "CODE")
]
Sims = Annotated[int, SIMULATION("The number of replicates.", "N")]
Precision = Annotated[
    str | None, SIMULATION("Run the SCR to this Monte Carlo error, such as 0.5%.", "SHARE")
]
OptionalSims = Annotated[int | None, SIMULATION("Also simulate, with so many replicates.", "N")]
Seed = Annotated[int | None, SIMULATION("Without one, a seed is drawn and printed.", "N")]
Workers = Annotated[int | None, SIMULATION("Threads; all cores if not given.", "N")]
Discount = Annotated[
    Text, SIMULATION("0.02, 2% or a file of spot rates; payments in mid-period.", "RATE|FILE")
]
DiscountSheet = Annotated[Text, SIMULATION("The sheet of the spot rates.", "NAME")]
DiscountColumn = Annotated[Text, SIMULATION("Their column, such as Euro.", "COLUMN")]
Level = Annotated[float, OUTPUT("The level of VaR, TVaR and SCR.", "P")]


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that have a value, or are switched on."""
    return {key: value for key, value in options.items() if not (value is None or value is False)}


def refuse(options: Mapping[str, object], why: str) -> None:
    """Refuse the first of these options that was given. `why` follows its flag."""
    names = list(given(options))
    if names:
        raise OptionError(f"--{names[0].replace('_', '-')} {why}")


def read_discount(text: Text, sheet: Text, column: Text) -> Curve | None:
    """The curve of ``--discount`` and its two companions."""
    from glmreserve.readers.curves import curve_from_text

    if text is None:
        place = {"discount_sheet": sheet, "discount_column": column}
        refuse(place, "is for a file of spot rates; add --discount FILE.")
        return None
    return curve_from_text(text, sheet, column)


def read_curve_file(discount: Text, sheet: Text, column: Text) -> CurveFile | None:
    """Where the curve of ``--discount`` is, unless it is a flat rate."""
    from glmreserve.analysis.settings import CurveFile
    from glmreserve.readers.curves import is_flat_rate

    if discount is None or is_flat_rate(discount):
        return None
    return CurveFile(Path(discount).expanduser(), given({"sheet": sheet, "column": column}))


class SectionedCommand(TyperCommand):
    """Lists the options by section in plain text, which starts faster than typer's panels."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {name: [] for name in _SECTIONS}
        for parameter in self.get_params(ctx):
            section = getattr(parameter, "rich_help_panel", None)
            default = "Output" if parameter.name == "help" else "Data"
            sections[section or default].append(parameter.get_help_record(ctx))
        for name, records in sections.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records, col_max=26)


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter as if they were the command's own.

    Every command also gains ``--ignore-warning``.
    """
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name], eval_str=True).parameters.values()
        else:
            parameters.append(parameter)
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters.append(
        inspect.Parameter("ignore_warning", keyword, default=None, annotation=IgnoredWarnings)
    )

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        WARNINGS.ignore(values.pop("ignore_warning") or ())
        for name, group in groups.items():
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            values[name] = group(**fields)
        command(**values)

    flat = [parameter.replace(kind=keyword) for parameter in parameters]
    vars(expanded)["__signature__"] = inspect.Signature(flat)
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return expanded
