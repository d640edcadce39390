# Each target sets up what it needs in .venv. `make PYTHON=python3.12 test` chooses the interpreter.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
# More than the cores of a small machine, since many tests wait for a peer.
JOBS ?= 4
MARKS ?= not slow and not thorough
BIN := $(VENV)/bin
# Containers often set it. Each of the many processes that the tests start would then compile every library anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo install test lint format

help:
	@echo "make demo     scans go from a simulated PACS through the server and back (DEMO=--once exits afterwards)"
	@echo "make test     run the tests (TESTS=tests/formats runs some; ALL=1 adds the long trials)"
	@echo "make install  only set up .venv, with the test tools"
	@echo "make lint     ruff, mypy and the rules for imports"
	@echo "make format   let ruff mend what it can"

demo: $(VENV)/.installed
	$(BIN)/ecgbridge demo $(DEMO)

install: $(VENV)/.installed-dev

test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadfile --no-loadscope-reorder $(if $(ALL),,-m '$(MARKS)') $(TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

format: $(VENV)/.installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

$(BIN)/pip:
	@$(or $(PYTHON),false) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "ecgbridge needs Python 3.11 or later. Name it: make PYTHON=/path/to/python" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

# Entry points are fixed when the package is installed, so a changed pyproject.toml installs it again.
$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing ecgbridge into $(VENV). The first time, this takes a minute or two."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	@echo "Installing ecgbridge and its test tools into $(VENV). The first time, this takes a minute or two."
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]'
	@touch $@ $(VENV)/.installed
