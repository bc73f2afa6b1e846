"""What a warning is: text with a code, the size of its effect, and a remedy for each front end."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

FrontEnd = Literal["call", "flag", "key", "field"]
#: A caveat that moves no figure by this share of it is a note, and is not raised.
MATERIAL = 0.01
_KINDS: dict[str, WarningKind] = {}
_WITHOUT_KINDS = ("glmreserve.__main__", "glmreserve.explorer", "glmreserve.numerics")
#: The explorer's kinds are in a file that needs none of its optional packages.
_OF_EXPLORER = "glmreserve.explorer.caveats"


@dataclass(frozen=True)
class Remedy:
    """What to do, in whole sentences, in the words of each front end.

    Attributes
    ----------
    call
        For Python. The others fall back on it, so it is enough if it names no option.
    flag, key, field
        For the command line, a study file and the explorer.
    """

    call: str
    flag: str = ""
    key: str = ""
    field: str = ""

    def worded(self, front_end: FrontEnd) -> str:
        """The remedy for one front end."""
        return str(getattr(self, front_end) or self.call)


@dataclass(frozen=True)
class WarningKind:
    """One kind of warning. Declare it beside the check that finds it, and call it to make one.

    Attributes
    ----------
    code
        Lower-case words joined by underscores. Users filter by it, so it never changes.
    cause
        When it comes and why it matters, for the manual.
    remedy
        It follows the finding in each warning.

    Examples
    --------
    >>> kind = WarningKind("", "An example.", Remedy("Call cut().", flag="Add --cut."))
    >>> warning = kind("Origin 2024 is short.", effect=0.2).about("Motor")
    >>> warning, warning.worded("flag")
    ('Motor: Origin 2024 is short. Call cut().', 'Motor: Origin 2024 is short. Add --cut.')
    """

    code: str
    cause: str
    remedy: Remedy

    def __post_init__(self) -> None:
        if self.code and _KINDS.setdefault(self.code, self) != self:
            raise ValueError(f"Two kinds of warning have the code {self.code!r}.")

    def __call__(
        self, finding: str, *, effect: float | None = None, remedy: Remedy | None = None
    ) -> Caveat:
        """A warning of this kind.

        Parameters
        ----------
        finding
            What was found, in whole sentences that name no option.
        effect
            How far it may move the figure that it bears on, as a share of it; None if that is not
            known. Under `MATERIAL` it is a note.
        remedy
            In place of the kind's, if it depends on what was found.
        """
        return Caveat(finding, self.code, remedy or self.remedy, effect)


class Caveat(str):
    """A warning or a note. As text it is the finding, and then the remedy for Python.

    Attributes
    ----------
    code
        Its kind, which the manual lists.
    effect
        The share of a figure by which it may move that figure; None if that is not known.
    """

    finding: str
    code: str
    remedy: Remedy
    effect: float | None
    #: The name that `about` put before the finding; empty if there is none.
    subject: str

    def __new__(
        cls, finding: str, code: str, remedy: Remedy, effect: float | None = None, subject: str = ""
    ) -> Caveat:
        caveat = super().__new__(cls, f"{finding} {remedy.call}".rstrip())
        caveat.finding, caveat.code, caveat.remedy = finding, code, remedy
        caveat.effect = None if effect is None else abs(float(effect))
        caveat.subject = subject
        return caveat

    def __reduce__(self) -> tuple[Any, ...]:
        return Caveat, (self.finding, self.code, self.remedy, self.effect, self.subject)

    @property
    def statement(self) -> str:
        """The finding without its `subject`."""
        return self.finding.removeprefix(f"{self.subject}: ")

    @property
    def is_note(self) -> bool:
        """Whether it is known to move no figure materially."""
        return self.effect is not None and self.effect < MATERIAL

    def worded(self, front_end: FrontEnd) -> str:
        """The text, with the remedy in the words of a front end."""
        return f"{self.finding} {self.remedy.worded(front_end)}".rstrip()

    def about(self, subject: object) -> Caveat:
        """The same warning, after the name of the line, model or triangle that it is about."""
        finding = f"{subject}: {self.finding}"
        return Caveat(finding, self.code, self.remedy, self.effect, str(subject))


OTHER = WarningKind(
    "other",
    "It comes from a method of your own, or from a stored result of a release without codes.",
    Remedy(""),
)


def as_caveat(text: str) -> Caveat:
    """A warning as it is, or plain text as one with the code "other"."""
    return text if isinstance(text, Caveat) else OTHER(text)


def about(subject: object, warnings: Iterable[str]) -> list[Caveat]:
    """`Caveat.about` for each of some warnings."""
    return [as_caveat(text).about(subject) for text in warnings]


def of_new_kinds(warnings: Iterable[Caveat], known: Iterable[Caveat]) -> list[Caveat]:
    """The warnings whose code is not that of any `known` one."""
    known = list(known)
    codes = {warning.code for warning in known} - {OTHER.code}
    return [warning for warning in warnings if warning.code not in codes and warning not in known]


def largest_first(warnings: Iterable[str]) -> list[Caveat]:
    """Each warning once, by its effect. One whose effect is not known may be the largest."""
    once = dict.fromkeys(map(as_caveat, warnings))
    return sorted(once, key=lambda one: (one.effect is not None, -(one.effect or 0.0)))


def all_kinds() -> dict[str, WarningKind]:
    """Every kind of warning, by its code. It imports the modules that declare them."""
    package = importlib.import_module("glmreserve")
    for module in pkgutil.walk_packages(package.__path__, "glmreserve.", onerror=lambda _: None):
        if module.name == _OF_EXPLORER or not module.name.startswith(_WITHOUT_KINDS):
            importlib.import_module(module.name)
    return dict(sorted(_KINDS.items()))


def is_known(code: str) -> bool:
    """Whether any kind of warning has this code."""
    return code in _KINDS or code in all_kinds()
