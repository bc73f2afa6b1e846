"""Write a release's fixtures: ``python -m tests.released.record RELEASE CHECKOUT``.

They are the record of that release, so this refuses any code but a clean checkout of its commit.
"""

import contextlib
import importlib
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path


def git(checkout, *arguments):
    return subprocess.check_output(["git", "-C", checkout, *arguments], text=True)


def record(release, checkout):
    # The package must come from the checkout, and these helpers from here.
    sys.path.insert(0, str(checkout))
    package = importlib.import_module("glmreserve")
    sys.path.pop(0)
    from tests.released import commands, interface, manuals, seeded, stored
    from tests.released.releases import COMMITS, HERE, store

    is_release = git(checkout, "rev-parse", "HEAD").startswith(COMMITS[release])
    is_changed = git(checkout, "status", "--porcelain", "--untracked-files=no")
    if is_changed or not is_release or not Path(package.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} is not a clean checkout of {COMMITS[release]}.")

    warnings.simplefilter("ignore")
    store(release, "manual", manuals.read_manual(checkout))
    store(release, "flags", interface.flags())
    if (HERE / release / "stored").exists():
        stored.write_stored(release)
    store(release, "members", interface.members(release))
    store(release, "seeded", {name: call() for name, call in seeded.CALLS[release].items()})
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        commands.write_inputs(folder)
        outputs = {line: commands.json_output(line) for line in commands.COMMANDS[release]}
    store(release, "json_output", outputs)


if __name__ == "__main__":
    record(sys.argv[1], Path(sys.argv[2]).resolve())
