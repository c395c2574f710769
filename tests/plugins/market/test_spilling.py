"""Power is spilled only where it is fed in."""

import cases
import pytest
from cases import case, solved, values
from pytest import approx

from gridclear.testing import assert_check_fails

SPILLING = {"market": {"value_of_surplus": 40}}


def triangle(at_b):
    """A third of what `a` sends to `c` takes the line from `b`, which holds 20 MW. A load at `b` would relieve it."""
    return case(
        nodes="id; a; b; c",
        lines="id,from_node,to_node,reactance,capacity; ab,a,b,0.1,500; bc,b,c,0.1,20; ac,a,c,0.1,500",
        generators=f"id,node,capacity,marginal_cost,must_take; coal,a,300,10,no; gas,c,300,100,no; third,b,{at_b}",
        demands="id,node,quantity; d,c,100",
    )


@pytest.mark.parametrize("at_b", ["0,500,no", "50,500,no"], ids=["of size 0", "idle"])
@pytest.mark.parametrize("add", [[], pytest.param(["uniform", "redispatch"], marks=pytest.mark.slow)], ids=str)
def test_a_node_without_output_is_no_dummy_load(at_b, add):
    result = solved(triangle(at_b), add=add, options=SPILLING)
    assert (result.total_cost, result.spilled) == approx((60 * 10 + 40 * 100, 0))


def test_a_node_spills_its_own_output_and_no_more():
    result = solved(triangle("5,0,yes"), options=SPILLING)
    assert values(result, "nodes", "spilled") == approx([0, 5, 0])
    assert result.total_cost == approx(60 * 10 + 40 * 100 + 5 * 40)
    result.nodes["spilled"] *= 2
    assert_check_fails(result, "spill within what is fed in")


@pytest.mark.parametrize(
    "table", [{"stores": "id,node,energy; s,b,0"}, {"storages": "id,node,power,energy; s,b,40,0"}], ids=str
)
def test_a_store_does_not_pass_power_on_to_be_spilled(table):
    tables = {name: cases.table(text) for name, text in table.items()}
    result = solved(triangle("0,500,no").replace(**tables), options=SPILLING)
    assert (result.total_cost, result.spilled) == approx((60 * 10 + 40 * 100, 0))


def test_the_limit_on_spilling_is_no_cap():
    assert "cap_cost" not in solved(triangle("5,0,yes"), options=SPILLING).generators
