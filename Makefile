# Each target sets up what it needs in $(VENV). Try another Python with: make test PYTHON=python3.13 VENV=.venv313
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INPUTS := pyproject.toml setup.py $(wildcard agent/native/*)

.PHONY: demo test manual lint soak benchmark

demo: $(VENV)/has-weaklink
	$(BIN)/weaklink demo

test: $(VENV)/has-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --ignore tests/manual

manual: $(VENV)/has-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 tests/manual

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: $(VENV)/has-test
	SOAK=1 $(BIN)/pytest -q -m soak

# Installed as users install it, since an editable install slows every start of Python.
benchmark:
	$(PYTHON) -m venv $(VENV)-benchmark
	$(VENV)-benchmark/bin/pip install -q ".[benchmark]"
	for name in overhead throughput reporting scale accuracy orders growth_models suites seeded_faults serving regimes; do $(VENV)-benchmark/bin/python benchmarks/$$name.py || exit; done
	test -z "$$WEAKLINK_REFERENCE_DATA" || $(VENV)-benchmark/bin/python benchmarks/incidents.py "$$WEAKLINK_REFERENCE_DATA/incidents"

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-weaklink: $(INPUTS) | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/has-test $(VENV)/has-dev: $(VENV)/has-%: $(INPUTS) | $(BIN)/pip
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
