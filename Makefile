PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench notebooks

demo: $(VENV)/.product
	$(BIN)/sa-opt run examples/repair_counter.toml --estimator y-star --optimizer polyak

test: $(VENV)/.tools
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.tools
	$(BIN)/jupyter execute --inplace notebooks/*.ipynb

bench: $(VENV)/.peers
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	touch $@

# SimOpt and Stockpyl pin packages that they do not need for these runs; the bench extra has the rest.
$(VENV)/.peers: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m pip install --quiet --no-deps simoptlib==1.2.4 stockpyl==1.0.2
	touch $@
