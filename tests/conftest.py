import functools
import gc
from dataclasses import dataclass

import pytest

import glmreserve as gr
from glmreserve.cli.app import main


def pytest_collection_finish():
    """The libraries and the collected tests live to the end, so no collection need scan them."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process."""
    monkeypatch.delenv("COLUMNS", raising=False)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def taylor_ashe():
    return gr.example("taylor_ashe")


@pytest.fixture
def no_one_year_view(monkeypatch):
    """Every built-in method has one, so the double chain ladder stands for one that has not."""
    real = gr.DCLFit.bootstrap

    @functools.wraps(real)
    def bootstrap(fit, *arguments, years=0, **options):
        # The shared bootstrap refuses to re-reserve such a method.
        run = gr.MethodFit.bootstrap if years else real
        return run(fit, *arguments, years=years, **options)

    monkeypatch.setattr(gr.DCLFit, "re_reserves", False)
    monkeypatch.setattr(gr.DCLFit, "bootstrap", bootstrap)
