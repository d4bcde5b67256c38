override VENV := $(or $(VENV),.venv)
export VENV
PYTEST = $(VENV)/bin/python -m pytest -q -n 2 --dist worksteal

.PHONY: run test test-thorough setup lint bench

run: setup
	$(VENV)/bin/tbsolve -options_file options/mt-v.opts

test: setup
	$(PYTEST) -m "not thorough"

test-thorough: setup
	$(PYTEST) -m thorough

lint: setup
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache

bench: setup
	$(VENV)/bin/python benchmarks/run.py

setup: $(VENV)/.ready

$(VENV)/.ready: pyproject.toml scripts/setup.sh
	@bash scripts/setup.sh
	@touch $@
