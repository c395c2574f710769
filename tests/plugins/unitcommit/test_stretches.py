"""A long horizon is validated and verified a stretch at a time, with the same verdicts."""

import numpy as np
import pytest
from cases import solved
from samples import with_backup

import gridclear
from gridclear.plugins.unitcommit import stretches
from gridclear.testing import assert_check_fails

pytestmark = pytest.mark.slow
LOAD = [100, 100, 90, 0, 0, 0, 60, 80, 100, 30, 0, 0, 50]


@pytest.fixture(autouse=True)
def three_periods(monkeypatch):
    monkeypatch.setattr(stretches, "_CELLS", 6)


@pytest.mark.parametrize("seed", range(6))
def test_a_right_schedule_passes(seed):
    random = np.random.default_rng(seed)
    unit = {"min_output": 20, "min_up": 4, "min_down": 2, "startup_cost": 50, "no_load_cost": 30, "shutdown_ramp": 60}
    unit |= [{"cold_startup_cost": 90, "cold_after": 4, "ramp_down": 20}, {"units": 2}, {"ramp_up": 30}][seed % 3]
    periods = {"id": range(20), "scenario": np.repeat(["x", "y"], 10), "duration": random.choice([0.5, 1, 2], 20)}
    case = with_backup(random.choice([0, 40, 70, 100], 20), periods, **unit)
    case = case.replace({"generators.availability": {"g": random.choice([0, 0.4, 1, 1, 1, 1], 20)}})
    assert solved(case, options={"unitcommit": {"linear": seed % 3 == 2}}).generators["start"].sum() > 0


@pytest.mark.parametrize(
    ("linear", "column", "value", "check"),
    [
        (False, "min_down", 3, "minimum down time"),
        (False, "shutdown_ramp", 80, "shut-down limit"),
        (False, "startup_cost", 51, "commitment costs"),
        (True, "min_down", 9, "minimum down time of shares"),
        (True, "shutdown_ramp", 80, "shut-down limit of units"),
    ],
)
def test_a_fault_across_a_seam_is_found(linear, column, value, check):
    result = solved(with_backup(LOAD, min_output=20, startup_cost=50), options={"unitcommit": {"linear": linear}})
    result.case = result.case.with_columns("generators", **{column: [value, None]})
    assert_check_fails(result, check)


def test_a_unit_that_can_run_in_one_stretch_gets_no_warning():
    case = with_backup(LOAD, min_output=50)
    for last, warnings in ((1, 0), (0.4, 1)):
        run = gridclear.prepare(case.replace({"generators.availability": {"g": [0.4] * 12 + [last]}}))
        assert sum("can never start" in warning for warning in run.warnings) == warnings
