import numpy as np
import pandas as pd
import pytest
from cases import case, random_grid, solved, table, values, weeks
from oracle import dispatch
from pytest import approx

import gridclear
from gridclear import Plugin, hookimpl
from gridclear.plugins.report import figures
from gridclear.testing import assert_check_fails

ZONAL = ["uniform", "redispatch"]
MARKET = {"pricing": "market"}
GAMED = MARKET | {"anticipate": True}


def cleared(given, design, add=(), options=None, **keywords):
    return solved(given, add=[*ZONAL, *add], options={"redispatch": design, **(options or {})}, **keywords)


def hirth_and_schlecht():
    north, south = [1] * 20 + [*range(21, 41), *range(66, 71)], list(range(41, 66))
    units = pd.DataFrame({"marginal_cost": north + south, "node": ["north"] * 45 + ["south"] * 25, "capacity": 1000})
    return case(
        generators=units.assign(id=range(70), firm=units["node"]),
        lines="id,from_node,to_node,reactance,capacity;l,north,south,0.1,30000",
        demands="id,node,quantity;d,south,50000",
    )


@pytest.mark.parametrize(
    ("design", "spot", "volume", "cost"),
    [({}, 51, 10_000, 200_000), (MARKET, 51, 10_000, 300_000), (GAMED, 61, 15_000, 450_000)],
)
def test_hirth_and_schlecht_s_example(design, spot, volume, cost):
    """The load ends at a unit's limit, where our prices are 1 above theirs."""
    result = cleared(hirth_and_schlecht(), design)
    assert (result.status, result.warnings) == ("optimal", [])
    assert values(result, "nodes", "price") == approx([spot] * 2, abs=1e-3)
    assert values(result, "nodes", "nodal_price") == approx([31, 61], abs=1e-3)
    assert (result.redispatch_up, result.redispatch_down, result.redispatch_cost) == approx(
        (volume, volume, cost), rel=1e-4
    )


def test_the_windfall_of_each_side():
    result = cleared(hirth_and_schlecht(), GAMED)
    firms = result.firms.set_index("firm")
    # The north sells 40 GW for 10 more, and 5 GW that it buys back for 30 less. The south gets 10 more on 10 GW.
    assert firms["windfall"].to_dict() == approx({"north": 550_000, "south": 100_000}, rel=1e-4)
    assert (firms["extra_down"]["north"], firms["extra_up"]["south"]) == approx((5000, 5000))
    assert (result.windfall, result.gain_over_cost_based) == approx((650_000, 750_000), rel=1e-4)
    assert "Redispatch market: gain by firm" in figures(result)


def test_a_margin_beyond_all_price_differences_leaves_the_bids_honest():
    result = cleared(hirth_and_schlecht(), GAMED | {"margin": 100})
    assert (result.windfall, result.extra_redispatch_up) == approx((0, 0), abs=20)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_gamed_bids_fill_the_nodes_in_the_order_of_their_prices(seed):
    given = random_grid(seed)
    cost, nodal = dispatch(given)
    bids = nodal[given.positions("generators", "node")]
    order, capacity = np.argsort(bids), given.generators["capacity"].to_numpy()
    spot = bids[order][np.cumsum(capacity[order]) > given.series["demands.quantity"].sum().sum()][0]
    result = cleared(given, GAMED)
    assert (result.total_cost, result.price_mean) == (approx(cost), approx(spot, abs=2e-3))
    in_either_market = np.maximum(spot - bids, 0) + np.maximum(bids - given.generators["marginal_cost"].to_numpy(), 0)
    assert values(result, "generators", "profit") == approx(capacity * in_either_market, abs=0.3)


def test_without_congestion_nothing_is_gamed():
    result = cleared(weeks(12).with_columns("lines", capacity=1e4), GAMED)
    assert (result.redispatch_up, result.windfall) == approx((0, 0), abs=1)


def elastic_south():
    given = hirth_and_schlecht().with_columns("generators", quadratic_cost=0.0005)
    return given.replace(demands=table("id,node,intercept,slope;d,south,160,0.002"))


@pytest.mark.slow
def test_bids_foresee_the_prices_that_they_cause():
    result = cleared(elastic_south(), GAMED)
    # Demand clears at the southern price, where 160 - q / 500 = 41 + (q - 30,000) / 1,000.
    assert (result.status, result.price_mean) == ("optimal", approx(60.667, abs=0.02))
    cut_short = cleared(elastic_south(), GAMED | {"rounds": 1})
    assert cut_short.status == "feasible" and any("no equilibrium" in note for note in cut_short.notes)


def test_moved_demand_is_settled_at_its_nodal_price():
    result = cleared(elastic_south(), MARKET | {"demand": True})
    demand, nodes = result.demands.iloc[0], result.nodes.iloc[1]
    bought_back = nodes["nodal_price"] * (demand["quantity"] - demand["market_quantity"])
    assert bought_back < 0 and demand["payment"] == approx(nodes["price"] * demand["market_quantity"] + bought_back)


class Premium(Plugin):
    name = "premium"

    @hookimpl
    def gridclear_add_constraints(self, model):
        model.add_transfer("premium", model.hours * 0.5 * model["output"] * (np.arange(70) < 45), "generators")


@pytest.mark.parametrize("design", [MARKET, GAMED])
def test_a_premium_is_paid_on_what_is_produced(design):
    result = cleared(hirth_and_schlecht(), design, add=[Premium])
    assert (result.transfers["premium"], result.other_surplus) == approx((15_000, -15_000))


@pytest.mark.slow
@pytest.mark.parametrize("design", [MARKET, GAMED, GAMED | {"margin": 3}, GAMED | {"storage": False}])
@pytest.mark.parametrize("company", ["rolling", "chunks", "losses", "security", "commitment", "curves"])
def test_the_design_changes_the_money_and_not_the_dispatch(design, company, tmp_path):
    given = weeks(24 if company in ("rolling", "chunks") else 6).replace(nodes=table("id;a;b;c;d"))
    if company == "commitment":
        given = given.with_columns(
            "generators", committable=np.arange(9) < 8, no_load_cost=50.0, min_output=[9] * 8 + [0]
        )
    if company == "curves":
        given = given.replace(cost_curves=table("generator,output,cost;g0,0,0;g0,20,0;g0,60,900"))
    options = {"rolling": {"window": 8, "lookahead": 16}, "chunks": {"periods": 8}}
    add = [company] * (company not in ("commitment", "curves"))
    options = {name: values for name, values in options.items() if name in add}
    result = cleared(given, design, add, options)
    if design.get("storage", True):
        assert result.status == ("feasible" if company == "rolling" else "optimal")
        assert result.total_cost == approx(cleared(given, {}, add, options).total_cost, rel=3e-4)
    assert result.firms["profit"].sum() == approx(result.producer_surplus)
    result.write(tmp_path / "out")
    assert gridclear.verify(tmp_path / "out")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "column", "check"),
    [
        ("generators", "redispatch_payment", "generators.redispatch_payment at nodal prices"),
        ("generators", "windfall", "generators.windfall at nodal prices"),
        ("firms", "extra_up", "extra_up by firm"),
    ],
)
def test_verify_sees_a_changed_table(name, column, check):
    result = cleared(hirth_and_schlecht(), GAMED)
    result[name][column] += 5
    assert_check_fails(result, check)


def test_anticipating_compensation_at_cost_is_warned_of():
    assert "redispatch.pricing=market" in cleared(hirth_and_schlecht(), {"anticipate": True}).warnings[-1]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["premium", "quadratic", "curve", "storage"])
def test_a_wide_margin_leaves_any_bid_honest(kind):
    given = hirth_and_schlecht().with_columns("generators", quadratic_cost=0.002 * (kind == "quadratic"))
    if kind == "curve":
        given = given.replace(cost_curves=table("generator,output,cost;39,0,0;39,400,0;39,1000,9000"))
    given = weeks(12).replace(nodes=table("id;a;b;c;d")) if kind == "storage" else given
    result = cleared(given, GAMED | {"margin": 5000}, add=[Premium] * (kind == "premium"))
    assert values(result, "nodes", "price") == approx(values(result.stages["honest"], "nodes", "price"), abs=2e-3)
    assert result.extra_redispatch_up == approx(0, abs=1)


def test_a_contract_for_differences_is_not_gamed_without_congestion():
    given = hirth_and_schlecht().with_columns("lines", capacity=1e5)
    given = given.with_columns("generators", strike_price=np.where(np.arange(70) == 44, 90, np.nan))
    result = cleared(given, GAMED, add=["cfd"])
    assert (result.price_mean, result.redispatch_up) == approx((50, 0), abs=0.01)


@pytest.mark.slow
def test_a_stored_result_with_stores_verifies(tmp_path):
    cleared(weeks(4).replace(stores=table("id,node,energy;tank,a,30")), GAMED).write(tmp_path / "out")
    assert gridclear.verify(tmp_path / "out")


@pytest.mark.slow
def test_units_that_a_cap_ties_are_not_redispatched_without_congestion():
    market = case(
        {"demands.quantity": {"d": [51, 66, 90]}},
        lines="id,from_node,to_node,reactance,capacity; l,a,b,0.1,500",
        generators="id,node,capacity,marginal_cost,emission_factor; coal,a,70,10,1; gas,b,150,50,0.4",
        demands="id,node,reference_price,elasticity; d,b,60,-0.3",
        limits="id,kind,maximum; c,emissions,130",
    )
    options = {"redispatch": {"pricing": "market", "anticipate": True}}
    assert solved(market, add=["uniform", "redispatch"], options=options).redispatch_up == approx(0, abs=0.01)
