import itertools

import pytest

import glmreserve as gr

TWO_LINES = """
[[segments]]
name = "Liability"
example = "taylor_ashe"

[[segments]]
name = "Motor"
example = "vnj_paid"
"""
GAUSSIAN = '[aggregation]\ncopula = "gaussian"\ncorrelation = 0.5\n'


@pytest.fixture
def study_file(tmp_path):
    """Write a study: the lines at the top, its segments, and the tables that follow."""
    numbers = itertools.count()

    def write(top="", segments=TWO_LINES, rest=GAUSSIAN, name=None):
        defaults = {"version": 1, "seed": 7, "replicates": 400}
        head = [f"{key} = {value}" for key, value in defaults.items() if f"{key} =" not in top]
        path = tmp_path / f"{name or f'study{next(numbers)}'}.toml"
        path.write_text("\n".join([*head, top, segments, rest]), encoding="utf-8")
        return path

    write.two_lines, write.gaussian = TWO_LINES, GAUSSIAN
    return write


@pytest.fixture
def long_table(tmp_path):
    """Write multiples of one triangle as a long table, and give the entry that reads it."""

    def write(names, first_scale=1):
        paid = gr.example("taylor_ashe").cumulative().stack().dropna().rename("paid").reset_index()
        rows = ["line,origin,age,paid"]
        for scale, name in enumerate(names, first_scale):
            rows += [f'"{name}",{o},{a},{scale * v}' for o, a, v in paid.itertuples(index=False)]
        (tmp_path / "long.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
        return '[[segments]]\nfile = "long.csv"\ncumulative = true\nsplit = "line"\n'

    return write


@pytest.fixture
def stop_after():
    """A progress function that presses Ctrl-C once so many runs are done."""

    def make(count):
        def progress(done, total):
            if done >= count:
                raise KeyboardInterrupt

        return progress

    return make
