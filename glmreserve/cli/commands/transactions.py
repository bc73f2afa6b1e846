"""``glmreserve transactions``: from a listing of transactions to files of triangles."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from glmreserve.cli.groups import DATA, OUTPUT, File, JsonFlag, Text, Texts, given, refuse
from glmreserve.cli.output import print_json, print_lines, print_table, tell_notes
from glmreserve.core.errors import OptionError
from glmreserve.readers.keywords import READING_OPTIONS

_AMOUNTS = "COLUMN|TYPE"


def _reading(name: str, *flags: str) -> Any:
    """A flag that the other commands have too."""
    return DATA(READING_OPTIONS[name].help, READING_OPTIONS[name].metavar or None, *flags)


@dataclass(frozen=True, kw_only=True)
class Listing:
    """The keywords of `read_transactions`."""

    origin: Annotated[str, DATA("The column of loss dates.", "COLUMN")]
    date: Annotated[str, DATA("The column of transaction dates.", "COLUMN")]
    as_of: Annotated[str, DATA("The valuation: a month's last day, or a period.", "DATE")]
    paid: Annotated[list[str], DATA("Payments; repeatable, as are the next four.", _AMOUNTS)]
    recoveries: Annotated[Texts, DATA("Recoveries, as positive amounts.", _AMOUNTS)] = None
    case: Annotated[Texts, DATA("Movements of the case reserve.", _AMOUNTS)] = None
    case_balance: Annotated[Texts, DATA("The case reserve after each row.", _AMOUNTS)] = None
    incurred: Annotated[Texts, DATA("Movements of paid plus case reserve.", _AMOUNTS)] = None
    amount: Annotated[Text, DATA("The one column of amounts, with --by-type.", "COLUMN")] = None
    by_type: Annotated[Text, DATA("The column of the types of transaction.", "COLUMN")] = None
    ignore_types: Annotated[Texts, DATA("A type to leave out; repeatable.", "TYPE")] = None
    claim: Annotated[Texts, DATA("The column of claim numbers; repeatable.", "COLUMN")] = None
    reported: Annotated[Text, DATA("The column of report dates.", "COLUMN")] = None
    where: Annotated[Texts, DATA("The rows to keep; repeatable.", "COLUMN=VALUE")] = None
    grain: Annotated[str, _reading("grain")] = "year"
    development_grain: Annotated[Text, _reading("development_grain")] = None
    year_end: Annotated[int | None, _reading("year_end")] = None
    first_origin: Annotated[Text, DATA("Leave out earlier losses.", "PERIOD")] = None
    last_origin: Annotated[Text, DATA("Leave out later losses.", "PERIOD")] = None
    duplicates: Annotated[Text, DATA("Rows that repeat another: sum or drop.", "RULE")] = None
    dayfirst: Annotated[bool | None, _reading("dayfirst", "--dayfirst/--monthfirst")] = None
    decimal: Annotated[Text, _reading("decimal")] = None
    sheet: Annotated[Text, _reading("sheet")] = None
    encoding: Annotated[Text, _reading("encoding")] = None
    delimiter: Annotated[Text, _reading("delimiter")] = None

    def keywords(self) -> dict[str, Any]:
        """As `read_transactions` takes them."""
        where: dict[str, list[str]] = {}
        for condition in self.where or ():
            column, equals, value = condition.partition("=")
            if not equals:
                raise OptionError(f"--where is {condition!r}; give COLUMN=VALUE, as in line=Motor.")
            where.setdefault(column, []).append(value)
        return {**vars(self), "where": where}


def transactions(
    file: Annotated[Path, typer.Argument(help="The listing.")],
    listing: Listing,
    large: Annotated[
        float | None, DATA("Also split the claims at this threshold.", "AMOUNT")
    ] = None,
    large_on: Annotated[Text, DATA("By incurred (default) or paid.", "AMOUNT")] = None,
    large_when: Annotated[
        Text, DATA("Large ever (default), or at the latest date.", "ever|latest")
    ] = None,
    out: Annotated[File, OUTPUT("Write the triangles here, as CSV files.", "FOLDER")] = None,
    json: JsonFlag = False,
) -> None:
    """Paid, incurred and counts from a listing of transactions."""
    from glmreserve.readers.transactions.reader import read_transactions

    if large is None:
        refuse({"large_on": large_on, "large_when": large_when}, "needs a threshold; add --large.")
    whole = read_transactions(file, **listing.keywords())
    parts = {}
    if large is not None:
        split = whole.split(large, **given({"on": large_on, "when": large_when}))
        parts = dict(zip(("large", "attritional"), split, strict=True))
    files = []
    if out is not None:
        files = whole.write(out)
        for name, part in parts.items():
            files += part.write(out / name)
    if json:
        content = {name: part.to_dict() for name, part in parts.items()}
        print_json({**whole.to_dict(), **content, "files": list(map(str, files))})
        return
    results = [whole, *parts.values()]
    tell_notes(dict.fromkeys(note for result in results for note in result.notes))
    for result in results:
        print_table(result.title, result.summary())
    if out is None:
        print_lines(["To write the triangles, add --out FOLDER."])
    else:
        names = ", ".join(path.relative_to(out.expanduser()).as_posix() for path in files)
        year_end = f" --year-end {listing.year_end}" if listing.year_end else ""
        print_lines([f"Wrote to {out}: {names}. Read a triangle with --cumulative{year_end}."])
