"""The code of a release's manual: taking it from a checkout, and running it on few replicates."""

import ast
import json
import re

REPLICATES = 200
_BLOCK = re.compile(r"^```(python|console|\{ \.python \})\n(.*?)^```", re.S | re.M)
_SNIPPET = re.compile(r'--8<-- "(.*):(\w+)"')
_COMMAND = re.compile(r"^[$>] glmreserve (.*)$", re.M)
#: The functions that simulate, each with the position of its number of replicates if it has one.
_SIMULATING = {"bootstrap": 0, "simulate": 0, "bootstrap_together": 1} | dict.fromkeys(
    [
        "compare",
        "backtest",
        "average_over_power",
        "find_breaks",
        "roll_forward",
        "sensitivities",
        "validate",
    ]
)
#: Commands that simulate without being asked to.
_SIMULATING_COMMANDS = ("run", "compare", "roll", "validate")


def read_manual(checkout):
    """The Python blocks and the commands of each page and notebook, in their order."""
    pages = {}
    for path in [checkout / "README.md", *sorted((checkout / "docs").rglob("*.md"))]:
        blocks = []
        for language, code in _BLOCK.findall(path.read_text(encoding="utf-8")):
            if language == "console":
                commands = _COMMAND.findall(code.replace("\\\n", " "))
                blocks += [["command", command] for command in commands]
            else:
                blocks.append(["python", _with_snippet(code, checkout)])
        if blocks:
            pages[path.relative_to(checkout).as_posix()] = blocks
    for path in sorted((checkout / "notebooks").glob("*.ipynb")):
        cells = json.loads(path.read_bytes())["cells"]
        code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
        pages[path.relative_to(checkout).as_posix()] = [["python", cell] for cell in code]
    return pages


def _with_snippet(code, checkout):
    snippet = _SNIPPET.match(code)
    if snippet is None:
        return code
    file, name = snippet.groups()
    text = (checkout / file).read_text(encoding="utf-8")
    return text.partition(f"[start:{name}]\n")[2].partition("# --8<-- [end:")[0]


def with_few_replicates(code):
    """The syntax tree of a block in which each simulation has `REPLICATES`, given as it was."""
    tree = ast.parse(_fewer_in_study(code))
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        name = getattr(call.func, "attr", None)
        if name not in _SIMULATING:
            continue
        position, few = _SIMULATING[name], ast.Constant(REPLICATES)
        if position is not None and len(call.args) > position:
            call.args[position] = few
        else:
            call.keywords = [*(k for k in call.keywords if k.arg != "n"), ast.keyword("n", few)]
    return ast.fix_missing_locations(tree)


def _fewer_in_study(text):
    return re.sub(r"(?m)^replicates = \d+", f"replicates = {REPLICATES}", text)


def command_with_few_replicates(command):
    """A command without its comment or redirection, and with `REPLICATES` if it simulates."""
    command = " ".join(re.split(" [#>] ", command)[0].split())
    if "--sims" in command:
        return re.sub(r"--sims \d+", f"--sims {REPLICATES}", command)
    if command.split()[0] in _SIMULATING_COMMANDS:
        return f"{command} --sims {REPLICATES}"
    return command


def reduce_study(path):
    """Give `REPLICATES` to a study file that a command has written."""
    path.write_text(_fewer_in_study(path.read_text(encoding="utf-8")), encoding="utf-8")
