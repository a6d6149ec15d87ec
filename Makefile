# Every target builds .venv with pip if there is none.

PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= dev
PYTEST_ARGS ?=

BIN := $(VENV)/bin
RUNTIME := $(VENV)/.installed
DEVELOPMENT := $(VENV)/.installed-$(EXTRAS)
# A file's tests stay on one worker, to share its fixtures. tests/conftest.py puts the files in order.
PYTEST := $(BIN)/python -m pytest --dist loadfile --no-loadscope-reorder

# The tests start Python hundreds of times, and each start would compile the sources anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo dev kernels test test-slow lint

demo: $(RUNTIME)
	@$(BIN)/scan-stream demo

dev: $(DEVELOPMENT)

# The demo compiles the kernels once, so that the parallel tests do not each do it.
kernels: $(DEVELOPMENT)
	$(BIN)/scan-stream demo > /dev/null

test: kernels
	$(PYTEST) -m "not slow" -n auto --maxprocesses 8 $(PYTEST_ARGS)

# These tests mostly wait for servers, so five workers suit even two cores.
test-slow: kernels
	$(PYTEST) -m slow -n 5 $(PYTEST_ARGS)

lint: $(DEVELOPMENT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "scan-stream needs Python 3.11 or newer. Name one: make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(RUNTIME): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(DEVELOPMENT): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$(EXTRAS)]'
	@touch $@ $(RUNTIME)
