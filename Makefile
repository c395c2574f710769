PYTHON ?= python3
VENV ?= .venv
CASE ?= example:west-europe-15

.PHONY: run test lint

run: $(VENV)/.run
	$(VENV)/bin/gridclear solve $(CASE) -o out

test: $(VENV)/.dev
	$(VENV)/bin/pytest -q -n auto

# mypy cannot follow the editable install's folder mapping, so it reads a plain copy.
lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	rm -rf build
	$(VENV)/bin/pip install -q --no-deps --target build/typed .
	cd build/typed && $(abspath $(VENV))/bin/mypy --config-file ../../pyproject.toml -p gridclear

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e ".[dev]"
	$(VENV)/bin/pip install -q --no-deps -e examples/co2cap
	touch $@ $(VENV)/.run
