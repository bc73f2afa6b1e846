"""``glmreserve explore``: the explorer in the browser."""

import importlib.util
import threading
import warnings
import webbrowser
from contextlib import closing
from typing import Annotated

import typer

from glmreserve.cli.groups import DATA, OUTPUT, File, Text, given, refuse
from glmreserve.cli.output import tell
from glmreserve.core.errors import OptionError, ReservingWarning, check_count


def explore(
    file: Annotated[File, typer.Argument(help="A triangle, or a study's TOML file.")] = None,
    cumulative: Annotated[
        bool | None, DATA("What the file holds.", None, "--cumulative/--incremental")
    ] = None,
    example: Annotated[Text, DATA("A bundled triangle, not a file.", "NAME")] = None,
    sheet: Annotated[Text, DATA("The sheet of a workbook.", "NAME")] = None,
    folder: Annotated[
        File, DATA("The page reaches no file outside it; by default that of FILE.", "FOLDER")
    ] = None,
    port: Annotated[int | None, OUTPUT("On this machine; any free one if not given.", "N")] = None,
    no_browser: Annotated[bool, OUTPUT("Only print the address.", None, "--no-browser")] = False,
) -> None:
    """Explore a triangle or a study in the browser, until Ctrl-C."""
    if importlib.util.find_spec("shiny") is None:
        raise OptionError('The explorer needs Shiny: pip install "glmreserve[explore]"')
    from glmreserve.explorer.server import serve
    from glmreserve.explorer.starting import start

    port = check_count("--port", port or 0, 0, 65535)
    amounts = None
    if cumulative is not None:
        amounts = "cumulative" if cumulative else "incremental"
    is_study = file is not None and file.suffix.lower() == ".toml"
    if file is None:
        refuse({amounts or "": amounts, "sheet": sheet}, "is for reading a file; give FILE.")
    else:
        refuse({"example": example}, "takes the place of FILE; give one of them.")
    if is_study:
        refuse({amounts or "": amounts, "sheet": sheet}, "is for a triangle; a study has its own.")

    def ready(address: str) -> None:
        print(address, flush=True)
        tell("Open that address, and keep it to yourself. Press Ctrl-C to stop.")
        if not no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    # Each result keeps its warnings, and the page shows them.
    warnings.simplefilter("ignore", ReservingWarning)
    fields = given({"sheet": sheet, "amounts": amounts})
    with closing(start(file, folder, example, fields)) as desk:
        serve(desk, port, "overview" if example or amounts or is_study else "data", ready)
