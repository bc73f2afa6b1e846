"""What every command prints: messages, warnings, tables and JSON."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from glmreserve import __version__
from glmreserve.core.caveats import OTHER, Caveat, FrontEnd, as_caveat
from glmreserve.core.errors import DataWarning, ReservingWarning, ignore_warnings
from glmreserve.core.terminal import table_text, wrap

if TYPE_CHECKING:
    import pandas as pd

    from glmreserve.core.results import Result

JSON_FORMAT_VERSION = 1


class WarningLog:
    """The warnings of one command. It prints each once, and keeps them all for the JSON.

    Attributes
    ----------
    raised
        Every warning so far, in order, with those that were ignored.
    front_end
        Whose words the remedies are in. A command that runs a study file sets it to "key".
    """

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        """Start a new command."""
        self.raised: list[Caveat] = []
        self.front_end: FrontEnd = "flag"
        self._printed: set[Caveat] = set()
        self._ignored: set[str] = set()
        self._held: list[Caveat] | None = None

    def ignore(self, codes: Iterable[str]) -> None:
        """Print no warning that has one of these codes. An unknown code is refused."""
        self._ignored = set(codes)
        # The library only checks the codes. If it held the warnings back, the JSON would lose those
        # that no result keeps, such as the one on too few replicates for the level.
        with ignore_warnings(*sorted(self._ignored)):
            pass

    def receive(self, message: Warning | str, *_: object, **__: object) -> None:
        """Take a warning that was raised. This stands in for `warnings.showwarning`."""
        caveat = message.caveat if isinstance(message, ReservingWarning) else OTHER(str(message))
        if self._held is not None and not isinstance(message, DataWarning):
            self._held.append(caveat)
            return
        if caveat not in self.raised:
            self.raised.append(caveat)
        self.show([caveat])

    def show(self, warnings: Iterable[str]) -> None:
        """Print those of these warnings that are new and not ignored, each with its code."""
        for caveat in map(as_caveat, warnings):
            if caveat not in self._printed and not self.is_ignored(caveat):
                self._printed.add(caveat)
                tell(f"Warning: {self.text(caveat)}")

    def is_ignored(self, caveat: Caveat) -> bool:
        """Whether ``--ignore-warning`` names its code."""
        return caveat.code in self._ignored

    def text(self, caveat: Caveat) -> str:
        """A warning or a note as it is printed: the finding, the remedy and then the code."""
        return f"{caveat.worded(self.front_end)} [{caveat.code}]"

    @contextmanager
    def held(self) -> Iterator[None]:
        """Take only warnings on the data, because a later result may answer the others.

        Afterwards, `show` the warnings of the final result. If the work fails, all are printed,
        since they may say why.
        """
        self._held = []
        try:
            yield
        except Exception:
            self.show(self._held)
            raise
        finally:
            self._held = None


#: The warnings of the command that is running.
WARNINGS = WarningLog()


def tell(message: str) -> None:
    """Print to standard error. In a log, a message keeps to one line that can be searched."""
    on_screen = sys.stderr.isatty() or "COLUMNS" in os.environ
    print(wrap(message) if on_screen else message, file=sys.stderr)


def tell_notes(notes: Iterable[str]) -> None:
    """Say how the data was read. A finding that moves no figure waits for ``--details``."""
    for note in notes:
        caveat = as_caveat(note)
        if not caveat.is_note:
            tell(f"Note: {caveat.worded(WARNINGS.front_end)}")


def print_lines(lines: Iterable[str]) -> None:
    """Print sentences, each on a line of its own and folded to the terminal's width."""
    for line in lines:
        print(wrap(line))


def print_table(title: str, table: pd.DataFrame, basis: str = "") -> None:
    """Print a titled table in full. One of amounts has a `basis`, such as "undiscounted"."""
    from glmreserve.core.results import format_table, with_basis

    print(f"{wrap(with_basis(title, basis))}\n{table_text(format_table(table))}\n")


def print_conventions(conventions: Mapping[str, object]) -> None:
    """Print the settings behind a result, one to a line."""
    from glmreserve.core.results import convention_lines

    print(wrap("\n".join(convention_lines(conventions)), "  "), end="\n\n")


def basis_of(result: Result) -> str:
    """What a result's amounts are, such as "discounted, net"."""
    from glmreserve.report.basis import basis_words

    words = [result.discount_basis, *basis_words(result)]
    return ", ".join(word for word in words if word)


def print_result(result: Result) -> None:
    """Print a result's table and conventions. Its warnings have gone to standard error."""
    print_table(result.title, result.printed_table(), basis_of(result))
    print_conventions(result.conventions)


def print_json(content: Mapping[str, Any], simulation: Result | None = None) -> None:
    """Print a result's `to_dict`. Its "warnings" gain every other that the command raised."""
    whole = {"format_version": JSON_FORMAT_VERSION, "glmreserve": __version__, **content}
    if simulation is not None:
        whole["simulation"] = simulation.to_dict()
    warnings = list(dict.fromkeys([*content.get("warnings", ()), *WARNINGS.raised]))
    whole["warnings"] = warnings
    whole["warning_codes"] = [as_caveat(warning).code for warning in warnings]
    print(json.dumps(_reworded(whole), indent=2, allow_nan=False))


def _reworded(content: object) -> object:
    """The same content, with the remedy of each warning and note in the words of this command."""
    if isinstance(content, Caveat):
        return content.worded(WARNINGS.front_end)
    if isinstance(content, dict):
        return {key: _reworded(value) for key, value in content.items()}
    if isinstance(content, list):
        return [_reworded(item) for item in content]
    return content
