"""A model that cannot fit is refused before it is built."""

import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from cases import loaded, solved, weeks
from pytest import approx

import gridclear
from gridclear import Plugin, hookimpl
from gridclear.plugins.market import ModelTooLarge, memory

slow = pytest.mark.slow
TINY = {"market": {"memory": 1e-9}}


def fleet(periods, **columns):
    units = {"id": range(200), "capacity": 100, "marginal_cost": np.arange(200) + 1} | columns
    return loaded(10_000 + 900 * np.sin(np.arange(periods) / 4), generators=units)


class Builds(Plugin):
    """Notes the periods of each model."""

    name = "builds"

    def __init__(self):
        self.periods = []

    @hookimpl
    def gridclear_add_variables(self, model):
        self.periods.append(len(model.hours))


def test_only_a_few_periods_are_built_before_the_refusal():
    with pytest.raises(ModelTooLarge, match=r"these 3,000 periods needs at least 1\.\d GB .* for 0.5 GB; .*-p rolling"):
        options = {"market": {"memory": 0.5}}
        gridclear.solve(
            fleet(3000, ramp_up=20, ramp_down=20), add=[builds := Builds()], without=["chunks"], options=options
        )
    assert builds.periods == [4]


def test_a_small_run_is_not_estimated():
    solved(fleet(12), add=[builds := Builds()], options=TINY)
    assert builds.periods == [12]


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(memory, "_CHECKED_FROM", 0)


class Peak(Plugin):
    name = "peak"

    @hookimpl
    def gridclear_add_constraints(self, model):
        peak = model.add_variables("peak", per_period=False)
        model.add_constraints("peak", model["output"][:, 0] <= peak)


@slow
@pytest.mark.parametrize("add", [[], ["uniform", "redispatch"], ["screens"], ["chunks", Peak]])
def test_every_way_to_one_model_is_refused(any_size, add):
    options = TINY | ({"chunks": {"periods": 12}} if "chunks" in add else {})
    with pytest.raises(ModelTooLarge, match="these 36 periods"):
        gridclear.solve(weeks(36), add=add, options=options)


@slow
def test_parts_of_the_horizon_and_a_model_that_is_only_built_are_not(any_size):
    assert len(solved(weeks(36), add=["rolling"], options=TINY).windows) == 2
    assert len(gridclear.prepare(weeks(36), options=TINY).build().hours) == 36


@slow
def test_windows_are_no_advice_for_sizes(any_size):
    with pytest.raises(ModelTooLarge, match="GB; take fewer periods"):
        gridclear.solve(fleet(12, invest=True, annuity=5), options=TINY)


@slow
def test_a_plugin_that_needs_all_periods_goes_unestimated(any_size):
    class Late(Plugin):
        name = "late"

        @hookimpl
        def gridclear_add_constraints(self, model):
            model.add_constraints("late", model["output"][11, 0] <= 5)

    assert solved(fleet(12), add=[Late], options=TINY).wide("generators", "output").iloc[11, 0] == approx(5)


@slow
def test_the_estimate_is_below_what_the_arrays_alone_take():
    """They are counted and not timed. Without links between periods, the engine adds least to them."""
    case, said = fleet(2000), []
    tracemalloc.start()
    try:
        solved(case, options={"market": {"memory": 0.5}}, workers=1, without=["chunks"], progress=said.append)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    run = gridclear.prepare(case)
    assert peak / 3 < memory.least_bytes(run, memory._probe(run)) < peak
    assert any("needs at least" in line for line in said)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "1000000000"}),
        ("4:memory:/not/mounted", {"memory/memory.limit_in_bytes": "1000000000"}),
    ],
)
def test_a_containers_limit_counts(line, files, tmp_path, monkeypatch):
    import psutil

    for name, text in (files | {"cgroup": f"1:cpu:/\n{line}"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_MOUNT", tmp_path)
    assert memory.capacity() - psutil.swap_memory().total == approx(0.85e9)


@slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_a_limit_on_the_address_space_counts(tmp_path):
    fleet(8760, committable=True, min_output=20).write(tmp_path / "case")
    command = f"ulimit -v 3000000; exec {sys.executable} -m gridclear solve case --without chunks"
    ended = subprocess.run(["sh", "-c", command], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 2 and re.search(r"needs at least .* room for 2\.6 GB", ended.stderr)
