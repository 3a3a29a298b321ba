PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-rest test-all lint docs
.PHONY: test-lowest

demo: $(VENV)/.installed
	$(BIN)/stochtqd decide scenarios/bike-parts.xlsx -o decision

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto

# TESTS narrows it, as in: make test-lowest TESTS=tests/io
test-lowest: $(VENV)-lowest/.installed
	$(VENV)-lowest/bin/pytest -q -n auto $(TESTS)

$(VENV)-lowest/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python .ci/lowest.py >$(@D)/lowest.txt
	$(@D)/bin/pip install --quiet --constraint $(@D)/lowest.txt --editable '.[test]'
	touch $@

# SECONDS_LEFT limits it, as in: make test-rest SECONDS_LEFT=300
test-rest: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --rest $(if $(SECONDS_LEFT),--seconds=$(SECONDS_LEFT))

test-all: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --all

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11+: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed $(VENV)/.installed-docs
