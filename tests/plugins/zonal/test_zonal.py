import numpy as np
import oracle
import pytest
from cases import case, public_data, random_grid, solved, table, three_node, values
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gridclear
from gridclear.testing import assert_check_fails

# Cheap power at a; b and c are one zone. A MW from a to c puts 2/3 on ac, one to b puts 1/3 there.
TRIANGLE = case(
    nodes="id,zone; a,north; b,south; c,south",
    lines="id,from_node,to_node,reactance,capacity; ab,a,b,0.1,100; bc,b,c,0.1,100; ac,a,c,0.1,40",
    generators="id,node,capacity,marginal_cost; g,a,300,10; h,c,300,50",
    demands="id,node,quantity; d,c,150",
)
PER_NODE = {"flowbased": {"zones": "id"}}


def test_one_zone_has_one_price_and_shows_the_overload():
    result = solved(TRIANGLE.with_columns("nodes", zone=None), add=["uniform"])
    assert values(result, "nodes", "price") + values(result, "lines", "flow") == approx([10, 10, 10, 50, 50, 100])
    assert result.overload == approx(60)


def test_uniform_zones_trade_up_to_their_tie_lines():
    result = solved(TRIANGLE, add=["uniform"])
    assert values(result, "zones", "price") + values(result, "zones", "net_position") == approx([10, 50, 140, -140])
    assert result.congestion_rent == approx(140 * 40)


@pytest.mark.parametrize(("rows", "trade"), [("north,south,70; south,north,5", 70), ("south,north,30", 30)])
def test_transfer_capacities(rows, trade):
    result = solved(TRIANGLE.replace(transfer_capacities=table(f"from_zone,to_zone,capacity; {rows}")), add=["ntc"])
    assert values(result, "borders", "flow") + values(result, "borders", "shadow_price") == approx([trade, 40])
    result.borders["flow"] += 1
    assert_check_fails(result, "transfer capacities")


def test_an_unknown_zone_is_named():
    with pytest.raises(
        gridclear.InputError, match="row 1, column to_zone: 'suoth' is no node's zone; did you mean 'south'"
    ):
        gridclear.solve(
            TRIANGLE.replace(transfer_capacities=table("from_zone,to_zone,capacity; north,suoth,1")), add=["ntc"]
        )


@pytest.mark.parametrize(
    ("keys", "options", "trade"),
    [
        (None, {}, 60),  # All flexible capacity is at c.
        ([1, 1, 0], {"base_case": "none"}, 120),
        ([1, 1, 0], {}, 60),  # The base case sends 60 MW on from b to c, of which 20 take ac.
        ([1, 1, 0], {"min_margin": 0.7}, 84),
    ],
)
def test_flow_based_margins_worked_by_hand(keys, options, trade):
    result = solved(TRIANGLE.with_columns("nodes", shift_key=keys), add=["flowbased"], options={"flowbased": options})
    assert values(result, "zones", "net_position") == approx([trade, -trade])


def test_a_line_that_is_not_critical_does_not_limit_trade():
    assert solved(TRIANGLE.with_columns("lines", critical=[None, None, False]), add=["flowbased"]).total_cost == approx(
        1500
    )


@pytest.mark.slow
@given(st.integers(0, 10_000))
def test_one_zone_for_each_node_is_nodal_pricing_and_needs_no_redispatch(seed):
    grid = random_grid(seed, 6)
    result = solved(grid, add=["flowbased", "redispatch"], options=PER_NODE)
    assert values(result, "nodes", "price") == approx(oracle.dispatch(grid)[1])
    assert (result.redispatch_up, result.redispatch_cost) == approx((0, 0), abs=1e-6)


def test_redispatch_by_unit_and_its_accounts():
    result = solved(TRIANGLE, add=["uniform", "redispatch"])
    assert result.redispatch[["up", "down", "cost"]].to_numpy() == approx(np.array([[0, 80, -800], [80, 0, 4000]]))
    assert (result.redispatch_cost, result.total_cost, result.congestion_rent) == approx((3200, 5100, 5600 - 3200))
    assert result.consumer_surplus + result.firms["profit"].sum() + result.congestion_rent == approx(result.welfare)
    assert values(result, "nodes", "price") == approx([10, 50, 50])
    result.generators["output"] += 1
    assert_check_fails(result, "generators.output as in its stage")


def test_after_a_nodal_clearing_there_is_no_redispatch():
    assert solved(three_node(limits=(10, 4, 10)), add=["redispatch"]).redispatch_up == 0


@pytest.mark.slow
@given(st.integers(0, 10_000), st.sampled_from([[], ["losses"], ["unitcommit"], ["security"]]))
def test_uniform_pricing_with_free_redispatch_reaches_the_nodal_optimum(seed, add):
    grid = random_grid(seed, periods=2, storage=True)
    if add == ["unitcommit"]:
        grid = grid.with_columns(
            "generators", committable=grid.generators["firm"].notna(), min_output=10 * grid.generators["firm"].notna()
        )
    assert solved(grid, add=["uniform", "redispatch", *add], gap=0).total_cost == approx(
        solved(grid, add=add, gap=0).total_cost
    )


def test_restricted_redispatch_says_where_it_fails():
    result = gridclear.solve(
        TRIANGLE.with_columns("generators", redispatchable=[True, False]), add=["uniform", "redispatch"]
    )
    assert result.status == "infeasible"
    assert "node c is 80 MW short in period 1" in result.notes


@pytest.mark.slow
def test_scigrid():
    grid = gridclear.read_case(public_data("pypsa/scigrid-de"))
    nodal = solved(grid)
    assert solved(grid, add=["uniform", "redispatch"]).total_cost == approx(nodal.total_cost, abs=1)
    assert solved(grid, add=["flowbased"], options=PER_NODE).array("nodes", "price") == approx(
        nodal.array("nodes", "price"), abs=0.01
    )


SOUTH = {"lines": "id,from_node,to_node,reactance,capacity; l,a,b,0.1,50", "demands": "id,node,quantity; d,b,100"}
REDISPATCH = ["uniform", "redispatch"]


def test_must_take_output_is_curtailed_only_for_the_grid():
    market = case(generators="id,node,capacity,marginal_cost,must_take; wind,a,80,0,yes; gas,b,100,50,no", **SOUTH)
    result = solved(market, add=REDISPATCH)
    assert (result.redispatch_cost, values(result, "generators", "profit")) == (approx(1500), approx([4000, 0]))
    failed = gridclear.solve(market, add=REDISPATCH, options={"redispatch": {"curtail": False}})
    assert (failed.status, "redispatch.curtail=true" in " ".join(failed.notes)) == ("infeasible", True)
    dear = market.with_columns("generators", marginal_cost=[90, 50])
    assert values(solved(dear, add=REDISPATCH), "generators", "output") == approx([50, 50])
    assert solved(dear.with_columns("lines", capacity=99), add=REDISPATCH).redispatch_up == approx(0, abs=1e-6)


def test_relaxed_prices_do_not_curtail_must_take_output():
    units = "id,node,capacity,marginal_cost,must_take,committable,no_load_cost;"
    units += "chp,b,30,40,yes,no,0; g,b,100,10,no,yes,6000"
    result = solved(case(generators=units, **SOUTH), add=REDISPATCH, options={"unitcommit": {"prices": "relaxed"}})
    assert (values(result, "nodes", "price"), result.redispatch_up) == (approx([70, 70]), approx(0, abs=1e-6))


def test_payments_after_redispatch_are_at_the_markets_prices():
    units = "id,node,capacity,marginal_cost,committable,startup_cost,initial_hours;"
    units += "cheap,a,80,10,yes,1000,-1; dear,b,100,50,no,0,"
    result = solved(case(generators=units, **SOUTH), add=REDISPATCH)
    assert (result.payments["profit"].tolist(), result.make_whole, result.lost_opportunity) == (
        approx([2200, 0]),
        0,
        approx(0),
    )


def test_buying_losses_is_a_figure_apart():
    """The line is full at 50 MW and loses 0.02 x 50² / 100 = 0.5, of which each end makes half."""
    market = case(generators="id,node,capacity,marginal_cost; cheap,a,200,10; dear,b,100,50", **SOUTH)
    result = solved(market.with_columns("lines", resistance=0.02), add=[*REDISPATCH, "losses"])
    figures = (result.congestion_redispatch_cost, result.loss_purchase_cost, result.redispatch_cost)
    assert figures == approx((2000, 15, 2015))


def test_the_markets_own_commitment_is_kept_where_the_grid_allows_it():
    sizes, costs = np.array([90, 50, 70, 70, 110, 130, 130, 60]), [35, 24, 29, 44, 36, 42, 29, 29]
    units = {"id": range(8), "node": list("ab") * 4, "capacity": sizes, "marginal_cost": costs, "min_output": sizes / 2}
    units |= {"startup_cost": [1181, 1269, 1329, 534, 311, 1289, 788, 361], "committable": True, "min_up": 3}
    units |= {"no_load_cost": [285, 284, 126, 122, 8, 161, 236, 136]}
    load = {"demands.quantity": {"d": [438, 465, 558, 591, 613, 495, 428, 309, 209, 224, 172, 240]}}
    market = case(load, generators=units, **SOUTH).with_columns("lines", capacity=99999)
    options = {"market": {"reference_price": 40, "elasticity": -0.05}, "unitcommit": {"method": "staged"}}
    result = solved(market, add=REDISPATCH, options=options)
    assert (result.redispatch_cost, result.redispatch_up) == approx((0, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("lines", "ntc", "cost", "position"),
    [("; l,a,b,0.1,500", "A,B,20", 4200, 20), ("", "A,B,90", 2600, 60), ("; l,a,b,0.1,500", "A,C,5", 2600, 60)],
)
def test_links_count_in_net_positions_and_in_a_listed_border(lines, ntc, cost, position):
    market = case(
        nodes="id,zone; a,A; b,B; c,C",
        generators="id,node,capacity,marginal_cost; cheap,a,200,10; dear,b,200,50",
        lines=f"id,from_node,to_node,reactance,capacity; m,a,c,0.1,5{lines}",
        links="id,from_node,to_node,capacity; k,b,a,60",
        demands=SOUTH["demands"],
        transfer_capacities=f"from_zone,to_zone,capacity; {ntc}",
    )
    result = solved(market, add=["ntc"])
    assert (result.total_cost, values(result, "zones", "net_position")) == (
        approx(cost),
        approx([position, -position, 0]),
    )


def test_trade_between_the_islands_of_a_zone_goes_over_its_links():
    market = case(
        generators="id,node,capacity,marginal_cost; cheap,a,200,10; dear,c,200,50",
        lines="id,from_node,to_node,reactance,capacity; l,b,c,0.1,60",
        links="id,from_node,to_node,capacity; k,a,c,20",
        demands="id,node,quantity; d,c,100",
    )
    result = solved(market, add=["uniform"])
    assert (result.lines["flow"][0], result.links["flow"][0], result.overload) == approx((0, 100, 80))
    apart = solved(market.replace(links=None), add=["uniform"])
    assert (apart.lines["flow"][0], values(apart, "nodes", "stranded")) == (approx(0), approx([100, 0, -100]))
