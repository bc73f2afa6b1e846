"""The ``glmreserve`` program.

Command modules import the library inside their functions, which keeps ``--help`` quick.
"""

from __future__ import annotations

import importlib
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from glmreserve import __version__
from glmreserve.cli import commands
from glmreserve.cli.groups import SectionedCommand, expand_groups
from glmreserve.cli.output import RAISED, tell
from glmreserve.core.errors import ReservingError, ReservingWarning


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
    """Run the program. Bad input ends with a plain message and exit status 2."""
    RAISED.clear()

    def show_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in RAISED:
            RAISED.append(str(message))
            tell(f"Warning: {message}")

    # A console in a legacy code page must not turn a label into a traceback.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", ReservingWarning)
        warnings.showwarning = show_once
        try:
            build_app()(args=arguments, prog_name="glmreserve")
        except ReservingError as error:
            tell(f"Error: {error}")
            sys.exit(2)
        except MemoryError:
            tell("Error: out of memory. Use fewer replicates or a coarser grain.")
            sys.exit(2)
