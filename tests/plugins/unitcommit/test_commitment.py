import itertools

import numpy as np
import pandas as pd
import pytest
from cases import case, loaded, solved, values
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from samples import output, with_backup
from scipy.optimize import linprog

import gridclear

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_a_committed_unit_sets_the_price(solver):
    result = solved(
        loaded([50], generators="id,capacity,marginal_cost,min_output,committable; g,100,20,30,true"), solver=solver
    )
    assert (result.status, result.price_mean) == ("optimal", approx(20))


def test_minimum_down_time_keeps_the_unit_off():
    assert output(solved(with_backup([100, 0, 100], min_output=10, min_down=3, initial_hours=5))) == approx([100, 0, 0])


@pytest.mark.parametrize("limit", [{"startup_ramp": 20}, {"ramp_up": 20}])
def test_start_up_ramp(limit):
    assert output(solved(with_backup([100], initial_hours=-5, **limit))) == approx([20])


def test_times_and_ramps_are_in_hours_not_periods():
    half_hours = {"id": range(6), "duration": 0.5}
    result = solved(
        with_backup([100, 0, 100, 100, 100, 100], half_hours, min_output=10, min_down=1, ramp_up=40, initial_hours=3)
    )
    assert output(result) == approx([100, 0, 0, 20, 40, 60])


@pytest.mark.parametrize(("hours_off", "cost"), [(1, 100), (2, 200), (3, 200), (4, 700)])
def test_hot_warm_and_cold_starts(hours_off, cost):
    starts = {
        "startup_cost": 100,
        "warm_startup_cost": 200,
        "warm_after": 2,
        "cold_startup_cost": 700,
        "cold_after": 4,
        "min_output": 10,
    }
    assert solved(with_backup([50, *[0] * hours_off, 50], initial_hours=9, **starts)).costs["startup"] == approx(cost)
    assert solved(with_backup([50], initial_hours=-hours_off, **starts)).costs["startup"] == approx(cost)


@pytest.mark.parametrize("flag", ["must_run", "chp"])
def test_must_run_and_chp_units_stay_on(flag):
    assert output(solved(with_backup([60], marginal_cost=200, min_output=30, **{flag: True}))) == approx([30])


def test_part_load_matches_footnote_9():
    full, reduced = (
        solved(with_backup([load], capacity=1000, marginal_cost=10, part_load_markup=0.07)).total_cost
        for load in (1000, 800)
    )
    assert (reduced / 800, full - reduced) == approx((10.07, 1944))


def test_spinning_reserve_has_a_price():
    result = solved(with_backup([100]).replace(reserves={"id": ["spin"], "requirement": [30]}))
    assert output(result) + values(result, "reserves", "price") + values(result, "nodes", "price") == approx(
        [70, 70, 90]
    )


@pytest.mark.parametrize(
    ("prices", "price", "make_whole", "lost"), [("fixed", 20, 600, 600), ("relaxed", 26, 300, 300)]
)
def test_prices_and_payments(prices, price, make_whole, lost):
    result = solved(
        with_backup([50], min_output=30, startup_cost=600, initial_hours=-1), options={"unitcommit": {"prices": prices}}
    )
    assert (result.price_mean, result.make_whole, result.lost_opportunity) == approx((price, make_whole, lost))


def test_a_unit_kept_off_at_a_high_price_loses_an_opportunity():
    result = solved(with_backup([40], min_output=50))
    assert values(result, "payments", "lost_opportunity") + values(result, "payments", "make_whole") == approx(
        [7000, 0, 0, 0]
    )


def dissertation_allows(schedule, up, down):
    """(3.17) and (3.18) to the letter. They hold a state for ϑ hours after the switch, so ϑ is the minimum time
    less one.
    """
    for t in range(1, len(schedule)):
        change = schedule[t] - schedule[t - 1]
        if any(change > later for later in schedule[t + 1 : t + up]) or any(
            -change > 1 - later for later in schedule[t + 1 : t + down]
        ):
            return False
    return True


def cost_of_schedule(units, load, schedules):
    """The cheapest dispatch for given schedules, with ramps written the plain way, plus starts by time off."""
    periods, rows, limits, bounds, fixed = len(load), [], [], [], 0.0
    cell = np.eye((len(units) + 1) * periods).reshape(len(units) + 1, periods, -1)
    for u, (unit, schedule) in enumerate(zip(units, schedules, strict=True)):
        on = [*([int(unit["initial_hours"] > 0)] * abs(unit["initial_hours"])), *schedule]
        for t in range(periods):
            now, before = on[t - periods], on[t - periods - 1]
            most = min(
                unit["capacity"],
                unit["startup_ramp"] if not before else np.inf,
                unit["shutdown_ramp"] if t + 1 < periods and not schedule[t + 1] else np.inf,
            )
            bounds.append((now * unit["min_output"], now * most))
            if t and now and before:
                rows += [cell[u, t] - cell[u, t - 1], cell[u, t - 1] - cell[u, t]]
                limits += [unit["ramp_up"], unit["ramp_down"]]
            hours_off = len(list(itertools.takewhile(lambda state: not state, reversed(on[: t - periods]))))
            fixed += (
                now * unit["no_load_cost"]
                + (now and not before)
                * unit["cold_startup_cost" if hours_off >= unit["cold_after"] else "startup_cost"]
            )
    costs = np.repeat([*(unit["marginal_cost"] for unit in units), 90], periods)
    found = linprog(costs, rows or None, limits or None, cell.sum(axis=0), load, bounds + [(0, None)] * periods)
    return found.fun + fixed if found.success else np.inf


def random_unit(rng, name):
    draws = {
        "min_output": (10, 40),
        "marginal_cost": (10, 60),
        "no_load_cost": (0, 300),
        "min_up": (1, 5),
        "min_down": (1, 4),
        "ramp_up": (10, 70),
    }
    draws |= {
        "ramp_down": (10, 70),
        "startup_ramp": (40, 110),
        "shutdown_ramp": (40, 110),
        "startup_cost": (0, 300),
        "cold_startup_cost": (300, 900),
        "cold_after": (2, 4),
    }
    unit = {column: int(rng.integers(*span)) for column, span in draws.items()}
    return unit | {"id": name, "capacity": 100, "committable": True, "initial_hours": int(rng.choice([-3, -1, 1, 4]))}


@settings(max_examples=20)
@given(st.integers(0, 10_000))
def test_the_tight_formulation_equals_the_dissertation_s_by_enumeration(seed):
    rng = np.random.default_rng(seed)
    units, load = [random_unit(rng, name) for name in "gh"], rng.choice([0, 30, 60, 120, 190], 5)

    def allowed(unit):
        state = int(unit["initial_hours"] > 0)
        history = [1 - state, *[state] * abs(unit["initial_hours"])]
        return [
            s
            for s in itertools.product((0, 1), repeat=len(load))
            if dissertation_allows([*history, *s], unit["min_up"], unit["min_down"])
        ]

    best = min(cost_of_schedule(units, load, schedules) for schedules in itertools.product(*map(allowed, units)))
    result = gridclear.solve(
        loaded(load, generators=[*units, {"id": "backup", "capacity": 500, "marginal_cost": 90}]), gap=0
    )
    assert (result.status, result.total_cost) == (
        ("optimal", approx(best)) if np.isfinite(best) else ("infeasible", None)
    )


@given(st.integers(0, 10_000))
def test_tightened_cost_curves_cost_what_the_curve_says(seed):
    rng = np.random.default_rng(seed)
    unit = random_unit(rng, "g") | {"initial_hours": -3}
    curve = pd.DataFrame({"generator": "g", "output": [0, 45, 70, 100], "cost": np.cumsum([0, 0, 25 * 8, 30 * 25])})
    grid = with_backup(
        rng.choice([0, 60, 120], 6), {"id": range(6), "duration": rng.choice([0.5, 1, 2], 6)}, **unit
    ).replace(cost_curves=curve)
    result = solved(grid)
    energy = np.interp(output(result), curve["output"], curve["cost"]) + result.array("generators", "output") @ [
        unit["marginal_cost"],
        90,
    ]
    assert result.costs["generation"] == approx(energy @ grid.timeline.hours[:, 0])


def test_staged_is_honest_about_its_gap():
    units = (
        "id,capacity,marginal_cost,min_output,committable,startup_cost,initial_hours; "
        "g,100,10,60,true,900,-1; h,80,25,10,true,50,-1"
    )
    market = case({"demands.intercept": {"d": [40, 150, 60]}}, generators=units, demands="id,slope; d,1")
    exact, staged = (solved(market, options={"unitcommit": {"method": method}}) for method in ("exact", "staged"))
    assert (exact.status, staged.status) == ("optimal", "feasible")
    assert staged.bound <= exact.objective + 1e-6 <= staged.objective + 2e-6
    assert staged.welfare == approx(exact.welfare, rel=0.01)


def test_the_elmod_day_with_everything_on():
    day = gridclear.read_case("example:elmod-day")
    result = solved(day)
    assert {"elmod", "unitcommit", "storage", "losses"} <= set(result.plugins)
    assert result.gap < 0.005
    assert (
        min(result.losses, result.costs["startup"], result.costs["part_load"], result.storages["discharge"].max()) > 0
    )
    linear = solved(
        day.select_periods(slice(4, 10)),
        options={"losses": {"method": "piecewise"}, "unitcommit": {"method": "exact"}},
        gap=1e-3,
    )
    assert linear.status == "optimal"
    assert linear.welfare == approx(solved(day.select_periods(slice(4, 10))).welfare, rel=2e-3)


def test_verify_catches_a_broken_minimum_time():
    result = solved(with_backup([100, 0, 100], min_output=10))
    result.case = result.case.with_columns("generators", min_down=2)
    assert [check.name for check in gridclear.verify(result).failures] == ["minimum down time"]


def test_an_initial_output_alone_says_that_the_unit_was_on():
    units = "id,capacity,marginal_cost,committable,min_output,ramp_up,initial_output;"
    units += "slow,100,10,yes,20,10,20; peak,100,80,no,0,,"
    assert solved(loaded([100], generators=units)).total_cost == approx(300 + 70 * 80)


def test_a_pump_that_is_off_or_draws_within_a_range():
    units = "id,capacity,marginal_cost,committable,min_output,min_up,initial_hours; g,10,10,0,10,0,; p,-5,10,1,-10,2,-3"
    result = solved(loaded([10, 5, 5, 10], generators=units))
    assert (result.total_cost, values(result, "generators", "output", "p")) == (approx(300), approx([0, -5, -5, 0]))


@pytest.mark.parametrize(("method", "status"), [("auto", "optimal"), ("staged", "feasible")])
@pytest.mark.parametrize(
    ("units", "resistance", "load", "cost"),
    [
        ("far,a,405,20,yes,100,0; gas,b,100,50,yes,10,200; big,b,800,12,yes,500,0", 0.01, 400, 8838.50),
        ("far,a,200,10,yes,150,0; near,b,100,50,no,0,0", 0.05, 100, 5000),
    ],
)
def test_commitment_with_losses_does_not_rest_on_the_relaxations_flows(units, resistance, load, cost, method, status):
    """In the first, 405 MW sent lose 15.77, and gas gives the missing 10.77. In the second, far cannot run."""
    market = case(
        generators=f"id,node,capacity,marginal_cost,committable,min_output,no_load_cost; {units}",
        lines=f"id,from_node,to_node,reactance,resistance,capacity; l,a,b,0.1,{resistance},2000",
        demands=f"id,node,quantity; d,b,{load}",
    )
    options = {"market": {"value_of_lost_load": 3000}, "unitcommit": {"method": method}}
    result = solved(market, add=["losses"], options=options)
    assert (result.total_cost, result.status) == (approx(cost, abs=0.01), status)


def test_a_unit_that_is_not_committed_is_not_made_whole():
    units = "id,capacity,marginal_cost,must_take,committable; pv,50,0,yes,no; wind,100,-20,no,no; gas,100,50,no,yes"
    result = solved(case(generators=units, demands="id,quantity; d,80"))
    assert (values(result, "payments", "profit")[0], result.make_whole) == approx((-20 * 50, 0))
