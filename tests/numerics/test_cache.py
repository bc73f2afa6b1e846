import ast
import copy
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest

import glmreserve
from glmreserve.core.files import hash_code
from glmreserve.numerics import cache, chain_ladder
from glmreserve.numerics.compiled import _compile, kernel, needed_for

PACKAGE = Path(glmreserve.__file__).parent


def double(x):
    return 2 * x


def is_loaded_from_disk():
    """Call a kernel as a new process would."""
    compiled = _compile.__wrapped__(double, simd=False)
    assert compiled(21) == 42
    return bool(compiled.stats.cache_hits)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: b"",
        lambda stored: stored[: len(stored) // 2],
        lambda stored: stored[::-1],
        lambda stored: stored[:300] + bytes(200) + stored[500:],
    ],
    ids=["empty", "truncated", "garbage", "machine code"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, damage):
    assert not is_loaded_from_disk()
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [is_loaded_from_disk(), is_loaded_from_disk()] == [False, True]


def test_kernels_of_one_name_are_told_apart(folder):
    def times(factor):
        return kernel(lambda x: factor * x)

    assert [times(2)(5), times(3)(5)] == [10, 15]
    assert kernel(lambda x: x + 1)(5) == 6
    assert kernel(lambda x: x + 2)(5) == 7


def test_a_folder_that_denies_access_is_not_tried_for_ever(folder, monkeypatch):
    # On Windows os.access calls such a folder writable, so tempfile tries one name after another.
    attempts, real_open = [], os.open

    def deny(path, *arguments, **options):
        if not str(path).startswith(str(folder)):
            return real_open(path, *arguments, **options)
        attempts.append(path)
        if len(attempts) > 5:
            pytest.fail("The folder is tried again and again.")
        raise PermissionError(13, "Access is denied")

    class Windows:
        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    monkeypatch.setattr(os, "open", deny)
    monkeypatch.setattr(tempfile, "_os", Windows())
    assert [is_loaded_from_disk(), is_loaded_from_disk()] == [False, False]
    assert attempts
    assert not list(folder.iterdir())


def test_the_users_folder_serves_when_the_packages_is_unwritable(tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(cache, "_HERE", tmp_path)
    monkeypatch.setattr(cache, "user_cache_dir", lambda *_: tmp_path / "user")
    assert [is_loaded_from_disk(), is_loaded_from_disk()] == [False, True]


def test_kernels_run_if_numba_moves_what_the_cache_imports(folder, monkeypatch):
    monkeypatch.delitem(sys.modules, cache.__name__)
    monkeypatch.delattr("numba.core.caching.NullCache")
    assert [is_loaded_from_disk(), is_loaded_from_disk()] == [False, False]


def test_an_upgrade_of_another_file_reaches_a_cached_kernel(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "glmreserve", ignore=lambda *_: ["__pycache__"])
    (copy / "numerics/limit.py").write_text("LIMIT = 1")
    (copy / "numerics/read.py").write_text(
        "from glmreserve.numerics.compiled import kernel\n"
        "from glmreserve.numerics.limit import LIMIT\n"
        "print(kernel(lambda: LIMIT)())"
    )
    command = [sys.executable, "-B", "-m", "glmreserve.numerics.read"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert int(subprocess.check_output(command, cwd=tmp_path, env=environment)) == 1
    assert list((tmp_path / "cache").iterdir())
    (copy / "numerics/limit.py").write_text("LIMIT = 2")
    assert int(subprocess.check_output(command, cwd=tmp_path, env=environment)) == 2


def test_kernels_read_nothing_from_outside_the_folder_that_is_hashed():
    kernels = 0
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        outside = {
            alias.asname or alias.name
            for node in nodes
            if isinstance(node, ast.ImportFrom) and node.module.startswith("glmreserve")
            if not node.module.startswith("glmreserve.numerics")
            for alias in node.names
        }
        for node in nodes:
            if {"kernel", "step"} & set(map(ast.unparse, getattr(node, "decorator_list", []))):
                kernels += 1
                names = {getattr(part, "id", "") for line in node.body for part in ast.walk(line)}
                assert path.is_relative_to(PACKAGE / "numerics")
                assert not names & outside, node.name
    assert kernels


def test_the_hash_of_code_ignores_place_line_endings_and_backups(tmp_path):
    def hashed(place, files):
        for name, code in files.items():
            (tmp_path / place / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / place / name).write_bytes(code)
        return hash_code(tmp_path / place)

    original = hashed("a", {"sub/m.py": b"x = 1\ny = 2\n"})
    assert hashed("b/c", {"sub/m.py": b"x = 1\r\ny = 2\r\n", "sub/.#m.py": b"?"}) == original
    assert hashed("d", {"sub/m.py": b"x = 1\ny = 3\n"}) != original
    assert hashed("e", {"sub/n.py": b"x = 1\ny = 2\n"}) != original


def test_one_line_covers_kernels_that_compile_together(folder, monkeypatch, capsys):
    def lines_on_compiling(function):
        assert _compile.__wrapped__(function, simd=False)(1) > 1
        return capsys.readouterr().err.splitlines()

    @needed_for("sparse triangles")
    def rare(x):
        return x + 1

    def second(x):
        return x + 2

    def late(x):
        return x + 3

    monkeypatch.setattr(cache.KernelCache, "last_compiled", None)
    monkeypatch.setattr(cache, "_PAUSE", 1000)
    assert len(lines_on_compiling(double)) == 1
    assert lines_on_compiling(second) == []
    (line,) = lines_on_compiling(rare)
    assert "compiling a kernel for sparse triangles" in line
    cache.KernelCache.last_compiled -= 2000
    assert lines_on_compiling(rare) == [], "It is on disk now."
    (line,) = lines_on_compiling(late)
    assert "compiling more kernels" in line


def test_the_chain_ladder_has_one_kernel_for_any_layout_of_its_grid(taylor_ashe):
    for triangle in (taylor_ashe, glmreserve.example("raa").as_of(1983)):
        fit = glmreserve.GLM().fit(triangle)
        for one in (fit, copy.deepcopy(fit)):
            one.bootstrap(3, seed=1, years="all", max_failed=1.0)
    for simd in (True, False):
        assert len(_compile(chain_ladder._by_factors.__wrapped__, simd=simd).signatures) <= 1
