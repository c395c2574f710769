"""A rolled run resumes, holds little in memory, and keeps the sizes of an investment run."""

import gc
import os
import signal
import subprocess
import sys
import weakref

import numpy as np
import pandas as pd
import pytest
from cases import loaded, solved, weeks
from pytest import approx
from samples import with_backup

import gridclear
from gridclear import Plugin, hookimpl
from gridclear.plugins.rolling import horizon

slow = pytest.mark.slow
UNITS = np.arange(9) < 8
COMMITTED = {"committable": UNITS, "min_output": 12 * UNITS, "startup_cost": 300 * UNITS, "min_up": 5 * UNITS}


class Watcher(Plugin):
    """Notes each window that is tabulated, and does `action` in the one that starts at `stop_at`."""

    name = "watcher"
    seen, stop_at, action = [], None, None

    @hookimpl
    def gridclear_results(self, run):
        Watcher.seen.append(first := run.case.timeline.ids[0])
        run.note(f"saw {first}")
        if first == Watcher.stop_at:
            Watcher.action(run)


def crash(run):
    raise KeyboardInterrupt


def rolled(case, stop_at=None, action=crash, add=(), options=None, window=4, lookahead=2, **keywords):
    Watcher.seen, Watcher.stop_at, Watcher.action = [], stop_at, action
    options = {"rolling": {"window": window, "lookahead": lookahead}} | (options or {})
    return gridclear.solve(case, add=["rolling", Watcher, *add], options=options, **keywords)


def assert_same(result, expected):
    assert result.verified and result.tables.keys() == expected.tables.keys()
    assert [note for note in result.notes if not note.startswith("resumed")] == expected.notes
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(result[name], table, check_exact=True)
    for name, stage in expected.stages.items():
        pd.testing.assert_frame_equal(result.stages[name].generators, stage.generators, check_exact=True)


def test_a_minimum_up_time_survives_an_interruption(tmp_path):
    case = with_backup([30, 600, 30, 30], marginal_cost=200, min_output=10, min_up=2, initial_hours=-1)
    short = {"window": 2, "lookahead": 0, "workspace": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        rolled(case, stop_at="2", **short)
    result = rolled(case, **short)
    assert (Watcher.seen, result.wide("generators", "on")["g"].tolist()) == (["2"], [0, 1, 1, 0])


@slow
@pytest.mark.parametrize(
    ("columns", "settings"),
    [
        (COMMITTED | {"units": 1 + UNITS}, {}),
        (COMMITTED | {"ramp_up": 15}, {"options": {"unitcommit": {"linear": True}}}),
        ({}, {"add": ["uniform", "redispatch"]}),
    ],
)
def test_after_ctrl_c_the_result_is_that_of_one_run(columns, settings, tmp_path):
    case = weeks(16, limits="id,kind,maximum;cap,emissions,1800").with_columns("generators", **columns)
    ids, expected = case.timeline.ids, rolled(case, **settings)
    stopped = rolled(case, ids[8], lambda run: run.control.interrupt(), workspace=tmp_path, **settings)
    assert stopped.status == "no_solution"
    result = rolled(case, workspace=tmp_path, **settings)
    assert not {ids[0], ids[4]} & set(Watcher.seen[-4:]) and "resumed from 2 windows" in result.notes[-2]
    assert_same(result, expected)


@slow
def test_a_window_that_time_cut_short_is_solved_again(tmp_path):
    def use_up_time(run):
        object.__setattr__(run.control, "deadline", 0.0)

    case = weeks(12, storages=None).with_columns("generators", ramp_up=15)
    assert rolled(case, case.timeline.ids[4], use_up_time, workspace=tmp_path, time_limit=600).solved
    rolled(case, workspace=tmp_path)
    assert Watcher.seen == [case.timeline.ids[4]]


@slow
def test_only_whole_windows_of_the_same_run_are_taken(tmp_path):
    case = weeks(12, storages=None).with_columns("generators", ramp_up=15)
    expected = rolled(case)
    rolled(case, workspace=tmp_path)
    next(tmp_path.glob("part-*/0.arrow")).write_bytes(b"damaged")
    assert_same(rolled(case, workspace=tmp_path), expected)
    assert len(Watcher.seen) == 1
    rolled(case, workspace=tmp_path, lookahead=3)
    assert len(Watcher.seen) == 3


@slow
def test_a_step_back_is_resumed(tmp_path):
    case = loaded([10, 10, 10, 90, 90, 90], generators="id,capacity,marginal_cost,ramp_up;a,90,50,30;b,10,10,")
    case, hourly = case.replace({"demands.quantity": {"d": [40, 40, 40, 80, 80, 80]}}), {"window": 1, "lookahead": 0}
    expected = rolled(case, **hourly)
    assert any("was solved as one" in note for note in expected.notes)
    with pytest.raises(KeyboardInterrupt):
        rolled(case, "5", workspace=tmp_path, **hourly)
    assert_same(rolled(case, workspace=tmp_path, **hourly), expected)
    assert Watcher.seen == ["5"]


KILLING = """
import os, signal
from gridclear import Plugin, hookimpl

class Killing(Plugin):
    name = "killing"

    @hookimpl
    def gridclear_results(self, run):
        if run.case.timeline.ids[0] == os.environ.get("KILL_AT"):
            os.kill(os.getpid(), signal.SIGKILL)
"""


@slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_the_same_command_resumes_after_a_kill(tmp_path):
    case = weeks(72)
    case.write(tmp_path / "case")
    (tmp_path / "killing.py").write_text(KILLING)
    command = [sys.executable, "-m", "gridclear", "solve", "case", "-o", "out", "-p", "rolling", "-p", "killing.py"]
    killed = subprocess.run(command, cwd=tmp_path, env=os.environ | {"KILL_AT": case.timeline.ids[48]})
    assert killed.returncode == -signal.SIGKILL
    subprocess.run(command, cwd=tmp_path, check=True)
    result = gridclear.read_result(tmp_path / "out")
    assert any("resumed from 2 windows" in note for note in result.notes) and not list(tmp_path.glob(".out*"))
    assert result.nodes["price"].tolist() == solved(case, add=["rolling"]).nodes["price"].tolist()


@slow
def test_a_finished_windows_model_is_freed_without_a_collection():
    models = weakref.WeakSet()
    alive = []

    class Counting(Plugin):
        name = "counting"

        @hookimpl
        def gridclear_results(self, solution):
            models.add(solution.model)
            alive.append(len(models))

    gc.disable()
    try:
        rolled(weeks(20).with_columns("generators", ramp_up=15), add=[Counting])
    finally:
        gc.enable()
    assert alive == [1] * 5


@slow
def test_workers_find_the_same_reach(monkeypatch):
    """The unit takes 50 hours to ramp down for its outage, which is across many stretches."""
    monkeypatch.setattr(horizon, "_COLUMNS", 1)
    case = with_backup([100] * 60, committable=False, ramp_down=2, trips=False)
    case = case.replace({"generators.availability": {"g": [1] * 59 + [0]}})
    result = rolled(case, window=6, lookahead=0, workers=2)
    assert result.wide("generators", "output")["g"].tolist() == approx(np.minimum(2 * np.arange(60)[::-1], 100))
    assert len(result.windows) == 10


@slow
def test_windows_hold_the_sizes_of_a_coarser_plan(tmp_path, cli):
    case = weeks(12).with_columns("storages", invest=True, annuity=1e3, min_size=25)
    case = case.with_columns("generators", invest=~UNITS, annuity=np.where(UNITS, np.nan, 1e5))
    case.write(tmp_path / "case")
    assert cli("solve", tmp_path / "case", "--resample", "3h", "-o", tmp_path / "plan")[0] == 0
    plan, command = gridclear.read_result(tmp_path / "plan"), ["solve", tmp_path / "case", "-p", "rolling"]
    assert (plan.investments["built"] > 1).all() and "investment.sizes" in cli(*command)[2]
    command += ["--set", "rolling.window=4", "--set", f"investment.sizes={tmp_path}/plan/investments.parquet"]
    assert cli(*command, "-o", tmp_path / "out")[0] == 0
    wind, battery = plan.investments["size"]
    built = weeks(12).with_columns("storages", power=battery, energy=4 * battery)
    built = built.with_columns("generators", capacity=[*built.generators["capacity"][:8], wind])
    assert gridclear.read_result(tmp_path / "out").total_cost == approx(solved(built).total_cost)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "table,asset,size\ngenerators,backup,5",
            "row 2, column asset: 'backup' is no row of that table with `invest`",
        ),
        ("table,asset,size\ngenerators,g,5\ngenerators,g,6", "row 3, column asset: has a size already"),
        ("table,asset,size\ngenerators,g,", "row 2, column size: must be a number"),
        ("table,asset\ngenerators,g", "column size: is needed once"),
        ("table,asset,size", "column optimal_size: is needed"),
    ],
)
def test_sizes_that_do_not_fit_the_case_are_refused(text, message, tmp_path):
    (tmp_path / "sizes.csv").write_text(text + "\n")
    with pytest.raises(gridclear.InputError, match=message):
        options = {"investment": {"sizes": str(tmp_path / "sizes.csv")}}
        gridclear.prepare(with_backup([50], invest=True, annuity=5), options=options)
