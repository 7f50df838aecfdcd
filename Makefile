SHELL := bash
PYTHON ?= python3
# Flink's runner must be of the SDK's release, so the engines have an environment of their own.
ENGINE_BEAM := 2.77.0
OLDEST_BEAM := 2.60.0
RELEASES := 39130fe e6f182d 6fac84a
BIN := .venv/bin
PACKAGE := pyproject.toml setup.py $(shell find core tables -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
INSTALL := install --quiet --disable-pip-version-check --editable
TESTED := excel,kafka,report,test
ALL_CORES := --numprocesses=logical --dist=worksteal
PACKAGES := tables operators transforms runners pipelines

# Without cached bytecode every process that a test or a benchmark starts would compile its imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint links reference test-oldest test-install test-sanitizers test-engines engines releases bench clean

demo: .venv/installed
	$(BIN)/rollsieve demo --report report.html

test: .venv/developing links
	$(BIN)/pytest $(ALL_CORES)

lint: .venv/developing links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/basedpyright

# Editors and type checkers know nothing of setup.py's package_dir. This shows them the package as it is installed.
links:
	@rm -rf build/links && mkdir -p build/links/rollsieve
	@ln -s $(addprefix ../../../,$(wildcard core/*) $(PACKAGES)) build/links/rollsieve

reference: .venv/installed
	$(BIN)/python -m tools.reference

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/pytest $(ALL_CORES) tests/transforms tests/operators/test_packing.py tests/golden tests/tables \
		tests/pipelines/test_{transforms,checkins,clicks,files}.py

test-install: .venv/developing
	bash .ci/test-install $(BIN)/python

test-sanitizers: .venv/developing
	bash .ci/test-sanitizers $(BIN)/python

# These mostly wait, so there are more at once than cores. Each process has a broker of its own.
test-engines: engines releases .venv-oldest/installed
	.venv-engines/bin/pytest --numprocesses=4 --dist=loadfile --no-loadscope-reorder --durations=15 tests/engines
	.venv-oldest/bin/pytest tests/engines/test_kafka.py -k "bad_messages or exemplars"

engines: .venv-engines/installed build/engines/fetched

releases: $(RELEASES:%=build/releases/%/built)

bench: engines
	.venv-engines/bin/pip $(INSTALL) '.[bench]'
	.venv-engines/bin/pip install --quiet --no-deps drain3==0.9.11  # its pins conflict with Beam's, and it runs without them
	.venv-engines/bin/python -m benchmarks $(BENCH)

clean:
	rm -rf .venv .venv-engines .venv-oldest build dist *.egg-info
	find core tables -name '*.so' -delete

.venv/bin/python .venv-engines/bin/python .venv-oldest/bin/python: %/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11+: make PYTHON=python3.11" or 0)'
	$(PYTHON) -m venv $*

.venv/installed: $(PACKAGE) | .venv/bin/python
	$(BIN)/pip $(INSTALL) .
	@touch $@

.venv/developing: $(PACKAGE) | .venv/bin/python
	$(BIN)/pip $(INSTALL) '.[$(TESTED),dev]'
	@touch $@ .venv/installed

.venv-engines/installed: $(PACKAGE) | .venv-engines/bin/python
	.venv-engines/bin/pip $(INSTALL) '.[$(TESTED),dev,gcp,engines]' apache-beam==$(ENGINE_BEAM)
	@touch $@

.venv-oldest/installed: $(PACKAGE) | .venv-oldest/bin/python
	.venv-oldest/bin/pip $(INSTALL) '.[$(TESTED)]' apache-beam==$(OLDEST_BEAM)
	@touch $@

build/engines/fetched: tests/engines/fetch $(wildcard tests/engines/java/* tests/engines/pubsub/*)
	bash tests/engines/fetch $(@D) $(ENGINE_BEAM)
	@touch $@

build/releases/%/built: tests/engines/build-release
	bash $< $(PYTHON) $* $(@D)
	@touch $@
