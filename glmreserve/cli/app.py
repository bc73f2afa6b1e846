"""The ``glmreserve`` program.

Command modules import the library inside their functions, which keeps ``--help`` quick.
"""

from __future__ import annotations

import importlib
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, NoReturn, TextIO

import typer

from glmreserve import __version__
from glmreserve.cli import commands
from glmreserve.cli.groups import SectionedCommand, expand_groups
from glmreserve.cli.output import WARNINGS, tell
from glmreserve.core.errors import ReservingError, ReservingWarning
from glmreserve.core.files import remedy_for_no_room


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"glmreserve {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Claims reserving with Tweedie GLMs. Try: glmreserve run --example taylor_ashe"""


def build_app() -> typer.Typer:
    """The program, with a command for each module in `commands`."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}")
        app.command(module.name, cls=SectionedCommand)(expand_groups(getattr(command, module.name)))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the program. Bad input ends with a plain message and exit status 2.

    Parameters
    ----------
    arguments
        The words after ``glmreserve``; by default those of this process.
    """
    WARNINGS.clear()
    # A console in a legacy code page must not turn a label into a traceback.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", ReservingWarning)
        warnings.showwarning = WARNINGS.receive
        try:
            _run(arguments)
        except ReservingError as error:
            _fail(str(error))
        except MemoryError:
            _fail("out of memory. Use fewer replicates or a coarser grain.")
        except BrokenPipeError:
            # The reader has all that it wants, as with `head`. Typer ends in the same way.
            _close_if_unwritable(sys.stdout)
            sys.exit(1)
        except OSError as error:
            # Each named file reports its own errors, so this one is from a redirected stream.
            remedy = remedy_for_no_room(error)
            if remedy is None:
                raise
            _fail(f"Cannot write to standard output: {error.strerror}. {remedy}")


def _run(arguments: Sequence[str] | None) -> None:
    try:
        # On Windows, Typer would expand wildcards, variables and ~ even in quoted arguments, which
        # spoils a name such as paid[1].csv and a formula. The library expands ~ in paths itself.
        build_app()(args=arguments, prog_name="glmreserve", windows_expand_args=False)
    finally:
        # A short output would otherwise be written as Python exits, too late for a plain message.
        if sys.stdout is not None:
            sys.stdout.flush()


def _fail(message: str) -> NoReturn:
    # Standard error may be on the same full disk, and the exit status must still tell.
    with suppress(OSError):
        tell(f"Error: {message}")
    _close_if_unwritable(sys.stdout)
    _close_if_unwritable(sys.stderr)
    sys.exit(2)


def _close_if_unwritable(stream: TextIO | None) -> None:
    """Python would try the write again on its way out, and replace the exit status."""
    if stream is None:
        return
    try:
        stream.flush()
    except OSError:
        with suppress(OSError):
            stream.close()
