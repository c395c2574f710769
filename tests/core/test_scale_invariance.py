"""Neither the unit of money nor that of a constraint changes an answer, or what is proven of it."""

import itertools

import numpy as np
import pytest
from cases import case, loaded, solved, values, weeks
from pytest import approx

import gridclear
from gridclear import Audit, Budget, Plugin, hookimpl
from gridclear.algorithm import gap_scale, relative_gap

slow = pytest.mark.slow
FLEET = {
    "id": [f"g{number}" for number in range(10)],
    "capacity": [168, 177, 238, 287, 58, 86, 255, 287, 112, 127],
    "marginal_cost": [54, 36, 30, 53, 30, 36, 45, 41, 23, 21],
    "min_output": [84, 88, 119, 144, 29, 43, 128, 144, 56, 64],
    "startup_cost": [8904, 8319, 12138, 10332, 2900, 2236, 8160, 14063, 1792, 3175],
    "no_load_cost": [336, 885, 2142, 861, 290, 430, 2295, 861, 672, 508],
    "committable": True,
    "min_up": 3,
    "initial_hours": -5,
}


def fleet(money=1.0):
    return FLEET | {name: np.multiply(FLEET[name], money) for name in FLEET if name.endswith("cost")}


class Hooked(Plugin):
    name = "hooked"

    @hookimpl
    def gridclear_scip_model(self, scip):
        scip.setParam("randomization/randomseedshift", 0)


@slow
@pytest.mark.parametrize(("money", "add"), [(1, []), (1e-6, []), (1e3, []), (1, [Hooked])])
def test_with_elastic_demand_the_gap_is_on_the_cost(money, add):
    """A gap of 0.01 % on the welfare allows a cost of 299,383."""
    demands = {"id": ["d"], "reference_price": 50 * money, "elasticity": -0.005}
    market = loaded([808, 1120, 1256, 1140, 837, 517, 361, 457], generators=fleet(money), demands=demands)
    result = solved(market, add=add, gap=1e-4)
    assert (result.status, result.total_cost / money) == ("optimal", approx(297_134.4, rel=1e-4))
    loose = solved(market, add=add, gap=0.05)
    assert loose.gap == approx((loose.objective - loose.bound) / loose.total_cost)
    assert (loose.status, result.welfare - loose.welfare <= 0.05 * loose.total_cost) == ("optimal", True)


@pytest.mark.parametrize("solver", ["highs", pytest.param("scip", marks=slow)])
@pytest.mark.parametrize("money", [1e-9, *(pytest.param(money, marks=slow) for money in (1e-6, 1, 1e3, 1e6))])
def test_a_commitment_equals_brute_force_in_any_unit_of_money(money, solver):
    order, load = np.argsort(FLEET["marginal_cost"]), 1111
    most, least, cost, start, idle = (
        np.array(FLEET[name])[order]
        for name in ("capacity", "min_output", "marginal_cost", "startup_cost", "no_load_cost")
    )
    on = np.array(list(itertools.product((0, 1), repeat=10)))
    room = on * (most - least)
    output = on * least + np.clip((load - on @ least)[:, None] - room.cumsum(axis=1) + room, 0, room)
    best = (output @ cost + on @ (start + idle))[output.sum(axis=1) == load].min()
    result = solved(loaded([load], generators=fleet(money)), solver=solver)
    assert (result.status, result.total_cost / money) == ("optimal", approx(best, rel=1e-4))


@pytest.mark.parametrize("solver", ["auto", pytest.param("scip", marks=slow), pytest.param("piqp", marks=slow)])
@pytest.mark.parametrize("demands", ["id,quantity; d,50", "id,intercept,slope; d,100,1"])
def test_a_cost_of_zero_is_proven(demands, solver):
    units = f"id,capacity,marginal_cost,committable,min_output; wind,200,0,no,0; g,100,10,{solver != 'piqp'},0"
    result = solved(case(generators=units, demands=demands), solver=solver)
    assert (result.status, result.total_cost) == ("optimal", approx(0, abs=1e-4))


def test_the_gap_never_turns_absolute():
    assert relative_gap(2e-6, 1e-6) == relative_gap(2e6, 1e6, gap_scale(2e6)) == 0.5
    assert (relative_gap(0, 0), relative_gap(0, -np.inf), relative_gap(-90, -91, gap_scale(-90, 10))) == (
        0,
        np.inf,
        0.1,
    )


@slow
@pytest.mark.parametrize("money", [1e-9, 1e-6, 1, 1e3])
@pytest.mark.parametrize("game", ["mpec_disjunctive", "benders", "epec", "cournot"])
def test_games_in_any_unit_of_money(game, money):
    """With 50 MW from others, A earns (90 - 2 q) q, which peaks at 22.5. At the competitive 85 MW it earns 850."""
    units = {
        "id": ["A", "f"],
        "firm": ["A", "fringe"],
        "capacity": [100, 50],
        "marginal_cost": [10 * money, 20 * money],
    }
    market = case(generators=units, demands={"id": ["d"], "intercept": 200 * money, "slope": 2 * money})
    leader = {"mpec_disjunctive": {"leader": "A", "shortcuts": False}, "benders": {"leader": "A"}}.get(game, {})
    result = solved(market, add=[game], options={game: leader})
    assert values(result, "generators", "output") == approx([22.5, 50], abs=0.05)
    assert result.status == "optimal" if leader else result.equilibrium


def capped(factor, most):
    class Cap(Plugin):
        name = "cap"

        @hookimpl
        def gridclear_add_constraints(self, model):
            model.add_constraints("cap", factor * model["output"][:, 0].sum() <= factor * most)

        @hookimpl
        def gridclear_state(self):
            return [Budget("cap")]

        @hookimpl
        def gridclear_results(self, solution, result):
            result.add("periods", cap_price=-solution.dual("cap") * factor)

    return Cap


def coal_and_gas(**columns):
    units = {"id": ["coal", "gas"], "capacity": 100, "marginal_cost": [10, 50], "firm": ["fringe", "A"]}
    return loaded([80, 90], generators=units | columns)


@pytest.mark.parametrize("solver", ["highs", *(pytest.param(s, marks=slow) for s in ("piqp", "clarabel", "scip"))])
@pytest.mark.parametrize("factor", [1e-10, 1e16, *(pytest.param(10.0**n, marks=slow) for n in range(-13, 13, 2))])
def test_a_row_times_a_power_of_ten(factor, solver):
    result = solved(coal_and_gas(), add=[capped(factor, 120)], solver=solver)
    assert (result.status, result.total_cost) == ("optimal", approx(120 * 10 + 50 * 50))
    assert values(result, "periods", "cap_price") + values(result, "nodes", "price") == approx([40, 40, 50, 50])


def test_the_scip_model_keeps_a_tiny_row():
    import pyscipopt

    scip = gridclear.build(coal_and_gas(), add=[capped(1e-10, 120)]).to_scip()
    scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.disablePropagation()
    (cap,) = (row for row in scip.getConss() if row.name == "cap()")
    scip.optimize()
    assert (scip.getObjVal(), scip.getDualsolLinear(cap) * scip.data[cap.name]) == approx((3700, -40e10))


@slow
@pytest.mark.parametrize(
    ("plugin", "options"), [("chunks", {"periods": 12}), ("mpec_disjunctive", {"leader": "z"}), ("unitcommit", {})]
)
def test_a_tiny_row_under_an_algorithm(plugin, options):
    market = weeks(36 if plugin == "chunks" else 2)
    most = 10 * len(market.timeline)
    usual, tiny = (
        solved(market, add=[plugin, capped(factor, most)], options={plugin: options}) for factor in (1, 1e-10)
    )
    assert tiny.wide("generators", "output")["g0"].sum() == approx(most, rel=1e-3)
    assert (tiny.status, tiny.objective) == ("optimal", approx(usual.objective, rel=1e-4))
    assert values(tiny, "periods", "cap_price") == approx(values(usual, "periods", "cap_price"), rel=1e-2)


@pytest.mark.parametrize("unit", [1e-10, pytest.param(1e-6, marks=slow)])
def test_a_limit_in_megatonnes_holds_and_is_verified(unit):
    limit = {"id": ["co2"], "kind": "emissions", "maximum": 120 * unit}
    result = solved(coal_and_gas(emission_factor=[unit, 0]).replace(limits=limit))
    assert (result.total_cost, result.limit_prices["co2"] * unit) == approx((3700, 40))
    result.case = result.case.with_columns("limits", maximum=119 * unit)
    assert "limits" in [check.name for check in gridclear.verify(result).failures]


def test_a_tiny_limit_is_checked_in_its_own_unit():
    audit = Audit(coal_and_gas())
    audit.at_most("broken", 121e-10, 120 * 1e-10)
    audit.at_most("kept", 120.00001e-10, 120 * 1e-10)
    audit.at_most("noise", 3e-11, 2.0**-40)
    assert [check.name for check in audit.failures] == ["broken"]


def test_an_infeasible_tiny_row_is_named():
    result = gridclear.solve(coal_and_gas(), add=[capped(1e-10, -5)])
    missed = result.infeasibility.query("kind == 'violation'")
    assert (result.status, missed["block"].tolist(), missed["amount"].sum() * 1e10) == (
        "infeasible",
        ["cap"],
        approx(5),
    )


def under_a_cap(factors, maximum, **tables):
    units = {"id": ["coal", "gas"], "node": "a", "capacity": 200, "marginal_cost": 10, "emission_factor": factors}
    series = {"demands.quantity": {"d": [100, 150, 50, 100]}, "generators.marginal_cost": {"gas": [50, 60, 70, 80]}}
    tables = {"generators": units, "limits": {"id": ["c"], "kind": "emissions", "maximum": maximum}} | tables
    return gridclear.Case(nodes={"id": ["a"]}, demands={"id": ["d"], "node": "a"}, series=series, **tables)


@pytest.mark.parametrize("unit", [1e-3, *(pytest.param(unit, marks=pytest.mark.slow) for unit in (1e-12, 1e-6, 1e7))])
@pytest.mark.parametrize("prices", [None, pytest.param("relaxed", marks=pytest.mark.slow)])
def test_the_unit_of_a_cap_changes_no_price_in_rolling_windows(unit, prices):
    """Coal runs in the two dearest hours and in a third of the second, where gas at 60 then sets the price."""
    market, options = under_a_cap([unit, 0], 200 * unit), {"rolling": {"window": 2, "lookahead": 0}}
    if prices:
        market = market.with_columns("generators", committable=[False, True])
        options["unitcommit"] = {"prices": prices}
    result = gridclear.solve(market, add=["rolling"], options=options)
    assert result.nodes["price"].tolist() == approx([50, 60, 60, 60], abs=0.01)
    assert (result.total_cost, result.limit_prices["c"] * unit) == approx((13_000, 50), rel=1e-4)


@pytest.mark.parametrize("factor", [1e-9, 1e-11])
def test_a_tiny_coefficient_beside_a_usual_one_counts_under_a_tiny_limit(factor):
    """The cap allows 100 MWh of coal, and the other 300 MWh are shed."""
    result = gridclear.solve(under_a_cap([factor, 1], 100 * factor), options={"market": {"value_of_lost_load": 100}})
    assert result.total_cost == approx(31_000, rel=1e-4)
