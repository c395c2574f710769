import numpy as np
import oracle
import pytest
from cases import case, random_grid, solved, three_node, values
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gridclear

CHEAP_AND_DEAR = {
    "generators": "id,node,capacity,marginal_cost; g,a,200,10; h,b,200,50",
    "demands": "id,node,quantity; d,b,90",
}
LINE = "id,from_node,to_node,reactance"


@given(st.integers(0, 10_000), st.integers(3, 9), st.sampled_from(["highs", "clarabel", "piqp", "scip"]))
def test_random_grids_agree_with_a_dense_ptdf_model(seed, nodes, solver):
    grid = random_grid(seed, nodes)
    cost, prices = oracle.dispatch(grid)
    result = solved(grid, solver=solver)
    assert result.total_cost == approx(cost)
    assert values(result, "nodes", "price") == approx(prices, abs=1e-4)


def test_each_island_has_its_own_price_and_reference():
    units = "id,node,capacity,marginal_cost; g,a,100,10; h,c,100,20; k,e,100,30"
    result = solved(
        case(generators=units, demands="id,node,quantity; b,b,5; d,d,6; e,e,50", lines=f"{LINE}; l,a,b,0.1; m,c,d,0.1")
    )
    assert values(result, "nodes", "price") == approx([10, 10, 20, 20, 30])
    assert values(result, "nodes", "angle")[::2] == [0, 0, 0]


def test_a_phase_shift_circulates_power():
    result = solved(
        case(
            lines=f"{LINE},phase_shift; l,a,b,0.1,{np.degrees(0.1)}; m,a,b,0.1,0",
            generators="id,capacity,marginal_cost; g,10,10",
        )
    )
    assert values(result, "lines", "flow") == approx([-50, 50])


@pytest.mark.parametrize(("convention", "flows"), [("matpower", [45, 45]), ("powermodels", [60, 30])])
def test_conventions(convention, flows):
    grid = case(lines=f"{LINE},resistance; l,a,b,0.1,0; m,a,b,0.1,0.1", **CHEAP_AND_DEAR)
    assert values(solved(grid, options={"dcflow": {"convention": convention}}), "lines", "flow") == approx(flows)


@pytest.mark.parametrize(("reactance", "flows"), [(0, [90, 0]), (-0.1, [135, -45])])
def test_zero_and_negative_reactance(reactance, flows):
    assert values(
        solved(case(lines=f"{LINE}; l,a,b,{reactance}; m,a,b,0.3", **CHEAP_AND_DEAR)), "lines", "flow"
    ) == approx(flows)


@pytest.mark.parametrize(
    ("columns", "cells", "margin", "flow"),
    [("capacity", "50", 0, 50), ("capacity", "50", 0.2, 40), ("angle_max", np.degrees(0.03), 0, 30)],
)
def test_limits_and_their_shadow_price(columns, cells, margin, flow):
    result = solved(
        case(lines=f"{LINE},{columns}; l,a,b,0.1,{cells}", **CHEAP_AND_DEAR),
        options={"dcflow": {"reliability_margin": margin}},
    )
    assert values(result, "lines", "flow") + values(result, "lines", "shadow_price") == approx([flow, 40])
    assert values(result, "nodes", "price_energy") + values(result, "nodes", "price_congestion") == approx(
        [50, 50, -40, 0]
    )


def test_a_line_without_susceptance_keeps_its_angle_limit():
    lines = f"{LINE},resistance,angle_max; l,a,b,0.1,0,; open,a,b,0,0.1,{np.degrees(0.03)}"
    result = solved(case(lines=lines, **CHEAP_AND_DEAR), options={"dcflow": {"convention": "powermodels"}})
    assert values(result, "lines", "flow") == approx([30, 0])


@pytest.mark.parametrize(("ends", "flow"), [("a,b", 100), ("b,a", -100)])
def test_a_link_loses_power_either_way(ends, flow):
    result = solved(case(links=f"id,from_node,to_node,capacity,efficiency; k,{ends},150,0.9", **CHEAP_AND_DEAR))
    assert values(result, "links", "flow") + values(result, "nodes", "price") == approx([flow, 10, 10 / 0.9])


def test_raising_a_limit_that_does_not_bind_changes_nothing():
    before, after = solved(three_node(limits=(10, 4, 10))), solved(three_node(limits=(1000, 4, 10)))
    assert values(after, "nodes", "price") == approx(values(before, "nodes", "price"))


def test_infeasibility_names_nodes_periods_amounts_and_lines():
    units = "id,node,capacity,marginal_cost,must_take; g,a,200,10,; wind,c,25,0,true"
    grid = case(
        {"demands.quantity": {"d": [30, 70]}},
        generators=units,
        demands="id,node; d,b",
        lines=f"{LINE},capacity; l,a,b,0.1,50",
    )
    result = gridclear.solve(grid)
    assert result.status == "infeasible"
    assert result.total_cost is None
    found = {(row.period, row.id, row.kind, round(row.amount, 4)) for row in result.infeasibility.itertuples()}
    assert found == {
        ("1", "b", "shortage", 20),
        ("0", "c", "surplus", 25),
        ("1", "c", "surplus", 25),
        ("1", "l", "binding line", 50),
    }
    assert "node b is 20 MW short in period 1" in result.notes


def test_a_node_without_a_price_leaves_the_others_their_components():
    lines = "id,from_node,to_node,reactance,capacity; l,a,b,0.1,0; m,a,c,0.1,50"
    result = solved(
        case(lines=lines, generators="id,capacity,marginal_cost; g,99,5", demands="id,node,quantity; d,c,10"),
        options={"dcflow": {"keeps_unbuilt": True}},
    )
    assert result.nodes["price"].isna().tolist() == [False, True, False]
    assert values(result, "nodes", "price_energy") == [5, 5, 5]
