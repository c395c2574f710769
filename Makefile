PYTHON ?= python3
VENV ?= .venv
CASE ?= example:west-europe-15
OLDEST = $(VENV)-oldest
OLDEST_TESTS = cases headers losses market modelling money neighbours pypsa rolling time writing

.PHONY: run test test-slow test-oldest lint

run: $(VENV)/.run
	$(VENV)/bin/gridclear solve $(CASE) -o out

test: $(VENV)/.dev
	$(VENV)/bin/pytest -q -n auto -m "not slow"

test-slow: $(VENV)/.dev
	$(VENV)/bin/pytest -q -n auto -m slow

# The lowest declared versions, and then the current pandapower in the same environment.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python .ci/lowest_versions.py > $(OLDEST)/lowest.txt
	$(OLDEST)/bin/pip install -q -c $(OLDEST)/lowest.txt -e . hypothesis pytest pytest-xdist
	$(OLDEST)/bin/pytest -q -n auto -m "not slow" $(OLDEST_TESTS:%=tests/test_%.py)
	$(OLDEST)/bin/pip install -q -e . "pandapower>=3.5"
	$(OLDEST)/bin/python -c "import pandapower"
	$(OLDEST)/bin/pytest -q -n auto tests/test_pandapower_live.py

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
