"""Like units are committed one by one, as a count."""

import itertools

import numpy as np
import pytest
from cases import loaded, refused, solved, values
from pytest import approx

import gridclear
from gridclear.testing import assert_check_fails

slow = pytest.mark.slow
BACKUP = {"id": "backup", "capacity": 1000, "marginal_cost": 100}
NEW = {"id": "u", "capacity": 0, "marginal_cost": 10, "invest": True, "annuity": 8760, "unit_size": 100}
NEW |= {"committable": True, "min_output_per_size": 0.4}
SHARED = ("capacity", "min_output", "ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp", "initial_output")
EXACT = {"gap": 1e-9}
SUMMED = {"unitcommit": {"summed_ramps": True}}


def seeds(count):
    return [0, *(pytest.param(seed, marks=slow) for seed in range(1, count))]


def random_unit(seed):
    random = np.random.default_rng(seed)
    unit = {"capacity": 100, "min_output": random.uniform(20, 60), "marginal_cost": 10, "committable": True}
    unit |= {name: random.uniform(0, 900) for name in ("no_load_cost", "startup_cost", "shutdown_cost")}
    unit |= {"min_up": random.integers(1, 4), "min_down": random.integers(1, 4)}
    unit |= {"initial_hours": random.choice([-5, -1, 1, 5, np.nan]), "must_run": False}
    if seed % 2:
        unit |= {"startup_ramp": random.uniform(60, 100), "shutdown_ramp": random.uniform(60, 100)}
    return unit, random.uniform(20, 330, 6)


def market(load, units, **tables):
    return loaded(load, generators=[*units, BACKUP], **tables).replace(options={"market": {"value_of_surplus": 200}})


def apart(unit, count):
    return [unit | {"id": f"u{number}"} for number in range(count)]


def together(unit, count):
    return [unit | {name: count * unit[name] for name in SHARED if name in unit} | {"id": "u", "units": count}]


@pytest.mark.parametrize("most", [500, pytest.param(None, marks=slow)])
def test_whole_units_that_are_built(most):
    result = solved(loaded([60, 150, 260], generators=[NEW | {"max_size": most}, BACKUP]))
    assert (result.total_cost, result.warnings) == (approx(900 + 4700), [])
    assert values(result, "generators", "on", "u")[::2] == [1, 3]
    assert solved(result.case, without=["investment"]).total_cost == approx(4700)


@pytest.mark.parametrize("seed", seeds(16))
def test_a_count_costs_what_separate_units_do(seed):
    unit, load = random_unit(seed)
    reserve = {"reserves": "id,requirement,shortage_price;r,45,70"} if seed % 4 == 2 else {}
    unit |= {"reserve_capacity": 20} if reserve else {}
    counted, separate = (solved(market(load, how(unit, 3), **reserve), **EXACT) for how in (together, apart))
    assert counted.total_cost == approx(separate.total_cost)


@slow
def test_units_above_their_shutdown_ramp_cannot_stop_in_the_first_period():
    unit = {"capacity": 100, "min_output": 40, "shutdown_ramp": 40, "marginal_cost": 10, "no_load_cost": 500}
    unit |= {"committable": True, "initial_hours": 5, "initial_output": 100}
    assert values(solved(market([100], together(unit, 2))), "generators", "on", "u") == [2]


@slow
@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_brute_force_over_the_schedules_of_two_units(seed):
    unit, load = random_unit(seed)
    unit, load = unit | {"initial_hours": -5}, 0.7 * load[:5]

    def switching_cost(on):
        runs = [(state, len(list(run))) for state, run in itertools.groupby([0] * 5 + list(on))]
        if any(hours < unit["min_up" if state else "min_down"] for state, hours in runs[:-1]):
            return np.inf
        return sum(unit["startup_cost" if state else "shutdown_cost"] for state, _ in runs[1:])

    def cost(first, second):
        on = np.add(first, second)
        output = np.clip(load, unit["min_output"] * on, 100 * on)
        running = unit["no_load_cost"] * on + 10 * output + np.where(output > load, -200, 100) * (load - output)
        return running.sum() + switching_cost(first) + switching_cost(second)

    best = min(itertools.starmap(cost, itertools.combinations_with_replacement(itertools.product((0, 1), repeat=5), 2)))
    assert solved(market(load, together(unit, 2)), **EXACT).total_cost == approx(best)


@slow
@pytest.mark.parametrize("seed", range(10))
def test_the_best_count_is_built(seed):
    unit, load = random_unit(seed)
    unit |= {"must_run": True, "initial_hours": 5} if seed % 5 == 4 else {}
    shares = {f"{name}_per_size": unit[name] / 100 for name in SHARED if name in unit}
    new = {name: value for name, value in unit.items() if name not in SHARED} | NEW | shares | {"annuity": 12 * 8760}
    costs = [solved(market(load, apart(unit, count)), **EXACT).total_cost + 7200 * count for count in range(5)]
    assert solved(market(load, [new]), **EXACT).total_cost == approx(min(costs))


@slow
@pytest.mark.parametrize("seed", range(8))
def test_summed_ramps_are_a_relaxation_that_must_be_asked_for(seed):
    unit, load = random_unit(seed)
    unit |= {"ramp_up": 25, "ramp_down": 30}
    unit |= {"initial_output": 70} if unit["initial_hours"] > 0 else {}
    with pytest.raises(gridclear.InputError, match="row 1, column id: has several units, whose ramps"):
        solved(market(load, together(unit, 3)))
    counted = solved(market(load, together(unit, 3)), options=SUMMED, **EXACT)
    assert counted.total_cost <= solved(market(load, apart(unit, 3)), **EXACT).total_cost + 1e-3


@slow
@pytest.mark.parametrize("seed", range(6))
def test_ramps_that_span_a_unit_s_range_limit_its_reserve_exactly(seed):
    unit, load = random_unit(2 * seed)
    unit |= {"ramp_up": 80, "ramp_down": 80, "startup_ramp": 100, "shutdown_ramp": 100}
    tables = {"reserves": "id,requirement;r,45", "reserve_products": "id,response_time,shortage_price;spinning,15,70"}
    counted, separate = (solved(market(load, how(unit, 3), **tables), **EXACT) for how in (together, apart))
    assert counted.total_cost == approx(separate.total_cost)


def test_a_row_that_can_have_only_one_unit_is_no_count():
    plant = NEW | {"max_size": 150, "cold_startup_cost": 5, "cold_after": 2, "initial_hours": -3}
    result = solved(market([50], [plant]))
    assert (result.total_cost, result.generators["on"].dtype) == (approx(100 + 500 + 5), bool)


def test_only_the_units_that_are_on_ramp_and_hold_reserve():
    unit = {"capacity": 100, "min_output": 40, "marginal_cost": 10, "committable": True, "ramp_up": 12, "min_down": 9}
    plant = together(unit, 3)[0] | {"initial_unit_hours": "5 -1 -1", "initial_output": 50}
    tables = {"reserves": "id,requirement;r,9", "reserve_products": "id,response_time,shortage_price;spinning,30,5"}
    result = solved(market([200, 200], [plant], **tables), options=SUMMED)
    assert values(result, "generators", "output", "u") == approx([62, 74])
    assert values(result, "generators", "reserve", "u") == approx([6, 6])


@slow
@pytest.mark.parametrize("prices", ["relaxed", "convex_hull"])
@pytest.mark.parametrize("seed", range(4))
def test_prices_and_lost_opportunities_are_those_of_separate_units(seed, prices):
    unit, load = random_unit(seed)
    options = {"unitcommit": {"prices": prices}}
    counted, separate = (solved(market(load, how(unit, 3)), options=options, **EXACT) for how in (together, apart))
    assert values(counted, "nodes", "price") == approx(values(separate, "nodes", "price"), abs=1e-3)
    assert counted.total_lost_opportunity == approx(separate.total_lost_opportunity, abs=0.01)


@slow
@pytest.mark.parametrize("seed", range(6))
def test_windows_carry_each_unit_s_hours(seed):
    unit, load = random_unit(seed)
    made, options = market(load, together(unit, 3)), {"rolling": {"window": 1, "lookahead": 6}}
    rolled = solved(made, plugins=["unitcommit", "rolling"], options=options, **EXACT)
    assert rolled.total_cost == approx(solved(made, **EXACT).total_cost)


@slow
def test_the_units_of_a_site_and_of_a_storage():
    site = {"id": "u", "node": "a", "capacity": 500, "marginal_cost": 10}
    row = site | {"site": True, "committable": True, "min_output_share": 0.4, "startup_cost_per_mw": 2}
    units = [row | {"initial_hours": -1}, BACKUP | {"node": "a"}]
    result = solved(loaded([60, 150, 260], generators=units, sites=[site | {"investment": 0.1, "unit_size": 100}]))
    assert result.total_cost == approx(4700 + 600, abs=1)
    storage = {"id": "s", "power": 90, "charge_power": 0, "initial_level": 500, "committable": True, "units": 3}
    made = loaded([20], generators=[BACKUP], storages=[storage | {"no_load_cost": 7}], reserves="id,requirement;r,25")
    assert solved(made).total_cost == approx(14)


@pytest.mark.parametrize(
    ("check", "columns"),
    [
        ("minimum up time of units", {"min_up": 3}),
        ("minimum down time of units", {"min_down": 2}),
        ("start-up limit of units", {"startup_ramp": 150}),
        ("shut-down limit of units", {"shutdown_ramp": 150}),
        ("ramp up of units", {"ramp_up": 3, "startup_ramp": 150}),
        ("ramp down of units", {"ramp_down": 3, "shutdown_ramp": 150}),
        ("counts of units", {"initial_hours": 4}),
    ],
)
def test_verify_rechecks_counts(free_plant, check, columns):
    result, case = free_plant
    result.case = case.with_columns("generators", **{name: [value, None] for name, value in columns.items()})
    assert_check_fails(result, check)


@pytest.fixture(scope="module")
def free_plant():
    unit = {"capacity": 100, "min_output": 45, "marginal_cost": 10, "committable": True, "initial_hours": -9}
    result = solved(market([50, 300, 50, 300], together(unit, 3)))
    return result, result.case


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"units": 2.5}, "must be a whole number"),
        ({"initial_unit_hours": "1 x"}, "must be numbers other than 0"),
        ({"initial_unit_hours": "1 2 3"}, "lists more units"),
        ({"part_load_markup": 0.1}, "needs a row for each unit"),
        (NEW | {"capacity": 150, "units": None}, "must be a multiple of unit_size"),
    ],
)
def test_what_a_count_cannot_stand_for_is_refused(columns, message):
    plant = {"id": "u", "capacity": 200, "marginal_cost": 10, "committable": True, "units": 2}
    assert message in refused(market([50], [plant | columns]))


def test_whole_units_to_be_built_have_one_start_up_cost():
    with pytest.raises(gridclear.InputError, match="cold_startup_cost: needs a row for each unit"):
        gridclear.solve(market([50], [NEW | {"cold_startup_cost": 5, "cold_after": 2}]))


def test_units_without_commitment_are_warned_of():
    plants = [*together(random_unit(0)[0], 2), BACKUP | {"id": "other", "units": 2}]
    assert "the units of other are not told apart" in gridclear.prepare(market([50], plants)).warnings[0]


@pytest.mark.parametrize("row", [{"capacity": 300, "units": 3}, NEW, NEW | {"must_run": True}])
def test_a_quadratic_cost_needs_a_row_for_each_unit(row):
    unit = {"id": "u", "marginal_cost": 10, "committable": True, "quadratic_cost": 0.1} | row
    with pytest.raises(gridclear.InputError, match="row 1, column quadratic_cost: needs a row for each unit"):
        gridclear.solve(loaded([60], generators=[unit, BACKUP]))


@slow
def test_units_that_all_run_share_a_quadratic_cost():
    unit = {"capacity": 100, "marginal_cost": 10, "committable": True, "must_run": True, "no_load_cost": 1000}
    for rows in (together(unit | {"quadratic_cost": 0.1}, 3), apart(unit | {"quadratic_cost": 0.3}, 3)):
        assert solved(market([60], rows)).total_cost == approx(600 + 3000 + 360)


STANDING = {"id": "u", "capacity": 200, "min_output": 80, "marginal_cost": 10, "no_load_cost": 5, "committable": True}
STANDING |= {"invest": True, "annuity": 8760, "unit_size": 50}
AS_THEY_STAND = [{"without": ["investment"]}, {"options": {"investment": {"fixed": "generators"}}}]


@pytest.mark.parametrize("how", AS_THEY_STAND)
def test_whole_units_that_stand(how):
    assert solved(loaded([25, 190], generators=[STANDING, BACKUP]), **how).total_cost == approx(2175)
    message = refused(loaded([25], generators=[STANDING | {"unit_size": 60}, BACKUP]), **how)
    assert "row 1, column unit_size: must go into the size that stands" in message


@slow
@pytest.mark.parametrize("how", AS_THEY_STAND)
def test_the_case_of_a_plan_keeps_its_units(how):
    plan = solved(loaded([25, 190], generators=[STANDING | {"capacity": 100, "min_output": 40}, BACKUP]))
    assert solved(plan.case, **how).total_cost == approx(2175)
