"""Linear commitment, against a linear program written here and against PyPSA."""

import numpy as np
import pytest
from cases import loaded, random_grid, refused, solved, values
from pytest import approx
from samples import with_backup
from scipy.optimize import linprog

import gridclear
from gridclear.testing import assert_check_fails

slow = pytest.mark.slow
LINEAR = {"unitcommit": {"linear": True}}
BACKUP = {"id": "backup", "capacity": 1000, "marginal_cost": 100}
DRAWN = (
    "min_output marginal_cost startup_cost no_load_cost min_up min_down ramp_up ramp_down startup_ramp shutdown_ramp"
)
SHARED = ("capacity", "min_output", "ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp")
# The objectives of PyPSA 1.4.0 with linearized_unit_commitment, for `fleet` of these seeds.
PYPSA = [56716.4961, 83709.5086, 68741.0171, 62970.0173, 119642.3393, 63616.5481]
PYPSA_PRICES = [100.0, 100.0, -230.1718, -203.5525, 100.0, 100.0, 10.5927, 22.5015, 5.1232, 100.0]


def seeds(count):
    return [0, *(pytest.param(seed, marks=slow) for seed in range(1, count))]


def fleet(seed):
    """PyPSA's rows are like ours if a stop costs as much as a start, and their limits are within a ramp of the minimum.

    Its ramp down stays looser while a share starts, which does not bind for the seeds that are compared.
    """
    random, units = np.random.default_rng(seed), []
    load = random.uniform(20, 330, 10)
    for number in range(3):
        drawn = random.uniform([20, 5, 100, 0, 1, 1, 15, 15, 0, 0], [50, 50, 900, 500, 5, 5, 50, 50, 15, 15])
        unit = dict(zip(DRAWN.split(), drawn, strict=True))
        unit |= {name: int(unit[name]) for name in ("min_up", "min_down")} | {"shutdown_cost": unit["startup_cost"]}
        unit |= {name: unit["min_output"] + unit[name] for name in ("startup_ramp", "shutdown_ramp")}
        units.append(unit | {"id": f"u{number}", "capacity": 100, "committable": True, "initial_hours": -9})
    return load, units


def market(load, units, **tables):
    return loaded(load, generators=[*units, BACKUP], **tables)


def row_of(unit, count):
    return unit | {name: count * unit[name] for name in SHARED} | {"units": count}


def by_hand(load, units, counts):
    """The least cost. All units are off before the first hour."""
    hours = len(load)
    *blocks, backup = np.split(np.eye((4 * len(units) + 1) * hours), 4 * len(units) + 1)
    earlier, cost, supply, below, zero = np.eye(hours, k=-1), 100 * backup, backup, [], []
    for number, (unit, count) in enumerate(zip(units, counts, strict=True)):
        output, on, start, stop = blocks[4 * number : 4 * number + 4]
        least, staying, rise = unit["min_output"], on - start, output - earlier @ output
        recent_up, recent_down = (np.tri(hours) - np.tri(hours, k=-unit[name]) for name in ("min_up", "min_down"))
        still_off = np.arange(hours) - unit["initial_hours"] < unit["min_down"]
        zero.append(on - earlier @ on - start + stop)
        below += [
            (recent_up @ start - on, 0),
            (recent_down @ stop + on, count * ~still_off),
            (least * on - output, 0),
            (output - 100 * staying - unit["startup_ramp"] * start, 0),
            (earlier @ output - 100 * staying - unit["shutdown_ramp"] * stop, 0),
            (rise - unit["ramp_up"] * staying - unit["startup_ramp"] * start + least * stop, 0),
            (-rise - unit["ramp_down"] * staying - unit["shutdown_ramp"] * stop + least * start, 0),
        ]
        cost = cost + unit["marginal_cost"] * output + unit["no_load_cost"] * on
        cost, supply = cost + unit["startup_cost"] * start + unit["shutdown_cost"] * stop, supply + output
    limits = np.concatenate([np.broadcast_to(limit, hours) for _, limit in below])
    equal_to = np.append(load, np.zeros(len(zero) * hours))
    rows = np.vstack([row for row, _ in below])
    return linprog(cost.sum(axis=0), rows, limits, np.vstack([supply, *zero]), equal_to).fun


@pytest.mark.parametrize("seed", seeds(12))
def test_cost_and_prices_are_those_of_the_linear_program(seed):
    load, units = fleet(seed)
    counts, load = [1, 1 + seed % 3, 2], 1.5 * load
    units = [unit | {"initial_hours": -1 - seed % 2, "shutdown_cost": 10 * seed} for unit in units]
    result = solved(market(load, map(row_of, units, counts)), options=LINEAR)
    assert (result.status, result.prices_support_dispatch, result.total_lost_opportunity) == ("optimal", True, 0)
    cost = by_hand(load, units, counts)
    assert result.total_cost == approx(cost)
    slopes = [(by_hand(load + 1e-3 * hour, units, counts) - cost) / 1e-3 for hour in np.eye(len(load))]
    assert values(result, "nodes", "price") == approx(slopes, abs=1e-3)
    assert (result.generators["on"].round(6) % 1 != 0).any()


@pytest.mark.parametrize("seed", seeds(len(PYPSA)))
def test_pypsa_agrees(seed):
    result = solved(market(*fleet(seed)), options=LINEAR)
    assert result.total_cost == approx(PYPSA[seed], abs=1e-3)
    assert seed or values(result, "nodes", "price") == approx(PYPSA_PRICES, abs=1e-3)


def test_the_model_has_no_integers():
    program = gridclear.prepare(market(*fleet(0)), options=LINEAR).build().program()
    assert not program.integer.any() and program.squares is None and not program.quadratic.any()


@slow
@pytest.mark.parametrize("seed", range(4))
def test_a_row_of_units_is_its_units_and_a_bound_for_whole_ones(seed):
    load, (unit, other, _) = fleet(seed)
    reserve = {"reserves": "id,requirement,shortage_price;r,45,70"}
    apart = market(load, [unit, unit | {"id": "twin"}, other], **reserve)
    cost = solved(market(load, [row_of(unit, 2), other], **reserve), options=LINEAR).total_cost
    assert solved(apart, options=LINEAR).total_cost == approx(cost)
    assert cost < solved(apart, gap=1e-9).total_cost


def test_only_the_share_that_is_on_holds_reserve():
    """A unit can rise by 20 MW in the hour, so 10 MW of reserve keep half of it on."""
    unit = {"no_load_cost": 100, "ramp_up": 20, "marginal_cost": 95}
    result = solved(with_backup([10], **unit).replace(reserves={"id": ["r"], "requirement": 10}), options=LINEAR)
    assert values(result, "generators", "on", "g") + values(result, "reserves", "price") == approx([0.5, 5])


@pytest.fixture(scope="module")
def halves():
    unit = {"min_output": 40, "no_load_cost": 100, "startup_cost": 10, "initial_hours": -5}
    return solved(with_backup([50, 50, 20, 20], **unit), options=LINEAR)


def test_a_share_pays_its_share(halves):
    assert values(halves, "generators", "on", "g") == approx([0.5, 0.5, 0.2, 0.2])
    assert halves.total_cost == approx(140 * 20 + 1.4 * 100 + 0.5 * 10)


@slow
@pytest.mark.parametrize(
    ("columns", "check"),
    [
        ({"initial_hours": 5}, "starts and stops of shares"),
        ({"min_up": 3}, "minimum up time of shares"),
        ({"min_down": 6}, "minimum down time of shares"),
        ({"startup_ramp": 90}, "start-up limit of units"),
        ({"shutdown_ramp": 90}, "shut-down limit of units"),
        ({"ramp_down": 5, "shutdown_ramp": 60}, "ramp down of units"),
        ({"capacity": 90}, "output while on"),
        ({"startup_cost": 11}, "commitment costs"),
    ],
)
def test_verify_rechecks_the_shares(halves, columns, check, monkeypatch):
    changed = {name: [value, 500 if name == "capacity" else None] for name, value in columns.items()}
    monkeypatch.setattr(halves, "case", halves.case.with_columns("generators", **changed))
    assert_check_fails(halves, check)


def test_what_shares_cannot_say_is_refused():
    message = refused(with_backup([50], cold_startup_cost=90, cold_after=4), options=LINEAR)
    assert "row 1, column cold_startup_cost: needs to know when each unit stopped" in message
    with pytest.raises(gridclear.InputError, match=r"row 1, column id: .* needs a unit_size"):
        gridclear.solve(with_backup([50], invest=True, annuity=5, max_size=300), options=LINEAR)
    with pytest.raises(gridclear.InputError, match="needs its real capacity"):
        gridclear.solve(with_backup([50], capacity=1e9), options=LINEAR)


@slow
def test_options_for_whole_units_get_a_warning():
    result = solved(with_backup([50]), options={"unitcommit": {"linear": True, "prices": "convex_hull"}})
    assert result.prices_support_dispatch
    assert result.warnings == ["unitcommit.prices has no effect: unitcommit.linear leaves no whole units to commit"]


@slow
def test_investment_beside_it_and_in_its_units():
    load, (unit, other, _) = fleet(1)
    peak = {"id": "new", "capacity": 0, "marginal_cost": 40, "invest": True, "annuity": 15 * 8760}
    plan = solved(market(load, [unit, other, peak]), options=LINEAR)
    size = plan.investments["size"][0]

    def cost_at(size):
        built = {"id": "new", "capacity": size, "marginal_cost": 40}
        return solved(market(load, [unit, other, built]), options=LINEAR).total_cost + 150 * size

    assert (plan.status, plan.total_cost) == ("optimal", approx(cost_at(size)))
    assert plan.total_cost < min(cost_at(size - 1), cost_at(size + 1))
    new = {name: value for name, value in unit.items() if name not in SHARED} | {"capacity": 0, "invest": True}
    new |= {f"{name}_per_size": unit[name] / 100 for name in SHARED} | {"annuity": 12 * 8760, "unit_size": 100}
    best = min(by_hand(load, [unit], [count]) + 12_000 * count for count in range(5))
    assert solved(market(load, [new]), options=LINEAR, gap=1e-9).total_cost == approx(best)


@slow
@pytest.mark.parametrize("anticipate", [False, True])
def test_redispatch_ends_at_the_nodal_optimum(anticipate):
    grid = random_grid(3, periods=5, storage=True)
    units = np.arange(grid.count("generators")) < 6
    grid = grid.with_columns(
        "generators", committable=units, min_output=12 * units, no_load_cost=90 * units, min_up=2 * units
    )
    options = LINEAR | {"redispatch": {"anticipate": anticipate}}
    result = solved(grid, add=["uniform", "redispatch"], options=options)
    assert result.total_cost == approx(solved(grid, options=LINEAR).total_cost, rel=1e-5)
    assert result.redispatch_up > 1


@slow
@pytest.mark.parametrize("part_load", [False, True])
def test_the_dissertations_day(part_load):
    options = {"elmod": {"part_load": part_load}}
    result = solved("example:elmod-day", options=options | LINEAR, without=["losses"])
    assert (result.status, result.prices_support_dispatch) == ("optimal", True)
    assert result.welfare > solved("example:elmod-day", options=options, without=["losses"]).welfare


@slow
def test_scenarios_share_one_commitment():
    periods = {"id": ["x", "y"], "scenario": ["x", "y"], "weight": 0.5}
    options = {"unitcommit": {"linear": True, "one_commitment": True}}
    result = solved(with_backup([30, 60], periods, no_load_cost=100), options=options)
    assert values(result, "generators", "on", "g") == approx([0.6, 0.6])
