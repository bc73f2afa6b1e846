"""MkDocs hooks that show the notebooks, with their saved outputs, as tutorials. Nothing is run."""

import json
import re
from pathlib import Path

from mkdocs.structure.files import File

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"


def on_files(files, config):
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        page = "\n\n".join(part for cell in cells for part in _cell(cell))
        page = page.replace("](../docs/", "](../")
        page += f"\n\nTo run this yourself, open `notebooks/{path.name}`.\n"
        files.append(File.generated(config, f"tutorials/{path.stem}.md", content=page))
    return files


def on_page_markdown(markdown, **_):
    """Send a link to a notebook, which works in the repository, to its page."""
    return re.sub(r"\.\./notebooks/([\w-]+)\.ipynb\)", r"tutorials/\1.md)", markdown)


def _cell(cell):
    source = "".join(cell["source"])
    if cell["cell_type"] == "markdown":
        return [source]
    outputs = cell["outputs"]
    if any("text/markdown" in output.get("data", {}) for output in outputs):
        # This code only puts figures into the prose that follows.
        return map(_output, outputs)
    return [f"```python\n{source}\n```", *map(_output, outputs)]


def _output(output):
    data = output.get("data") or {"text/plain": output["text"]}
    data = {kind: "".join(lines) for kind, lines in data.items()}
    if "image/png" in data:
        return f"![The plot of the code above](data:image/png;base64,{data['image/png'].strip()})"
    if "text/markdown" in data:
        return data["text/markdown"]
    return f'```text title="output"\n{data["text/plain"].rstrip()}\n```'
