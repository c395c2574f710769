import networkx as nx
import oracle
import pytest
from cases import case, random_grid, solved, values
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from gridclear.testing import assert_check_fails

UNITS = "id,node,capacity,marginal_cost; g,a,300,10; h,c,300,50"


def test_a_spur_s_outage_is_reported_as_islanding():
    lines = "id,from_node,to_node,reactance,capacity; ab,a,b,0.1,100; bc,b,c,0.1,100; ac,a,c,0.1,80; spur,c,d,0.1,200"
    result = solved(case(lines=lines, generators=UNITS, demands="id,node,quantity; d,d,150"), add=["security"])
    assert values(result, "generators", "output") == approx([80, 70])
    assert values(result, "lines", "islanding") == [False, False, False, True]
    assert any(note.startswith("islanding: the outage of spur") for note in result.notes)
    assert not result.lines.isna().any(axis=None)
    assert (set(result.contingencies["line"]), result.contingencies["shadow_price"].sum()) == ({"ac"}, approx(40))
    result.case = result.case.with_columns("lines", capacity=[100, 100, 60, 200])
    assert_check_fails(result, "flows after any outage")


@pytest.mark.parametrize(("options", "flow"), [({}, 80), ({"emergency_rating": 1.25}, 100), ({"outage": "line"}, 120)])
def test_one_circuit_of_three_fails(options, flow):
    grid = case(
        lines="id,from_node,to_node,reactance,capacity,circuits; l,a,c,0.1,120,3",
        generators=UNITS,
        demands="id,node,quantity; d,c,150",
    )
    assert values(solved(grid, add=["security"], options={"security": options}), "lines", "flow") == approx([flow])


@pytest.mark.slow
@given(st.integers(0, 10_000), st.integers(4, 9))
def test_lazy_equals_the_full_formulation_and_a_model_of_each_outage(seed, nodes):
    grid = random_grid(seed, nodes, periods=2)
    ends = list(zip(grid.lines["from_node"], grid.lines["to_node"], strict=True))
    outages = [
        k
        for k in range(len(ends))
        if nx.has_path(nx.MultiGraph(ends[:k] + ends[k + 1 :] + [(n, n) for n in ends[k]]), *ends[k])
    ]
    expected = sum(oracle.dispatch(grid, period, outages)[0] for period in range(2))
    assert [
        solved(grid, add=["security"], options={"security": {"lazy": lazy}}).total_cost for lazy in (True, False)
    ] == approx([expected] * 2)


@pytest.mark.parametrize("lazy", [True, False])
def test_a_limit_that_is_only_just_met_sets_the_price(lazy):
    lines = "id,from_node,to_node,reactance,capacity,circuits; l,a,c,0.1,120,2"
    grid = case(lines=lines, generators=UNITS, demands="id,node,quantity; d,c,60")
    result = solved(grid, add=["security"], options={"security": {"lazy": lazy}})
    assert values(result, "nodes", "price") == approx([10, 50])
