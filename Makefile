PYTHON ?= python3
VENV ?= .venv
LOCK ?= constraints/lock.txt
BIN := $(VENV)/bin
# Old releases of pip apply the first variable to build tools too, and new ones need the second.
INSTALL := PIP_CONSTRAINT=$(LOCK) PIP_BUILD_CONSTRAINT=$(LOCK) $(BIN)/pip install -q
RESOLVE := $(BIN)/uv pip compile -q --upgrade --no-header --no-annotate --python-version 3.11 \
	-c constraints/held-back.txt pyproject.toml

.PHONY: demo test test-slow lint docs bench lock newest

demo: $(VENV)/.base
	$(BIN)/python examples/demo.py

test: $(VENV)/.test
	$(BIN)/python -m compileall -q qldlc_plugin adapters codes
	$(BIN)/pytest -q -n 2 -m "not slow"

test-slow: $(VENV)/.test
	$(BIN)/pytest -q -n 2 -m slow

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/python docs/site_pages.py
	$(BIN)/zensical build --strict --clean -f out/site.yml

bench: $(VENV)/.peers
	$(BIN)/python benchmarks/run.py

# Renew both locks: the newest versions for Python 3.11 and later, and the lowest that pyproject.toml allows.
lock: | $(BIN)/python
	$(BIN)/pip install -q --upgrade uv
	echo setuptools | $(RESOLVE) - --all-extras --universal -o constraints/lock.txt
	$(BIN)/python .ci/lowest_pins.py | $(RESOLVE) - .ci/lowest_tools.txt --extra dask -o constraints/lowest.txt

# Run the tests on the newest versions, in an environment of their own.
newest:
	rm -rf out/newest
	$(MAKE) test test-slow VENV=out/newest LOCK=/dev/null

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml $(wildcard constraints/*) | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(addprefix $(VENV)/.,test lint docs peers): $(VENV)/.%: pyproject.toml $(wildcard constraints/*) | $(BIN)/python
	$(INSTALL) -e ".[$*]"
	touch $@
