PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# Every process that the tests start would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-slow lint bench faults

demo: .venv/installed
	$(BIN)/planner demo
	@echo; echo "To have the planner command in this shell, first run: . .venv/bin/activate"

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses auto --dist worksteal -m 'not slow' $(ARGS)

test-all: test test-slow

# Many of these wait for servers, so there are more of them at once than most machines have cores.
test-slow: .venv/installed-dev .venv/tryton/empty.sqlite
	$(BIN)/pytest --numprocesses 4 --dist worksteal -m slow $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

faults: .venv/installed-dev
	$(BIN)/python -m tests.support.faults $(ARGS)

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "planner needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	@touch $@ .venv/installed

.venv/installed-bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev,bench]'
	@touch $@ .venv/installed-dev .venv/installed

.venv/tryton/installed: connectors/tryton/test-server.txt | $(BIN)/python
	$(BIN)/python -m venv --clear .venv/tryton
	.venv/tryton/bin/python -m pip install --quiet --requirement $<
	@touch $@

# Activating the modules is slow, so it is done once. The test works on a copy.
.venv/tryton/empty.sqlite: .venv/tryton/installed
	cd $(@D) && : > new.sqlite && echo only-for-tests > admin-password
	cd $(@D) && TRYTOND_DATABASE__URI=sqlite:// TRYTOND_DATABASE__PATH="$$PWD" TRYTONPASSFILE=admin-password \
		bin/trytond-admin --database new --email admin@example.com --update production purchase sale --activate-dependencies
	mv $(@D)/new.sqlite $@
