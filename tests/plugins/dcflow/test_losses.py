import numpy as np
import pytest
from cases import ELASTIC, case, public_data, random_grid, solved, values
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gridclear


def two_nodes(cost):
    lines = "id,from_node,to_node,reactance,resistance,capacity; l,a,b,0.1,0.05,200"
    return case(
        lines=lines, generators=f"id,node,capacity,marginal_cost; g,a,500,{cost}", demands="id,node,quantity; d,b,100"
    )


@pytest.mark.parametrize("cost", [10, -10])
@pytest.mark.parametrize("method", ["exact", "global"])
def test_a_lossy_line_worked_by_hand(cost, method):
    result = solved(two_nodes(cost), add=["losses"], options={"losses": {"method": method}})
    r = 0.05 / 100
    flow = (1 - np.sqrt(1 - 2 * r * 100)) / r  # f - r f² / 2 = 100
    far_price = cost * (1 + r * flow) / (1 - r * flow)
    assert values(result, "lines", "flow") + values(result, "lines", "loss") == approx([flow, r * flow**2])
    assert values(result, "nodes", "price") == approx([cost, far_price])
    assert values(result, "nodes", "price_loss") == approx([cost - far_price, 0], abs=1e-6)
    assert values(result, "nodes", "price_congestion") == approx([0, 0], abs=1e-6)
    assert result.status == ("locally_optimal" if (cost, method) == (-10, "exact") else "optimal")


def test_at_a_negative_price_the_bound_is_that_of_burning_energy():
    assert solved(two_nodes(-10), add=["losses"]).bound == approx(-10 * 300, rel=1e-4)


@pytest.mark.parametrize("cost", [10, -10])
def test_piecewise_losses_burn_nothing(cost):
    result = solved(two_nodes(cost), add=["losses"], options={"losses": {"method": "piecewise", "segments": 4}})
    flow = values(result, "lines", "flow")[0]
    assert values(result, "lines", "loss") == approx([np.interp(flow, [100, 150], [5, 11.25])])


@pytest.mark.slow
@given(st.integers(0, 10_000), st.booleans())
def test_successive_qps_find_scip_s_global_optimum(seed, elastic):
    grid = random_grid(seed, 4, elastic=elastic)
    local = solved(grid, add=["losses"])
    scip = gridclear.build(grid, add=["losses"]).to_scip()
    scip.setParam("limits/gap", 1e-6)
    scip.optimize()
    assert local.objective == approx(scip.getObjVal(), rel=1e-5)


def test_losses_that_cannot_be_covered_are_infeasible():
    assert (
        gridclear.solve(two_nodes(10).with_columns("generators", capacity=101), add=["losses"]).status == "infeasible"
    )


@pytest.mark.slow
def test_scigrid_with_elastic_demand():
    result = solved(public_data("pypsa/scigrid-de"), add=["losses"], options=ELASTIC)
    assert (result.status, result.welfare, result.losses) == (
        "locally_optimal",
        approx(150_896_050, rel=1e-6),
        approx(37_605, rel=1e-3),
    )
    assert (
        np.abs(
            result.array("lines", "loss")
            - result.case.lines["resistance"].to_numpy() / 100 * result.array("lines", "flow") ** 2
        ).max()
        < 0.01
    )
