PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
OLD_BENCHMARKS = recovery holes small reporting variables surrogates \
	$(addprefix bench-,quick geometry specialists evolve cross questions dask archives growth)

.PHONY: demo test lint docs test-processors test-backends reproduce bench $(OLD_BENCHMARKS)

demo: $(VENV)/.examples
	$(BIN)/python examples/demo.py

test: lint
	$(PYTEST)

# Each setting rounds differently, so a test that hangs on rounding fails under one of them.
test-processors: $(VENV)/.dev
	NUMBA_CPU_NAME=generic $(PYTEST)
	OPENBLAS_CORETYPE=Sandybridge $(PYTEST)
	NUMBA_CPU_NAME=generic OPENBLAS_CORETYPE=Sandybridge $(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/docs

# With no NAME, it lists the benchmarks.
bench:
	@$(PYTHON) -m benchmarks.registry $(NAME)

$(OLD_BENCHMARKS):
	@$(PYTHON) -m benchmarks.registry $(@:bench-%=%)

reproduce: $(VENV)/.notebooks
	$(BIN)/python -m experiments.reproduce

# In an environment of its own, since Pymanopt imports every backend that it finds.
test-backends: VENV = .venv-backends
test-backends:
	$(MAKE) VENV=$(VENV) $(VENV)/.dev
	$(BIN)/python -m pip install --quiet torch==2.13.0 jax
	$(BIN)/python -m pytest -m backends

# torchTT is built against the PyTorch that it will run with, or its C++ solver does not load.
$(VENV)/.specialists: $(VENV)/.bench
	$(BIN)/python -m pip install --quiet torch==2.13.0 quimb pyscf block2 ninja setuptools-scm wheel
	$(BIN)/python -m pip install --quiet --no-build-isolation --no-cache-dir torchTT
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A stamp for each extra that is installed.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
