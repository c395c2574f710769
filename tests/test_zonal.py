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


def test_scigrid():
    grid = gridclear.read_case(public_data("pypsa/scigrid-de"))
    nodal = solved(grid)
    assert solved(grid, add=["uniform", "redispatch"]).total_cost == approx(nodal.total_cost, abs=1)
    assert solved(grid, add=["flowbased"], options=PER_NODE).array("nodes", "price") == approx(
        nodal.array("nodes", "price"), abs=0.01
    )
