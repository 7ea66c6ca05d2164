# Needs Python 3.11 or newer and nothing else: uv goes into .tools/, the environment into .venv/.

UV_VERSION := 0.13.15
UV := .tools/bin/uv
BIN := .venv/bin
INSTALLED := .venv/.installed
# The tests start many interpreters, and without cached bytecode each would compile the sources.
# tests/support/scheduling.py says which tests share a process, and which start first.
PYTEST := env -u PYTHONDONTWRITEBYTECODE $(BIN)/pytest
PYTEST_IN_TWO := $(PYTEST) --numprocesses 2 --dist loadgroup --no-loadscope-reorder
APART := --ignore tests/deploy --ignore tests/platforms --ignore tests/release

PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)

.PHONY: help install try demo test test-long test-deploy test-release test-platforms lint format bench faults

help:
	@echo 'make try      watch a simulated subject spell, with no server'
	@echo 'make demo     run a study with simulated subjects, then serve its results'
	@echo 'make test     run the tests'
	@echo 'make test-long    run the slow tests: full-length presets, fuzzing, browser tours'
	@echo 'make test-deploy  check docker-compose.yml, and run its services as processes'
	@echo 'make test-release check that this code opens what the last release stored'
	@echo 'make test-platforms  run a Windows station under Wine, and build and start the image'
	@echo 'make lint     check style, types and the direction of imports'
	@echo 'make format   mend what of the style can be mended automatically'
	@echo 'make bench    run the benchmarks'
	@echo 'make faults   break the multi-machine set-up, and check that nothing is lost'
	@echo 'make install  only set up .venv/'
	@echo 'ARGS passes options on, as in: make demo ARGS="--port 8080"'

install: $(INSTALLED)

try: $(INSTALLED)
	$(BIN)/oddball-agent try --protocol quick-start --out data/try/$$(date +%Y-%m-%d-%H%M%S) $(ARGS)

demo: export ODDBALL_DATA_DIR ?= $(CURDIR)/data/demo
demo: $(INSTALLED)
	$(BIN)/oddball-server demo $(ARGS)

test: $(INSTALLED)
	$(PYTEST_IN_TWO) $(APART) -m "not long" $(ARGS)

test-long: $(INSTALLED)
	$(PYTEST_IN_TWO) $(APART) -m long $(ARGS)

# Apart from the rest, since it needs PostgreSQL, Redis, nginx and docker-compose.
test-deploy: $(INSTALLED)
	$(PYTEST_IN_TWO) tests/deploy $(ARGS)

# Apart from the rest, since it installs the released commit from the git history.
test-release: $(INSTALLED)
	$(PYTEST) tests/release $(ARGS)

# Apart from the rest and from CI, since it needs Wine and buildah, and downloads two systems.
test-platforms: $(INSTALLED)
	$(PYTEST) tests/platforms $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

format: $(INSTALLED)
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks $(ARGS)

faults: $(INSTALLED)
	$(BIN)/python -m faults $(ARGS)

$(UV):
	@test -n "$(PYTHON)" || { echo 'Python 3.11 or newer is needed: make PYTHON=/path/to/python' >&2; exit 1; }
	"$(PYTHON)" -m venv .tools
	.tools/bin/python -m pip install --quiet uv==$(UV_VERSION)

$(INSTALLED): pyproject.toml uv.lock | $(UV)
	test -x $(BIN)/python || $(UV) venv --clear --python .tools/bin/python .venv
	$(UV) sync --frozen --all-extras --inexact --compile-bytecode
	touch $@
