"""Shares, residual supply and Lerner indices, against values worked out by hand and against linear programs."""

import numpy as np
import pytest
from cases import case, loaded, solved
from pytest import approx
from scipy.optimize import linprog

import gridclear
from gridclear.plugins.screens import screen

FLEET = "id,firm,capacity,marginal_cost;a1,A,40,10;a2,A,20,30;b,B,30,20;f,fringe,10,5"
ZONES = {
    "nodes": "id,zone;n,N;s,S",
    "lines": "id,from_node,to_node,reactance,capacity;l,n,s,0.1,60",
    "generators": "id,node,firm,capacity,marginal_cost;a,n,A,200,10;b,s,B,80,50;c,s,C,30,60",
    "demands": "id,node,quantity;dn,n,50;ds,s,100",
}
NAN = float("nan")


def figure(table, column, zone="system"):
    return table[table["zone"] == zone].set_index("firm")[column].to_dict()


def near(**by_firm):
    return approx(by_firm, nan_ok=True, rel=1e-5, abs=1e-5)


def screens(given, add=(), options=None, **own):
    return solved(given, add=["screens", *add], options={"screens": own} | (options or {}))


@pytest.fixture(scope="module")
def half_loaded():
    return solved(loaded([50], generators=FLEET))


def test_one_zone_by_hand():
    periods = {"id": ["1", "2", "3"], "duration": [2, 1, 1], "weight": [1, 3, 1]}
    result = screens(loaded([30, 65, 90], generators=FLEET, periods=periods))
    table = result.concentration
    assert figure(table, "capacity_share") == near(A=0.6, B=0.3, fringe=0.1)
    assert figure(table, "output") == near(A=2 * 20 + 3 * 40 + 50, B=3 * 15 + 30, fringe=60)
    assert result.hhi_capacity == approx(60**2 + 30**2)
    assert result.hhi_output == approx(1e4 * (210**2 + 75**2) / 345**2)
    assert figure(table, "rsi_min") == near(A=40 / 90, B=70 / 90, fringe=NAN)
    assert figure(table, "rsi_mean")["A"] == approx((2 * 40 / 30 + 3 * 40 / 65 + 40 / 90) / 6)
    assert figure(table, "pivotal_hours") == near(A=4, B=1, fringe=NAN)
    assert figure(table, "hours_below_threshold") == near(A=4, B=4, fringe=NAN)
    assert result.residual_supply["rsi"].tolist() == approx([40 / 30, 40 / 65, 40 / 90])
    assert result.residual_supply["firm"].tolist() == ["A"] * 3
    assert figure(screen(result, threshold=1.05).concentration, "hours_below_threshold")["B"] == 1


def test_an_index_of_just_one_is_not_pivotal():
    assert figure(screens(loaded([40], generators=FLEET)).concentration, "pivotal_hours")["A"] == 0


def test_a_period_of_weight_0_does_not_count():
    result = screens(loaded([90, 20], generators=FLEET, periods={"id": ["1", "2"], "weight": [0, 1]}))
    assert figure(result.concentration, "rsi_min")["A"] == approx(2)
    assert figure(result.concentration, "lerner_own_cost")["fringe"] == approx(0.5)


@pytest.mark.parametrize(
    "fringe, hhi", [(None, 4500), ("B,fringe", 3600), (["B"], 3700), ("unassigned", 4600), ([], 4600)]
)
def test_the_fringe_is_many_owners(half_loaded, fringe, hhi):
    assert screen(half_loaded, fringe=fringe).summary["hhi_capacity"] == approx(hhi)


def test_without_owners_there_is_no_index():
    result = screens(loaded([50], generators="id,capacity,marginal_cost;g,100,10"))
    assert (result.hhi_capacity, result.rsi_min) == (None, None)
    assert "no firm is named" in result.concentration["why_null"][0]
    assert "has no firm to screen" in result.warnings[0]


def test_what_must_run_cannot_be_withheld():
    units = "id,firm,capacity,marginal_cost,must_take,min_output;w,A,30,0,true,0;g,A,50,10,false,10;b,B,40,20,false,0"
    result = screens(loaded([60, 60], generators=units, series={"generators.availability": {"w": [1, 0.5]}}))
    assert result.residual_supply["rsi"].tolist() == approx([80 / 60, 65 / 60])
    assert figure(result.concentration, "capacity") == near(A=72.5, B=40)
    assert figure(screen(result, withhold_all=True).concentration, "rsi_min")["A"] == approx(40 / 60)


def test_shed_load_is_demand_and_only_who_can_withhold_is_pivotal():
    units = "id,firm,capacity,marginal_cost,must_take;w,W,30,0,true;g,A,50,10,false"
    table = screens(loaded([100], generators=units), options={"market": {"value_of_lost_load": 500}}).concentration
    assert figure(table, "rsi_min") == near(A=0.3, W=0.8)
    assert figure(table, "pivotal_hours") == near(A=1, W=0)


def test_a_unit_that_cannot_reach_its_minimum_is_not_available():
    units = (
        "id,firm,capacity,marginal_cost,committable,min_output,availability;a,A,99,9,true,50,0.4;b,B,50,20,false,0,1"
    )
    assert figure(screens(loaded([30], generators=units)).concentration, "capacity") == near(B=50)


def test_storage_supplies_and_its_charging_is_no_demand():
    given = loaded([20, 80], generators=FLEET, storages="id,firm,power,energy;s,B,10,10")
    result = screens(given)
    assert result.residual_supply["demand"].tolist() == approx([20, 80])
    assert result.residual_supply["capacity"].tolist() == approx([110, 110])
    assert figure(result.concentration, "output")["B"] == approx(20 + 10)
    assert screen(result, storage="output").residual_supply["capacity"].tolist() == approx([100, 110])
    assert figure(screen(solved(given, without=["storage"])).concentration, "capacity")["B"] == 30


def test_elastic_demand_and_consuming_units_count_as_cleared():
    units = "id,firm,capacity,marginal_cost,min_output;a,A,100,10,0;pump,P,0,15,-5"
    result = screens(case(generators=units, demands="id,intercept,slope;d,50,1"))
    assert result.residual_supply["demand"].tolist() == approx([45], abs=1e-3)
    assert result.concentration["firm"].tolist() == ["A"]


def test_a_placeholder_counts_as_far_as_it_is_used():
    result = screens(loaded([50, 120], generators=FLEET + ";shed,,1e9,3000"))
    assert figure(result.concentration, "capacity")["unassigned"] == approx(10)
    assert figure(result.concentration, "pivotal_hours")["A"] == 2
    assert "the capacity of shed for a placeholder" in result.warnings[-1]
    assert figure(screen(result, placeholder=1e12).concentration, "pivotal_hours")["A"] == 0
    confirmed = screen(result, placeholder=1e9)
    assert not confirmed.warnings and "for a placeholder" in confirmed.notes[0]
    doubtful = solved(loaded([50], generators=FLEET + ";shed,,9999,3000"))
    with pytest.warns(gridclear.GridclearWarning, match="capacity of shed in full"):
        screen(doubtful)
    assert screen(doubtful, placeholder=9999).summary["hhi_capacity"] == approx(4500)


def test_other_carriers_count_only_through_converters():
    given = case(
        nodes="id,carrier;a,;gas,gas;heat,heat",
        generators="id,node,firm,capacity,marginal_cost;g,a,A,50,10;well,gas,W,500,20",
        demands="id,node,quantity;d,a,60;radiator,heat,30",
        converters="id,from_node,to_node,firm,capacity,efficiency;ccgt,gas,a,B,60,0.5;pump,a,heat,H,20,3",
    )
    result = screens(given)
    assert figure(result.concentration, "capacity") == near(A=50, B=30)
    assert figure(result.concentration, "output") == near(A=50, B=20)
    assert figure(result.concentration, "rsi_min") == near(A=30 / 70, B=50 / 70)


def test_orders():
    orders = (
        "id,period,node,side,quantity,price,firm,block,exclusive_group;a1,1,a,sell,40,10,A,,;a2,1,a,sell,10,15,A,,;"
        "b,1,a,sell,30,20,B,,;x,1,a,sell,20,90,B,x,g;y,1,a,sell,15,80,B,y,g;f1,1,a,sell,5,4,,,;f2,1,a,sell,5,8,,,;"
        "bid,1,a,buy,70,100,A,,;low,1,a,buy,50,1,A,,"
    )
    table = screens(case(orders=orders)).concentration
    assert figure(table, "capacity") == near(A=50, B=50, unassigned=10)
    assert figure(table, "output") == near(A=50, B=10, unassigned=10)
    assert figure(table, "rsi_min")["A"] == approx(60 / 70)
    assert figure(table, "lerner_own_cost") == near(A=5 / 20, B=0, unassigned=14 / 20)


@pytest.mark.parametrize(
    "columns, add",
    [
        ({"generators": "id,firm,capacity,marginal_cost,invest,annuity;old,A,60,10,false,;new,B,0,20,true,1000"}, []),
        ({"sites": "id,node,firm,capacity,marginal_cost,investment;new,a,B,500,20,1000"}, ["siting"]),
    ],
)
def test_capacity_is_what_was_built(columns, add):
    given = loaded([100], **{"generators": "id,firm,capacity,marginal_cost;old,A,60,10"} | columns)
    assert figure(screens(given, add).concentration, "capacity") == near(A=60, B=40)


def test_zones_import_what_borders_carry_and_neighbours_can_spare():
    result = screens(case(**ZONES))
    assert figure(result.concentration, "rsi_min", "S") == near(B=(30 + 60) / 100, C=(80 + 60) / 100)
    assert figure(result.concentration, "rsi_min", "N") == near(A=10 / 50)
    assert figure(result.concentration, "rsi_min") == near(A=110 / 150, B=230 / 150, C=280 / 150)
    assert figure(result.concentration, "hhi_capacity", "N") == near(A=10_000)
    assert figure(screen(result, imports="none").concentration, "rsi_min", "S")["B"] == approx(0.3)
    by_flow = screen(result, imports="flow").residual_supply
    assert by_flow["imports"].tolist() == approx([0, 60, 0])
    assert set(screen(result, zones="none").concentration["zone"]) == {"system"}


def test_a_firm_withholds_behind_the_border_too():
    given = case(**ZONES).with_columns("generators", firm=["B", "B", "C"])
    assert figure(screens(given).concentration, "rsi_min", "S")["B"] == approx(0.3)


LINK = {"links": "id,from_node,to_node,capacity,efficiency,min_flow;k,n,s,20,0.9,0"}
NTC = {"transfer_capacities": "from_zone,to_zone,capacity;N,S,25;S,N,5"}


@pytest.mark.parametrize(
    "tables, settings, imports",
    [
        ({}, {"options": {"dcflow": {"reliability_margin": 0.5}}}, [10, 30]),
        ({}, {"without": ["dcflow"]}, [10, 150]),
        (LINK, {}, [10, 78]),
        (NTC, {"add": ["ntc"]}, [5, 25]),
        (NTC | LINK, {"add": ["ntc"]}, [5, 25]),
        (NTC | LINK | {"lines": None}, {"add": ["ntc"]}, [0, 18]),
        ({"series": {"lines.in_service": {"l": [True, False]}}}, {}, [10, 60, 0, 0]),
    ],
)
def test_the_borders_are_those_of_the_run(tables, settings, imports):
    given = case(**{name: text for name, text in (ZONES | tables).items() if text is not None})
    assert screen(solved(given, **settings)).residual_supply.query("zone != 'system'")["imports"].tolist() == imports


@pytest.mark.parametrize("seed", range(4))
def test_residual_supply_of_two_zones_is_the_most_that_can_be_served(seed):
    """An LP serves the other zone in full, if it can, and then as much as possible here."""
    rng = np.random.default_rng(seed)
    zone, firm = np.arange(8) % 2, rng.choice(list("ABC"), 8)
    capacity, load, border = rng.uniform(20, 60, 8), rng.uniform(30, 80, 2), rng.uniform(5, 80)
    units = {"id": list("abcdefgh"), "node": np.array(["n", "s"])[zone], "firm": firm, "capacity": capacity}
    given = case(**ZONES | {"generators": units | {"marginal_cost": rng.uniform(5, 50, 8)}})
    result = screens(given.with_columns("demands", quantity=load).with_columns("lines", capacity=border))
    for row in result.concentration.query("zone != 'system'").itertuples():
        here = "NS".index(row.zone)
        bounds = [*((0, most) for most in capacity * (firm != row.firm)), (0, border), (0, None)]
        elsewhere = [*-(zone != here).astype(float), 1, -1]
        best = linprog([*-(zone == here).astype(float), -1, 1e3], [elsewhere], [-load[1 - here]], bounds=bounds)
        assert row.rsi_min == approx((best.x[:8] @ (zone == here) + best.x[8]) / load[here])
        assert row.pivotal_hours == (row.rsi_min < 1)


def test_lerner_indices_of_a_cournot_duopoly():
    """Each sells 30 at a price of 40, against the competitive 10."""
    units = "id,firm,capacity,marginal_cost;a,A,200,10;b,B,200,10;idle,C,10,99"
    table = screens(case(generators=units, demands="id,intercept,slope;d,100,1"), ["cournot"]).concentration
    assert figure(table, "lerner") == near(A=0.75, B=0.75, C=NAN)
    assert figure(table, "lerner_own_cost") == near(A=0.75, B=0.75, C=NAN)
    assert figure(table, "lerner_zone") == near(A=0.75, B=0.75, C=0.75)
    assert "lerner: the firm sells nothing" in figure(table, "why_null")["C"]


def test_a_competitive_result_can_be_passed_with_its_nodes_in_any_order():
    honest = solved(case(**ZONES | {"nodes": "id,zone;s,S;n,N"}))
    marked_up = solved(case(**ZONES).with_columns("generators", marginal_cost=[20, 55, 60]))
    table = screen(marked_up, honest).concentration
    assert figure(table, "lerner") == near(A=0.5, B=5 / 55, C=NAN)
    assert figure(table, "lerner_zone")["A"] == approx((50 * 10 + 100 * 5) / (50 * 20 + 100 * 55))
    alone = screen(marked_up).concentration
    assert alone["lerner"].isna().all() and alone["why_null"].str.contains("no competitive run").all()


def test_own_cost_is_that_of_the_dearest_unit_that_could_sell_less():
    units = (
        "id,firm,capacity,marginal_cost,min_output;a1,A,30,10,0;a2,A,10,20,0;a3,A,10,90,5;b,B,90,40,0;"
        "f1,fringe,10,0,0;f2,fringe,10,20,0"
    )
    table = screens(loaded([80], generators=units)).concentration
    assert figure(table, "lerner_own_cost") == near(A=0.5, B=0, fringe=0.75)


def test_a_lerner_index_is_null_without_a_positive_price():
    free = solved(loaded([10], generators="id,firm,capacity,marginal_cost;w,A,30,0"))
    row = screen(free, free).concentration.iloc[0]
    assert row[["lerner", "lerner_zone", "lerner_own_cost"]].isna().all()
    assert "lerner: the mean price is not positive" in row["why_null"]
    priced, unpriced = (solved(loaded([50], generators=FLEET)) for _ in range(2))
    unpriced.nodes["price"] = NAN
    row = screen(priced, unpriced).concentration.iloc[0]
    assert np.isnan(row["lerner"]) and "lerner: a price is null" in row["why_null"]
    row = screen(unpriced).concentration.iloc[0]
    assert np.isnan(row["lerner_own_cost"]) and "lerner_own_cost: a price is null" in row["why_null"]


def test_after_redispatch_output_is_physical_and_lerner_is_the_markets():
    given = case(**ZONES | {"nodes": "id;n;s"})
    result = screens(given, ["uniform", "redispatch"])
    assert figure(result.concentration, "output") == near(A=110, B=40, C=0)
    assert figure(result.concentration, "lerner_own_cost") == near(A=0, B=NAN, C=NAN)
