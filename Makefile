PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test ordeals check campaign benchmarks lock

demo: $(INSTALLED)
	$(BIN)/spanwatch demo --store spanwatch-demo

test: $(INSTALLED)
	$(PYTEST) -m 'not ordeal'

ordeals: $(INSTALLED)
	$(PYTEST) -m ordeal

check: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

campaign: $(INSTALLED)
	$(BIN)/python -m validation.campaign

benchmarks: $(INSTALLED)
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[test,bench]'
	$(BIN)/python -m benchmarks

# Needs uv. The lock holds versions only, so it serves any package index.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--only-binary :all: --no-header --no-annotate --quiet --output-file requirements.lock

# pip would compile the bytecode on one core, and that of the libraries' tests too.
$(INSTALLED): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Spanwatch needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv; this takes a minute or two."
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile \
		--constraint requirements.lock --editable '.[test]'
	$(BIN)/python -m compileall -qq -j 0 -x '/tests/|_test\.py' .venv/lib spanwatch || true
	@touch $@
