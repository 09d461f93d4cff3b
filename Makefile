PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test docs bench clean check-style check-types check-layers check-manual check-tests warm

# Without bytecode, every process that the tests start compiles Cirq and SciPy again.
unexport PYTHONDONTWRITEBYTECODE

demo: $(VENV)/.installed
	$(BIN)/shadow-cirq demo

# The quick checks come first. The slow ones run side by side, so that no core waits.
test: $(VENV)/.installed-dev
	$(MAKE) check-style check-layers
	$(MAKE) -j 2 check-tests check-types check-manual

check-style:
	$(BIN)/ruff check shadow_cirq tests experiments
	$(BIN)/ruff format --check shadow_cirq tests experiments

check-layers:
	$(BIN)/lint-imports

check-types:
	$(BIN)/mypy

check-manual:
	$(BIN)/mkdocs build

check-tests: warm
	$(BIN)/pytest -q -n 2 --dist worksteal

# Compiles the imports and the simulator's kernels once, and not in each worker.
warm:
	TQDM_DISABLE=1 $(BIN)/python -c 'import cirq, shadow_cirq as sc; sc.load_problem; sc.SparseSimulator().amplitudes(cirq.Circuit(cirq.H(cirq.q(0))))'

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build

bench: $(VENV)/.installed-bench
	$(BIN)/python -m experiments.benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

# uv installs these 230 packages several times faster. It does not read pip's configuration, so pip stands by.
$(VENV)/.installed-dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv && $(BIN)/uv pip install --quiet --python $(BIN)/python -e '.[dev]' \
		|| $(BIN)/python -m pip install --quiet -e '.[dev]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[$*]'
	@touch $@ $(VENV)/.installed

clean:
	rm -rf $(VENV) build dist *.egg-info
