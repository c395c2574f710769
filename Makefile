PYTHON ?= python3
VENV ?= .venv
CASE ?= example:north-south
OLDEST = $(VENV)-oldest
OLDEST_TESTS = core/cases/test_cases core/cases/test_headers core/cases/test_time core/files/test_writing \
	core/cases/test_shared_series core/test_long_results \
	core/modelling/test_modelling plugins/dcflow/test_losses plugins/engines/test_neighbours plugins/formats/test_pypsa \
	plugins/market/test_market plugins/market/test_money plugins/rolling/test_rolling
# Type checkers cannot follow the folder mapping of a plain editable install. They can follow this tree of links.
LINKED = --config-settings editable_mode=strict

.PHONY: run test test-slow test-oldest lint site always

run: $(VENV)/.run
	$(VENV)/bin/gridclear solve $(CASE) -o out
	$(VENV)/bin/gridclear report out

test: $(VENV)/.dev
	$(VENV)/bin/pytest -q -n auto -m "not slow"

test-slow: $(VENV)/.dev
	$(VENV)/bin/pytest -q -n auto -m slow

# The lowest declared versions, and then the current pandapower in the same environment.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python .ci/lowest_versions.py > $(OLDEST)/lowest.txt
	$(OLDEST)/bin/pip install -q -c $(OLDEST)/lowest.txt -e . hypothesis pytest pytest-xdist
	$(OLDEST)/bin/pytest -q -n auto -m "not slow" $(OLDEST_TESTS:%=tests/%.py)
	$(OLDEST)/bin/pip install -q -e . "pandapower>=3.5"
	$(OLDEST)/bin/python -c "import pandapower"
	$(OLDEST)/bin/pytest -q -n auto tests/plugins/formats/test_pandapower_live.py

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy -p gridclear
	$(VENV)/bin/lint-imports --no-logo

site: $(VENV)/.dev
	$(VENV)/bin/mkdocs build

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

# It changes only when the links must be made again.
$(VENV)/.files: always | $(VENV)/bin/pip
	@ls -d build/__editable__.gridclear-* > /dev/null 2>&1 || rm -f $@
	@find core schemas plugins -type f ! -name '*.pyc' | sort > $@.new
	@cmp -s $@.new $@ || mv $@.new $@

$(VENV)/.run: pyproject.toml $(VENV)/.files
	$(VENV)/bin/pip install -q $(LINKED) -e ".[types]"
	touch $@

$(VENV)/.dev: pyproject.toml $(VENV)/.files
	$(VENV)/bin/pip install -q $(LINKED) -e ".[dev]"
	$(VENV)/bin/pip install -q --no-deps -e examples/co2cap -e examples/support
	touch $@ $(VENV)/.run
