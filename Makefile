PYTHON ?= python3
BIN := .venv/bin
RELEASE_1_0 := 8162d8d
UV := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint constraints.txt

.PHONY: install install-dev install-peers install-release demo test test-slow test-install bench lint docs constraints

install: .venv/installed

install-dev: .venv/installed-dev

install-peers: .venv-peers/installed

install-release: .venv-release/installed

demo: install
	$(BIN)/warranty demo demo

test: install-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -m "not slow"

test-slow: install-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m slow

test-install: $(BIN)/uv
	.ci/check-install

bench: install-dev install-peers install-release
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.scale

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m schemas.reference

constraints: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --all-extras --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --output-file constraints.txt
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		benchmarks/peers/requirements.in --output-file benchmarks/peers/requirements.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

# uv compiles no editable source, and images that set PYTHONDONTWRITEBYTECODE would compile it at every start.
.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(UV) --compile-bytecode --editable .
	$(BIN)/python -m compileall -q schemas warranty_core tasks flows warranty_forecast warranty_command.py
	@touch $@

.venv/installed-dev: .venv/installed
	$(UV) --compile-bytecode --editable '.[dev]'
	@touch $@

# The peers need an older pandas, so they have an environment of their own.
.venv-peers/installed: benchmarks/peers/requirements.txt | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-peers
	$(BIN)/uv pip install --quiet --python .venv-peers/bin/python --requirement $<
	@touch $@

# Release 1.0 with its own pins, from this repository's history. Benchmarks and stored samples run it.
.venv-release/installed: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-release
	git archive --prefix source/ --output .venv-release/source.tar $(RELEASE_1_0)
	tar -xf .venv-release/source.tar -C .venv-release
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv-release/bin/python \
		--constraint .venv-release/source/constraints.txt .venv-release/source
	rm -r .venv-release/source .venv-release/source.tar
	@touch $@
