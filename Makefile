PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test lint docs test-processors test-backends bench bench-quick bench-geometry bench-specialists bench-evolve bench-cross bench-questions bench-dask bench-archives bench-growth recovery holes small reporting variables surrogates reproduce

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

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks
	$(MAKE) bench-specialists

bench-quick: $(VENV)/.bench
	$(BIN)/python -m benchmarks --quick

bench-geometry: $(VENV)/.dev
	$(BIN)/python -m benchmarks.geometry

bench-evolve: $(VENV)/.physics
	$(BIN)/python -m benchmarks.dynamics

bench-cross: $(VENV)/.bench
	$(BIN)/python -m benchmarks.black_boxes

bench-questions: $(VENV)/.physics
	$(BIN)/python -m benchmarks.questions

bench-dask: $(VENV)/.dev
	$(BIN)/python -m benchmarks.cluster

bench-archives: $(VENV)/.dev $(VENV)/.holes
	$(BIN)/python -m benchmarks.archives $(if $(BEIJING),--beijing $(BEIJING))

bench-growth: $(VENV)/.bench
	$(BIN)/python -m benchmarks.growth

recovery: $(VENV)/.bench
	$(BIN)/python -m benchmarks.recovery

# Published cases run if their files are named, as docs/accuracy.md says: make holes METRO=tensor.mat
holes: $(VENV)/.holes
	$(BIN)/python -m benchmarks.gaps $(if $(BEIJING),--beijing $(BEIJING)) \
		$(if $(TRANSFORMER),--transformer $(TRANSFORMER)) $(if $(LAND),--land $(LAND))
	$(BIN)/python -m benchmarks.holes $(if $(METRO),--metro $(METRO))

small: $(VENV)/.holes
	$(BIN)/python -m benchmarks.small $(if $(YIELDS),--yields $(abspath $(YIELDS))) \
		$(if $(NETWORKS),--networks $(abspath $(NETWORKS))) $(if $(ACCESS),--access $(abspath $(ACCESS)))

reporting: $(VENV)/.holes
	$(BIN)/python -m benchmarks.reporting

variables: $(VENV)/.holes
	$(BIN)/python -m benchmarks.variables

surrogates: $(VENV)/.holes
	$(BIN)/python -m benchmarks.regression
	$(BIN)/python -m benchmarks.optimizers
	$(BIN)/python -m benchmarks.choices

reproduce: $(VENV)/.notebooks
	$(BIN)/python -m experiments.reproduce

# In an environment of its own, since Pymanopt imports every backend that it finds.
test-backends: VENV = .venv-backends
test-backends:
	$(MAKE) VENV=$(VENV) $(VENV)/.dev
	$(BIN)/python -m pip install --quiet torch==2.13.0 jax
	$(BIN)/python -m pytest -m backends

# torchTT is built against the PyTorch that it will run with, or its C++ solver does not load.
bench-specialists: VENV = .venv-backends
bench-specialists:
	$(MAKE) VENV=$(VENV) $(VENV)/.bench
	$(BIN)/python -m pip install --quiet torch==2.13.0 quimb pyscf block2 ninja setuptools-scm wheel
	$(BIN)/python -m pip install --quiet --no-build-isolation --no-cache-dir torchTT
	$(BIN)/python -m benchmarks.tolerances
	$(BIN)/python -m benchmarks.specialists
	$(BIN)/python -m benchmarks.large_problems $(if $(ACETONITRILE),--acetonitrile $(ACETONITRILE))

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A stamp for each extra that is installed.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
