"""Limits such as 1e9 that a binary variable switches, or that a segment ends at."""

import pytest
from cases import case, loaded, refused, solved, values
from pytest import approx

import gridclear

UNITS = "id,node,capacity,marginal_cost,firm,committable,no_load_cost; g,a,{},15,F,yes,{}; p,b,100,50,fringe,no,0"
LINE = "id,from_node,to_node,reactance,resistance,capacity; l,a,b,0.1,0.01,{}"
SPILLING = {"market": {"value_of_surplus": 100}}
PIECEWISE = {"add": ["losses"], "options": {"losses": {"method": "piecewise"}}}
limits = pytest.mark.parametrize("limit", [1e3, 1e6, 1e9])


def two_plants(capacity=200, no_load_cost=0, line=100):
    units = UNITS.format(capacity, no_load_cost)
    return case(generators=units, lines=LINE.format(line), demands="id,node,quantity; d,b,50")


@limits
def test_a_unit_pays_for_being_on(limit):
    result = solved(two_plants(limit, 200), options=SPILLING)
    assert (result.status, result.total_cost) == ("optimal", approx(50 * 15 + 200))


@pytest.mark.slow
@limits
@pytest.mark.parametrize(("no_load_cost", "profit"), [(200, 50 * 35 - 200), (5000, 0)])
def test_so_does_a_leader(limit, no_load_cost, profit):
    options = SPILLING | {"mpec_disjunctive": {"leader": "F"}}
    result = solved(two_plants(limit, no_load_cost), add=["mpec_disjunctive"], options=options)
    assert result.leader_profit == approx(profit, abs=0.01)


@limits
def test_a_store_does_not_burn_energy_while_that_is_forbidden(limit):
    """It takes 10 MWh to fill up, and the other 20 are spilled."""
    market = loaded(
        [50],
        generators="id,capacity,marginal_cost,must_take; wind,80,0,yes",
        storages=f"id,power,energy,charge_efficiency; s,{limit},5,0.5",
    )
    result = solved(market, options=SPILLING | {"storage": {"simultaneous": False}})
    assert (result.status, result.total_cost) == ("optimal", approx(20 * 100))


def test_a_site_is_committed_and_paid_as_built():
    def outcome(limit):
        sites = f"id,node,capacity,marginal_cost,investment,technology; s,a,{limit},20,1e5,ccgt"
        market = loaded([100, 10, 60], generators="id,capacity,marginal_cost; p,200,80", sites=sites)
        result = solved(market, add=["elmod"])
        return result.total_cost, result.mw_built, result.lost_opportunity

    assert outcome(1e9) == approx(outcome(500))


def test_a_placeholder_that_is_reached_proves_nothing():
    paid_to_run = two_plants(1e9).with_columns("generators", marginal_cost=[-200, 50])
    result = solved(paid_to_run, options=SPILLING)
    assert (result.status, values(result, "generators", "output")[0]) == ("feasible", approx(50_000))
    assert "the placeholder limit of g" in " ".join(result.notes)


@pytest.mark.parametrize("limit", [9999, 1e6, 1e9])
def test_loss_segments_need_a_real_capacity(limit):
    assert "a placeholder will not do" in refused(two_plants(line=limit), **PIECEWISE)


@pytest.mark.parametrize(("limit", "warned"), [(120, False), (2500, True)])
def test_coarse_loss_segments_are_warned_of(limit, warned):
    result = gridclear.solve(two_plants(line=limit), **PIECEWISE)
    assert ("first loss segment of l" in " ".join(result.warnings)) == warned
