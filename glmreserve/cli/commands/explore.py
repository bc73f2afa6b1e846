"""``glmreserve explore``: the explorer in the browser."""

import importlib.util
import threading
import webbrowser
from typing import Annotated

import typer

from glmreserve.cli.groups import DATA, OUTPUT, File, Text, given, refuse
from glmreserve.cli.output import tell
from glmreserve.core.errors import OptionError, check_choice, check_count


def explore(
    file: Annotated[File, typer.Argument(help="The triangle; or open one in the page.")] = None,
    cumulative: Annotated[
        bool | None, DATA("What the file holds.", None, "--cumulative/--incremental")
    ] = None,
    example: Annotated[Text, DATA("A bundled triangle, not a file.", "NAME")] = None,
    sheet: Annotated[Text, DATA("The sheet of a workbook.", "NAME")] = None,
    port: Annotated[int | None, OUTPUT("On this machine; any free one if not given.", "N")] = None,
    no_browser: Annotated[bool, OUTPUT("Only print the address.", None, "--no-browser")] = False,
) -> None:
    """Explore a triangle in the browser, until Ctrl-C."""
    if importlib.util.find_spec("shiny") is None:
        raise OptionError('The explorer needs Shiny: pip install "glmreserve[explore]"')
    from glmreserve.explorer.data import EXAMPLES, Data
    from glmreserve.explorer.server import serve
    from glmreserve.explorer.work import Work

    port = check_count("--port", port or 0, 0, 65535)
    amounts = None
    if cumulative is not None:
        amounts = "cumulative" if cumulative else "incremental"
    if file is None:
        refuse({amounts or "": amounts, "sheet": sheet}, "is for reading a file; give FILE.")
        data = Data(example or EXAMPLES[0])
        check_choice("The example", data.name, EXAMPLES)
    else:
        refuse({"example": example}, "takes the place of FILE; give one of them.")
        data = Data.of_file(file)
    work = Work.start(data)
    if sheet is not None:
        check_choice("--sheet", sheet, work.data.sheets)
    for name, text in given({"amounts": amounts, "sheet": sheet}).items():
        work = work.with_field(name, text)

    def ready(address: str) -> None:
        print(address, flush=True)
        tell("Open that address, and keep it to yourself. Press Ctrl-C to stop.")
        if not no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(work, port, "overview" if example or amounts else "data", ready)
