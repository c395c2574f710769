"""The competitive figures of Leuthold (2009), and public grids against other tools."""

import pytest
from cases import ELASTIC, public_data, solved, three_node, values
from pytest import approx

import gridclear

pytestmark = pytest.mark.slow

SOLVERS = ["auto", "scip", "highs", "clarabel", "piqp"]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("limits", "outputs", "prices", "flows"),
    [((10, 10, 10), [0, 9, 0], [1, 1, 1], [-3, 6, 3]), ((10, 4, 10), [2, 5, 0], [2, 1, 3], [-1, 4, 3])],
)
def test_three_nodes_match_table_5_3(solver, limits, outputs, prices, flows):
    result = solved(three_node(limits=limits), solver=solver)
    assert result.status == "optimal"
    assert values(result, "generators", "output") == approx(outputs, abs=1e-6)
    assert values(result, "nodes", "price") == approx(prices, abs=1e-6)
    assert values(result, "lines", "flow") == approx(flows, abs=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("leader", "own", "fringe"),
    [("EBEL", 81.69, 541.66), ("EDF", 140, 483.35), ("EON", 121, 514.35), ("RWE", 94, 529.35)],
)
def test_fifteen_nodes_match_tables_5_4_and_5_5(solver, leader, own, fringe):
    result = solved(f"example:west-europe-15-{leader.lower()}", solver=solver)
    assert values(result, "nodes", "price")[:7] == approx([22, 10, 10, 45, 59.33, 22, 41.34], abs=0.005)
    assert (result.firms.set_index("firm")["profit"] / 1000).to_dict() == approx(
        {leader: own, "fringe": fringe}, abs=0.005
    )


def test_scigrid_with_fixed_demand():
    result = solved(public_data("pypsa/scigrid-de"))
    assert result.total_cost == approx(6_684_817.32, abs=0.01)
    assert (result.price_min, result.price_mean, result.price_max) == approx((-10.5, 17.089, 84.82), abs=0.005)


def test_scigrid_with_elastic_demand():
    result = solved(public_data("pypsa/scigrid-de"), options=ELASTIC)
    assert result.welfare == approx(151_577_159, abs=1)
    assert result.price_mean == approx(19.842, abs=0.001)


def test_scigrid_with_a_margin_says_where_it_is_short():
    result = gridclear.solve(public_data("pypsa/scigrid-de"), options={"dcflow": {"reliability_margin": 0.2}})
    assert result.status == "infeasible"
    assert set(result.infeasibility["kind"]) == {"shortage", "binding line"}


def test_rts_gmlc_matches_matpower():
    assert solved(public_data("rts-gmlc/RTS_GMLC.m")).total_cost == approx(225_806.07, abs=0.005)
