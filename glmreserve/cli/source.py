"""The flags that say which triangles to read and how. They are parsed into an `Analysis`."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import typer

from glmreserve.cli.covariates import check_used, covariate_options
from glmreserve.cli.groups import BASIS, DATA, File, Text, Texts, given, refuse
from glmreserve.cli.output import tell
from glmreserve.cli.values import by_origin, number, numbers
from glmreserve.core.errors import DataWarning, OptionError, warn_all
from glmreserve.core.quiet import quietly
from glmreserve.readers.keywords import READING_OPTIONS

if TYPE_CHECKING:
    from glmreserve.adjustments.base import Adjustment
    from glmreserve.analysis import source as sources
    from glmreserve.analysis.analysis import Analysis
    from glmreserve.analysis.judgements import Exclusion, PartEarned
    from glmreserve.readers.blocks.kinds import Table
    from glmreserve.simulation.method import Method
    from glmreserve.triangle.labels import ByOriginSetting
    from glmreserve.triangle.triangle import Triangle

_PLACES = ("sheet", "table", "value")
#: The companions that come with an example.
_EXAMPLE_COMPANIONS = {
    ("vnj_paid", "counts"): "vnj_counts",
    ("mcl_paid", "incurred"): "mcl_incurred",
}


def _models_paid_only(method: "Method") -> bool:
    """A formula may use the counts beside any amounts, but the double chain ladder may not."""
    from glmreserve.glm.model import GLM

    return any("counts" in one.needs and not isinstance(one, GLM) for one in method.models)


@dataclass(frozen=True, kw_only=True)
class _FileFlags:
    file: Annotated[File, typer.Argument(help="The triangle.")] = None
    cumulative: Annotated[bool, DATA("Amounts to date.", None, "--cumulative")] = False
    incremental: Annotated[bool, DATA("Amounts by period.", None, "--incremental")] = False
    example: Annotated[Text, DATA("A bundled triangle, not a file.", "NAME")] = None


def _reading_fields() -> list[tuple[str, Any, None]]:
    """A flag for each reading option."""
    found: list[tuple[str, Any, None]] = []
    for name, option in READING_OPTIONS.items():
        switch = [f"--{name}/--{option.opposite}"] if option.opposite else []
        flag = DATA(option.help, option.metavar or None, *switch)
        found.append((name, Annotated[option.kind | None, flag], None))
    return found


if TYPE_CHECKING:

    class _ReadingFlags(_FileFlags):
        """A type checker cannot see fields that are made as the module loads."""

        def __getattr__(self, name: str) -> Any: ...

else:
    _ReadingFlags = dataclasses.make_dataclass(
        "_ReadingFlags", _reading_fields(), bases=(_FileFlags,), frozen=True, kw_only=True
    )


@dataclass(frozen=True, kw_only=True)
class Source(_ReadingFlags):
    """A file with its reading options, or an example; and the cells to leave out."""

    segment: Annotated[Texts, DATA("A column that splits the table.", "COLUMN")] = None
    select: Annotated[Text, DATA("The segment to read, by its name.", "NAME")] = None
    covariate: Annotated[
        Texts,
        DATA("For formulas; BY is origin, age, calendar or cell.", "NAME:BY[:sum][=COLUMN]"),
    ] = None
    covariate_from: Annotated[
        Texts, DATA("Its values, if they are not with the triangle.", "NAME=LIST|FILE")
    ] = None
    exclude: Annotated[Texts, DATA("Leave a cell out of fits; repeatable.", "ORIGIN:AGE")] = None
    exclude_origin: Annotated[Texts, DATA("Leave out an origin; repeatable.", "LABEL")] = None
    exclude_age: Annotated[Texts, DATA("Leave out an age; repeatable.", "LABEL")] = None
    exclude_calendar: Annotated[Texts, DATA("Leave out a diagonal; repeatable.", "LABEL")] = None

    def analysis(self, *methods: "Method", adjustments: Iterable["Adjustment"] = ()) -> "Analysis":
        """What the flags say, for these methods. Its method is the first. No triangle is read."""
        from glmreserve.analysis.analysis import Analysis
        from glmreserve.analysis.claims import Claims
        from glmreserve.analysis.judgements import Judgement, Judgements

        claims = Claims(self.source(), self.companions(methods), self.given_premiums(methods))
        if methods:
            check_used(claims.amounts.options.get("covariates", {}), methods)
        pattern, rule = self.given_pattern(), self.earned_rule()
        judgements = Judgements(
            tuple(map(Judgement, self.exclusions())),
            None if pattern is None else Judgement(pattern),
            None if rule is None else Judgement(rule),
            tuple(map(Judgement, adjustments)),
        )
        if not methods:
            return Analysis(claims, judgements)
        return Analysis(claims, judgements, methods[0])

    def read(self, analysis: "Analysis", *, notes: bool = True) -> "Triangle":
        """The triangle of that analysis. Its notes go to standard error, before its warnings."""
        with quietly():
            triangle = analysis.triangle()
        if notes:
            for note in triangle.notes:
                tell(f"Note: {note}")
        warn_all(triangle.warnings, DataWarning)
        return triangle

    def load_for(self, *methods: "Method", notes: bool = True) -> "Triangle":
        """The triangle with all that the flags add to it, for these methods."""
        return self.read(self.analysis(*methods), notes=notes)

    def other(self, file: Path | None, **changes: Any) -> Self:
        """The flags for a second file, or for another place in this one, but for `changes`."""
        from glmreserve.analysis.source import shared_with

        if "cumulative" in changes:
            changes["incremental"] = not changes["cumulative"]
        if file is None:
            return dataclasses.replace(self, **changes)
        lost = self._options().keys() - shared_with(file, self._options()).keys()
        changes = {**dict.fromkeys(lost), **changes, "file": file, "example": None}
        return dataclasses.replace(self, **changes)

    def tables(self) -> "list[Table]":
        """The tables in the file."""
        from glmreserve.readers.options import Reading
        from glmreserve.readers.tables.sources import checked_path, list_tables, naming

        reading = Reading(True, sheet=self.sheet, encoding=self.encoding, delimiter=self.delimiter)
        with naming(self.file):
            return list_tables(checked_path(self.file), reading)

    def source(self) -> "sources.Source":
        """Where the triangle to fit comes from."""
        from glmreserve.analysis import source as sources

        if (self.file is None) == (self.example is None):
            raise OptionError("Give either a FILE or --example NAME, such as taylor_ashe.")
        if self.file is not None:
            return self._file_source(self.file)
        idle = {name: True for name in self._options() if name not in sources.PERIOD_OPTIONS}
        idle.pop("covariates", None)
        idle |= {"segment": bool(self.segment), "select": self.select is not None}
        refuse(idle, "is for reading a file; leave it out with --example.")
        return sources.Source(example=self.example, options=self._options())

    def exclusions(self) -> "list[Exclusion]":
        """Those of the flags, which reach the triangle to fit."""
        from glmreserve.analysis.judgements import Exclusion

        cells = []
        for cell in self.exclude or ():
            origin, colon, age = cell.rpartition(":")
            if not colon:
                raise OptionError(f"--exclude is {cell!r}; give ORIGIN:AGE, such as 2004:48.")
            cells.append((origin.strip(), age.strip()))
        labels = self.exclude_origin, self.exclude_age, self.exclude_calendar
        origins, ages, calendar = (tuple(one or ()) for one in labels)
        exclusion = Exclusion(tuple(cells), origins, ages, calendar)
        return [exclusion] if exclusion.keywords else []

    # A subclass that has the flags for one of these gives it.

    def companions(self, methods: Sequence["Method"]) -> "dict[str, sources.Source]":
        """The other triangles of the same claims, by role."""
        return {}

    def given_premiums(self, methods: Sequence["Method"]) -> "ByOriginSetting | None":
        """The exposure, if it is given apart from the triangle."""
        return None

    def given_pattern(self) -> tuple[float, ...] | None:
        """The pattern of payments."""
        return None

    def earned_rule(self) -> "PartEarned | None":
        """What becomes of a part-earned origin."""
        return None

    def _options(self) -> dict[str, Any]:
        options = {name: vars(self)[name] for name in READING_OPTIONS}
        options["covariates"] = covariate_options(self.covariate, self.covariate_from) or None
        return {name: value for name, value in options.items() if value is not None}

    def _file_source(self, file: Path) -> "sources.Source":
        from glmreserve.analysis import source as sources

        if self.cumulative == self.incremental:
            raise OptionError("Say what the file holds: either --cumulative or --incremental.")
        return sources.Source(
            file=str(file),
            cumulative=self.cumulative,
            options=self._options(),
            split=tuple(self.segment or ()),
            each_sheet=self.select is not None and not self.segment,
            part=self.select,
        )


@dataclass(frozen=True, kw_only=True)
class Earned(Source):
    """A source, with a rule for a latest origin that is not over."""

    part_earned: Annotated[
        Text, BASIS("Cut the latest origin to its earned share, or drop it.", "cut|drop|SHARE")
    ] = None

    def earned_rule(self) -> "PartEarned | None":
        match self.part_earned:
            case None:
                return None
            case "drop":
                return "drop"
            case "cut":
                return "cut"
            case word if word.isalpha():
                raise OptionError(f"--part-earned is {word!r}; give cut, drop or a share.")
            case share:
                return number("--part-earned", share, "share")


@dataclass(frozen=True, kw_only=True)
class _Several(Earned):
    """What the flags of all companions share."""

    exclude_from: Annotated[
        Texts,
        DATA("What exclusions reach: amounts (default), paid, counts or incurred.", "TRIANGLE"),
    ] = None

    def exclusions(self) -> "list[Exclusion]":
        found = super().exclusions()
        if not found:
            refuse(
                {"exclude_from": self.exclude_from or None}, "needs an exclusion; add --exclude."
            )
        if not self.exclude_from:
            return found
        roles = dict.fromkeys(self.exclude_from)
        return [dataclasses.replace(found[0], triangle=role) for role in roles]

    def flags_of(self, role: str) -> dict[str, Any]:
        """Those that were given of the flags that say where a companion is."""
        names = [role, *(f"{role}_{place}" for place in _PLACES)]
        return given({name: vars(self).get(name) for name in names})

    def _companion(self, role: str) -> "sources.Source":
        changes = given({place: vars(self)[f"{role}_{place}"] for place in _PLACES})
        file = vars(self)[role]
        if file is not None:
            changes["file"] = str(file)
        elif self.file is None:
            refuse(self.flags_of(role), f"is for reading a file; add --{role} FILE.")
        return self._file_source(self.file or file).companion(role, changes)


@dataclass(frozen=True, kw_only=True)
class Companions(_Several):
    """A source of payments, with the other triangles that some methods read."""

    counts: Annotated[File, DATA("Reported claim counts, for dcl or claim_count.", "FILE")] = None
    counts_sheet: Annotated[Text, DATA("The sheet of the counts.", "NAME")] = None
    counts_table: Annotated[Text, DATA("The table of the counts.", "N|TITLE")] = None
    counts_value: Annotated[Text, DATA("The column of the counts.", "COLUMN")] = None
    incurred: Annotated[
        File, DATA("Incurred claims, for adaptive_case, bdcl or munich.", "FILE")
    ] = None
    incurred_sheet: Annotated[Text, DATA("The sheet of incurred.", "NAME")] = None
    incurred_table: Annotated[Text, DATA("The table of incurred.", "N|TITLE")] = None
    incurred_value: Annotated[Text, DATA("The column of incurred.", "COLUMN")] = None

    def companions(self, methods: Sequence["Method"]) -> "dict[str, sources.Source]":
        """A companion that none of the methods reads is refused."""
        found = {}
        for role in ("counts", "incurred"):
            flags, needed = self.flags_of(role), [role in method.needs for method in methods]
            example = _EXAMPLE_COMPANIONS.get((self.example or "", role))
            # With payments given apart, the triangle itself is the incurred one.
            is_at_hand = role == "incurred" and bool(self.flags_of("paid"))
            if not any(needed):
                refuse(flags, f"is for a method that reads {role}, unlike this one; leave it out.")
            elif flags:
                found[role] = self._companion(role)
            elif example is not None:
                found[role] = dataclasses.replace(self.source(), example=example)
            elif all(needed) and not is_at_hand:
                message = (
                    f"The method needs {role}; give --{role} FILE, --{role}-sheet, --{role}-table "
                    f"or --{role}-value."
                )
                if role == "incurred" and not any(map(_models_paid_only, methods)):
                    message += " If these are the incurred claims, give --paid."
                raise OptionError(message)
        return found | super().companions(methods)


@dataclass(frozen=True, kw_only=True)
class Unpaid(_Several):
    """A source, with what makes its reserve that of the unpaid claims which have occurred."""

    paid: Annotated[File, BASIS("The payments, if FILE is incurred claims.", "FILE")] = None
    paid_sheet: Annotated[Text, BASIS("The sheet of the payments.", "NAME")] = None
    paid_table: Annotated[Text, BASIS("The table of the payments.", "N|TITLE")] = None
    paid_value: Annotated[Text, BASIS("The column of the payments.", "COLUMN")] = None
    payment_pattern: Annotated[
        Text, BASIS("The share paid by each age, such as 30%,70%,90%.", "LIST")
    ] = None

    def companions(self, methods: Sequence["Method"]) -> "dict[str, sources.Source]":
        found = super().companions(methods)
        if self.flags_of("paid"):
            found["paid"] = self._companion("paid")
        return found

    def given_pattern(self) -> tuple[float, ...] | None:
        if self.payment_pattern is None:
            return None
        if not self.flags_of("paid"):
            raise OptionError("--payment-pattern is for incurred claims; add --paid.")
        return tuple(numbers("--payment-pattern", self.payment_pattern, "share"))

    def read(self, analysis: "Analysis", *, notes: bool = True) -> "Triangle":
        triangle = super().read(analysis, notes=notes)
        if not triangle.has_case_reserves and self.payment_pattern is None:
            refuse(
                self.flags_of("paid"),
                "reads the same amounts as the incurred claims. Say where the payments are, with "
                "--paid-sheet, --paid-table or --paid-value.",
            )
        return triangle


@dataclass(frozen=True, kw_only=True)
class Claims(Unpaid, Companions):
    """All the data that any method reads."""

    premiums: Annotated[
        Text, DATA("The exposure, if it is not with the triangle.", "X|LIST|FILE")
    ] = None

    def companions(self, methods: Sequence["Method"]) -> "dict[str, sources.Source]":
        if self.flags_of("paid"):
            refuse(self.flags_of("incurred"), "is for paid claims; give it or --paid, not both.")
        if all(map(_models_paid_only, methods)):
            refuse(self.flags_of("paid"), "is for incurred claims, but this method models paid.")
        return super().companions(methods)

    def given_premiums(self, methods: Sequence["Method"]) -> "ByOriginSetting | None":
        from glmreserve.triangle.labels import as_setting

        if self.premiums is None:
            return None
        if not any(method.reads_exposure for method in methods):
            raise OptionError(
                "--premiums is for a model that reads the exposure, such as cc, or bf with "
                "--loss-ratio; leave it out."
            )
        refuse({"exposure": self.exposure}, "and --premiums are both the exposure; give one.")
        return as_setting(by_origin("--premiums", self.premiums, "amount"), "--premiums")
