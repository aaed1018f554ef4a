# Every target sets up what it needs in .venv. PYTHON must be 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/.demo
	$(BIN)/brainshape demo -o brainshape-demo

test: .venv/.demo .venv/.dev lint
	$(BIN)/pytest -n auto

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# `make bench ONLY=mapping` runs one benchmark.
ONLY ?= $(filter-out measure,$(basename $(notdir $(wildcard Testing/benchmarks/*.py))))
bench: .venv/.demo .venv/.dev .venv/.bench
	for name in $(ONLY); do PYTHONPATH=Testing $(BIN)/python Testing/benchmarks/$$name.py || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
