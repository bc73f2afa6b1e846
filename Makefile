PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo explore test test-plain lint docs outputs bench check-install test-oldest clean

# The chain ladder comes first, so that the model for capital is what stays on the screen.
demo: $(VENV)/.core
	$(BIN)/glmreserve run --example taylor_ashe --model odp --sims 100000 --seed 1
	$(BIN)/glmreserve run --example taylor_ashe --model adaptive --sims 100000 --seed 1 --report demo.html

explore: $(VENV)/.explore
	$(BIN)/glmreserve explore --example taylor_ashe

# Each worker has a core, so the linear algebra needs no threads of its own. Work stealing keeps
# a file's tests on one worker, so that its fixtures are built once.
test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal -rs

# The solver's and the samplers' own tests, on the kernels that need no hand-written LLVM.
test-plain: $(VENV)/.test
	GLMRESERVE_SIMD=0 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q tests/numerics/test_draws.py \
		tests/numerics/test_refit.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict --quiet

outputs: $(VENV)/.test
	$(BIN)/python -m tests.test_warnings_page
	$(BIN)/python -m tests.test_docs
	$(BIN)/python -m tests.test_notebooks

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

check-install: $(VENV)/.core
	bash .ci/check-install $(BIN)/python

test-oldest: $(VENV)/.core
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-oldest
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --no-deps --extra parquet \
		--extra explore pyproject.toml -o .venv-oldest/pins
	$(BIN)/uv pip install --quiet --python .venv-oldest -c .venv-oldest/pins -e ".[test]"
	OPENBLAS_NUM_THREADS=1 .venv-oldest/bin/pytest -n auto -rs

clean:
	rm -rf $(VENV) .venv-oldest site demo.html

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -e .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -e ".[$*]"
	touch $@ $(VENV)/.core
