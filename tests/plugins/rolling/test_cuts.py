"""What lies beyond a window's sight: the limits that it must leave within reach, and the prices of other periods."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from cases import case, loaded, solved, values
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp

import gridclear
from gridclear import Budget, Column, Memory, Plugin, Table, hookimpl
from gridclear.plugins.rolling import horizon
from gridclear.plugins.rolling.pricing import with_nearest_duals
from gridclear.plugins.rolling.propagation import tighten
from gridclear.testing import assert_check_fails

slow = pytest.mark.slow
VOLL = {"market": {"value_of_lost_load": 3000}}


def rolled(market, *add, options=None, **rolling):
    """Without a step back, which would hide a window that ended in the wrong state."""
    result = solved(market, add=["rolling", *add], options={"rolling": rolling} | (options or {}))
    assert not any("solved as one" in note for note in result.notes)
    return result


def with_gas(periods, series, tables=None, **columns):
    units = [{"id": "g", "capacity": 1000, "marginal_cost": 10} | columns]
    units.append({"id": "gas", "capacity": 1000, "marginal_cost": 80})
    return loaded([1000] * periods, generators=units, series=series, **(tables or {}))


def derated(**columns):
    return with_gas(48, {"generators.availability": {"g": [1] * 37 + [0.2] * 11}}, ramp_down=20, **columns)


def set_point(table, asset, quantity, value, at, periods):
    tables = {"set_points": f"id,table,asset,quantity,value; p,{table},{asset},{quantity},{value}"}
    return {"set_points.active": {"p": np.arange(periods) == at}}, tables


def test_a_unit_ramps_down_for_an_outage_beyond_sight():
    assert rolled(derated()).total_cost == approx(2_183_800)


@slow
@pytest.mark.parametrize("columns", [60_000, 1], ids=["one stretch", "many"])
@pytest.mark.parametrize(
    "unit",
    [
        {},
        {"initial_output": 1000},
        {"committable": True, "min_output": 150, "min_up": 3, "min_down": 2, "initial_hours": 1, "startup_cost": 1e7},
    ],
)
def test_it_falls_as_in_one_solve(unit, columns, monkeypatch):
    monkeypatch.setattr(horizon, "_COLUMNS", columns)
    expected = values(solved(derated(**unit)), "generators", "output", "g")
    assert values(rolled(derated(**unit), window=6, lookahead=0), "generators", "output", "g") == approx(expected)


@slow
@pytest.mark.parametrize("add", [["uniform", "redispatch"], ["cournot"]])
def test_inner_algorithms_ramp_down_too(add):
    market = with_gas(4, {"generators.availability": {"g": [1, 1, 1, 0.05]}}, ramp_down=10, firm="f")
    elastic = {"market": {"reference_price": 400, "elasticity": -0.25}}
    options = elastic | ({"cournot": {"firms": ["f"]}} if "cournot" in add else {})
    result = rolled(market, *add, options=options, window=1, lookahead=0)
    assert values(result, "generators", "output", "g") == approx([80, 70, 60, 50], abs=1e-3)


@slow
def test_a_unit_ramps_up_for_a_later_minimum():
    market = with_gas(4, {"generators.min_output": {"g": [0, 0, 0, 500]}}, marginal_cost=99, ramp_up=200)
    assert values(rolled(market, window=1, lookahead=0), "generators", "output", "g") == approx([0, 100, 300, 500])


@slow
def test_no_start_comes_too_close_to_an_outage():
    series = {"generators.availability": {"g": [1, 1, 1, 0, 1]}, "generators.marginal_cost": {"g": [99, 1, 1, 1, 1]}}
    market = with_gas(5, series, committable=True, min_output=500, min_up=3, initial_hours=-9, trips=False)
    assert values(rolled(market, window=1, lookahead=0), "generators", "on", "g") == [0, 0, 0, 0, 1]


@slow
def test_no_stop_comes_too_close_to_a_set_point():
    unit = {"committable": True, "min_output": 100, "min_down": 4, "initial_hours": 9, "marginal_cost": 99}
    market = with_gas(5, *set_point("generators", "g", "output", 300, 3, 5), **unit)
    assert values(rolled(market, window=1, lookahead=0), "generators", "output", "g") == approx([100, 100, 100, 300, 0])


@slow
def test_a_store_fills_for_a_later_level(monkeypatch):
    monkeypatch.setattr(horizon, "_COLUMNS", 1)
    series, tables = set_point("storages", "s", "level", 90, 9, 12)
    market = with_gas(12, series, tables | {"storages": "id,power,energy,initial_level; s,10,100,20"})
    level = values(rolled(market, window=2, lookahead=0, guide_periods=0), "storages", "level")
    assert level[1:10:2] == approx([10, 30, 50, 70, 90])


class Gentle(Plugin):
    """A third party's ramp, on the first unit."""

    name = "gentle"
    tables = (Table("generators", Column("last_output", default=0.0)),)
    requires = ("market",)

    @hookimpl
    def gridclear_add_constraints(self, model):
        timeline, output = model.case.timeline, model["output"]
        before = output.at_periods(timeline.previous) + timeline.is_first * model.case.column(
            "generators", "last_output"
        )
        model.add_constraints("gentle", (before - output)[:, 0] <= 300)

    @hookimpl
    def gridclear_state(self):
        return [Memory(["gentle"], lambda s, last: {"generators": {"last_output": s.value("output")[last]}})]


@slow
def test_a_third_partys_state_stays_within_reach():
    market = with_gas(4, {"generators.availability": {"g": [1, 1, 1, 0]}})
    assert values(rolled(market, Gentle, window=1, lookahead=0), "generators", "output", "g") == approx(
        [900, 600, 300, 0]
    )


@slow
def test_verify_sees_a_drop_that_there_was_time_to_ramp_down_for():
    result = solved(with_gas(3, {"generators.availability": {"g": [1, 1, 0.2]}}, ramp_down=900))
    result.case = result.case.with_columns("generators", ramp_down=[20, None])
    assert_check_fails(result, "ramp down")


@slow
def test_a_result_of_version_1_keeps_its_drop(tmp_path):
    result = solved(with_gas(3, {"generators.availability": {"g": [1, 1, 0.2]}}, ramp_down=900))
    result.case = result.case.with_columns("generators", ramp_down=[20, None])
    result.write(tmp_path / "old")
    summary = tmp_path / "old" / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"format_version": 1}))
    assert gridclear.verify(gridclear.read_result(tmp_path / "old")).passed


@pytest.mark.parametrize("seed", range(10))
def test_propagation_excludes_no_feasible_point(seed):
    rng = np.random.default_rng(seed)
    matrix, integer = rng.integers(-3, 4, (4, 4)).astype(float), np.array([True, True, False, False])
    limit, given = matrix @ rng.integers(0, 3, 4) + rng.random(4), Bounds(np.zeros(4), np.full(4, 5.0))
    lower, upper = given.lb.copy(), given.ub.copy()
    tighten(sp.csr_array(matrix), limit, lower, upper, integer, np.zeros(4, dtype=int), integer)
    rows = LinearConstraint(matrix, ub=limit)
    least = [milp(cost, constraints=rows, bounds=given, integrality=integer).fun for cost in [*np.eye(4), *-np.eye(4)]]
    assert (np.append(lower, -upper) <= np.array(least) + 1e-5).all()


def capped():
    return case(
        {"generators.marginal_cost": {"gas": [60, 59, 56, 53, 50, 48]}},
        generators="id,capacity,marginal_cost,emission_factor; coal,150,20,1; gas,150,50,0.4",
        demands="id,quantity; d,100",
        limits="id,kind,maximum; co2,emissions,4680",
        periods=pd.DataFrame({"id": range(6), "duration": 12}),
    )


@pytest.mark.parametrize("options", [VOLL, pytest.param({}, marks=slow)])
def test_the_last_window_prices_a_cap_as_one_solve(options):
    """Coal and gas are both marginal in the third period, so a tonne costs (56 - 20) / 0.6."""
    result = rolled(capped(), options=options)
    assert values(result, "nodes", "price") == approx([80, 80, 80, 77, 74, 72])
    assert result.summary["limit_prices"] == approx({"co2": 60})


class OneRowCap(Plugin):
    name = "one_row_cap"
    requires = ("market",)

    @hookimpl
    def gridclear_add_constraints(self, model):
        model.add_constraints("cap", (model.hours * model["output"] * np.array([1, 0.4])).sum() <= 4680)

    @hookimpl
    def gridclear_state(self):
        return [Budget("cap")]


@slow
def test_so_it_does_a_third_partys_single_row():
    result = rolled(capped().with_columns("limits", maximum=np.inf), OneRowCap, options=VOLL)
    assert values(result, "nodes", "price") == approx([80, 80, 80, 77, 74, 72])


@slow
@pytest.mark.parametrize("prices", ["fixed", "relaxed", "convex_hull"])
def test_so_it_does_under_commitment(prices):
    market = capped().with_columns("generators", committable=True, startup_cost=1)
    result = rolled(market, options=VOLL | {"unitcommit": {"prices": prices}})
    assert values(result, "nodes", "price") == approx([80, 80, 80, 77, 74, 72], abs=0.01)


@slow
def test_a_scenarios_cap_has_a_price_though_other_windows_have_no_part_in_it():
    limits = pd.DataFrame({"id": ["x", "y"], "kind": "emissions", "scenario": ["x", "y"], "maximum": [2500, 2000]})
    market = capped().with_columns("periods", scenario=list("xxxyyy")).replace({"limits": limits})
    result = rolled(market, options=VOLL, window=12, lookahead=0)
    assert result.summary["limit_prices"] == approx(solved(market).summary["limit_prices"], rel=1e-4)


@slow
@pytest.mark.parametrize("guide_periods", [1, 2, 3])
def test_a_coarse_guide_gives_no_price_of_lost_load(guide_periods):
    result = rolled(capped(), options=VOLL, window=12, lookahead=0, guide_periods=guide_periods)
    assert result.lost_load == approx(0, abs=1e-6) and result.nodes["price"].max() < 100


@slow
@pytest.mark.parametrize("lookahead", [0, 1])
def test_the_last_water_is_worth_what_it_cost(lookahead):
    """The last hour needs exactly what was stored, and one more MWh could have been stored for 10 / 0.8."""
    market = loaded(
        [50, 50, 120],
        generators="id,capacity,marginal_cost; g,100,10",
        storages="id,power,energy,charge_efficiency; s,50,100,0.8",
    )
    result = rolled(market, options=VOLL, window=1, lookahead=lookahead)
    assert values(result, "nodes", "price") == approx([10, 10, 12.5], abs=0.005)
    assert values(result, "storages", "water_value")[-1] == approx(12.5, abs=0.005)


@slow
def test_a_ramp_that_was_prepared_for_is_priced_as_in_one_solve():
    """One more MWh in the second hour takes one of `g` in both, and saves one of wind in the first."""
    market = loaded(
        [100, 100],
        generators="id,capacity,marginal_cost,ramp_up; g,200,30,40; wind,100,5,",
        series={"generators.availability": {"wind": [1, 0]}},
    )
    assert values(rolled(market, options=VOLL, window=1, lookahead=1), "nodes", "price") == approx([5, 55])


def test_what_an_interior_point_leaves_on_slack_rows_does_not_reach_the_prices():
    run = gridclear.prepare(loaded([50, 55], generators="id,capacity,marginal_cost,ramp_up,ramp_down;g,100,20,30,30"))
    exact = run.clear(run.build())
    duals = exact.answer.duals.copy()
    duals[exact.model.constraints["ramp_up"].index[1]] = -1e-4
    noisy = replace(exact, answer=exact.answer.replace(duals=duals))
    priced = with_nearest_duals(noisy, {"ramp_down": np.array([[np.nan], [-5.0]])}, run)
    assert (priced.answer.notes, priced.dual("balance").ravel().tolist()) == ((), approx([20, 20]))
    assert priced.dual("ramp_down")[1] == approx(0)
