PYTHON ?= python3
BIN := .venv/bin
# Each core has a test process already, and idle BLAS threads would spin.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

# The uv on PATH, or else one that pip puts into .tools.
OWN_UV := .tools/uv/bin/uv
UV := $(or $(shell command -v uv),$(OWN_UV))
NEEDS_UV := $(filter $(OWN_UV),$(UV))
INSTALL := "$(UV)" pip install --quiet --python $(BIN)/python --constraint requirements.lock
export UV_HTTP_TIMEOUT ?= 180

# Python keeps the bytecode of what it imports, so that the next command starts quickly.
unexport PYTHONDONTWRITEBYTECODE

# Each of these files records that an installation has finished.
PRODUCT := .venv/installed-product
TEST_TOOLS := .venv/installed

.PHONY: demo test ordeals check hooks campaign benchmarks lock

demo: $(PRODUCT)
	$(BIN)/spanwatch demo --store spanwatch-demo

test: $(TEST_TOOLS)
	$(PYTEST) -m 'not ordeal'

ordeals: $(TEST_TOOLS)
	$(PYTEST) -m ordeal

check: $(TEST_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

hooks: $(TEST_TOOLS)
	$(BIN)/pre-commit install

campaign: $(TEST_TOOLS)
	$(BIN)/python -m validation.campaign

benchmarks: $(TEST_TOOLS) | $(NEEDS_UV)
	$(INSTALL) --editable '.[test,bench]'
	$(BIN)/python -m benchmarks

# The lock holds versions only, so it serves any package index.
lock: | $(NEEDS_UV)
	"$(UV)" pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--only-binary :all: --no-header --no-annotate --quiet --output-file requirements.lock

# A Python may lack pip or venv, but seldom both. The first way takes half the time.
$(OWN_UV):
	@echo "Installing uv into .tools."
	@$(PYTHON) -m pip install --quiet --disable-pip-version-check --target .tools/uv uv 2>/dev/null \
		|| { $(PYTHON) -m venv --clear .tools/uv && .tools/uv/bin/pip install --quiet uv; }

$(BIN)/python: | $(NEEDS_UV)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Spanwatch needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	"$(UV)" venv --quiet --allow-existing --python "$$($(PYTHON) -c 'import sys; print(sys.executable)')" .venv

# No bytecode is compiled ahead: the demo imports only a sixth of the installed files.
$(PRODUCT): pyproject.toml requirements.lock | $(BIN)/python $(NEEDS_UV)
	$(INSTALL) --editable .
	@touch $@

# uv would compile the bytecode of the libraries' own tests too.
$(TEST_TOOLS): pyproject.toml requirements.lock | $(BIN)/python $(NEEDS_UV)
	$(INSTALL) --editable '.[test]'
	$(BIN)/python -m compileall -qq -j 0 -x '/tests/|_test\.py' .venv/lib spanwatch || true
	@touch $(PRODUCT) $@
