PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED := $(shell find core -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: demo test lint test-install clean

demo: $(VENV)/installed
	$(BIN)/rollsieve demo --report report.html

test: $(VENV)/installed
	$(BIN)/pytest

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/typecheck.py

test-install: $(VENV)/installed
	bash .ci/test-install $(BIN)/python

clean:
	rm -rf $(VENV) build dist *.egg-info
	find core -name '*.so' -delete

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rollsieve needs Python 3.11+: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml setup.py $(COMPILED) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@
