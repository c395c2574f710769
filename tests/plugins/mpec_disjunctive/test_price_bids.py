"""A leader that bids prices."""

import itertools

import numpy as np
import pandas as pd
import pytest
from cases import case, random_grid, solved, values
from pytest import approx
from random_games import awkward_game
from samples import lead

import gridclear

BOTH_WAYS = pytest.mark.parametrize("shortcuts", [True, False])


def monopoly(**columns):
    """The price is 100 less the quantity, and the unconstrained optimum 60."""
    return case(
        generators="id,firm,capacity,marginal_cost;g,leader,1e9,20",
        demands="id,quantity,reference_price,elasticity;d,50,50,-1",
    ).with_columns("generators", **columns)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("rules", "price"),
    [
        ({"markup_cap": 15}, 35),
        ({"markup_cap": 500}, 60),
        ({"markup_share": 0.5}, 30),
        ({"offer_cap": 45}, 45),
        ({"offer_cap": 5}, 20),
        ({"offer_cap": 45, "markup_cap": 10}, 30),
    ],
    ids=str,
)
def test_a_monopoly_bids_its_cap_or_its_best_price(rules, price, shortcuts):
    result = lead(monopoly(), shortcuts=shortcuts, **rules)
    assert (result.status, result.leader_profit) == ("optimal", approx((price - 20) * (100 - price), abs=1e-3))
    assert values(result, "generators", "offer_markup") == approx([price - 20], abs=1e-3)


@BOTH_WAYS
@pytest.mark.parametrize("cap", [300, 1e7])
def test_an_offer_cap_bounds_a_pivotal_leader(shortcuts, cap):
    market = case(generators="id,firm,capacity,marginal_cost;g,leader,100,20;r,x,30,25", demands="id,quantity;d,50")
    result = lead(market, offer_cap=cap, shortcuts=shortcuts)
    assert (result.status, result.leader_profit) == ("optimal", approx(20 * (cap - 20)))
    assert result.summary["leader_profit_pessimistic"] == approx(20 * (cap - 20))


def best_on_a_grid(grid, cap, points, **keywords):
    """Clears the plain market at every combination of the two mark-ups."""
    cost, own = grid.column("generators", "marginal_cost"), grid.column("generators", "firm") == "A"
    profits = []
    for markups in itertools.product(np.linspace(0, cap, points), repeat=2):
        raised = np.zeros(len(cost))
        raised[own] = markups
        result = gridclear.solve(grid.with_columns("generators", marginal_cost=cost + raised), **keywords)
        profits.append(
            (result.total("generators", "profit") + raised * result.total("generators", "output"))[own].sum()
        )
    return max(profits)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_no_bids_on_a_grid_earn_more_and_the_best_come_near(seed):
    grid = random_grid(seed, nodes=4, elastic=True)
    result, tried = lead(grid, leader="A", markup_cap=12), best_on_a_grid(grid, 12, 5)
    assert result.status == "optimal"
    assert tried - 1e-3 <= result.leader_profit <= tried + 3 * result.total("generators", "output")[:2].sum() + 1e-3


def linked_game(seed):
    grid = awkward_game(seed, nodes=3, periods=2, storage=True, units=5)
    grid = grid.with_columns("storages", firm="AB"[seed % 2])
    return grid.with_columns("generators", ramp_up=np.where(np.arange(grid.count("generators")) < 2, 8.0, np.nan))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_market_costs_the_same_when_it_is_cleared_at_the_reported_bids(seed):
    grid = linked_game(seed)
    result = lead(grid, leader="A", markup_cap=9)
    markup = np.nan_to_num(result.array("generators", "offer_markup"))
    bids = dict(zip(grid.ids("generators"), (grid.values("generators", "marginal_cost") + markup).T, strict=True))
    cleared = solved(grid.replace({"generators.marginal_cost": pd.DataFrame(bids)}))
    marked_up = (grid.timeline.hours * markup * result.array("generators", "output")).sum()
    assert cleared.welfare == approx(result.welfare - marked_up, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_profit_rises_with_the_cap_from_competition_to_that_of_quantities(seed):
    grid = linked_game(seed)
    runs = [lead(grid, leader="A", markup_cap=cap) for cap in (0, 5, 40)] + [lead(grid, leader="A")]
    assert runs[0].summary["welfare_loss"] == approx(0, abs=1e-2)
    assert (np.diff([run.leader_profit for run in runs]) > -1e-2).all()


@pytest.mark.parametrize("options", [{"step": 1}, {"complementarity": "sos1"}], ids=str)
def test_options_for_quantities_are_refused(options):
    with pytest.raises(gridclear.GridclearError, match="bids prices"):
        lead(monopoly(), markup_cap=1, **options)


def test_a_leader_s_commitment_is_refused():
    with pytest.raises(gridclear.PluginError, match="are integer"):
        lead(monopoly(committable=True, min_output=5, capacity=100), markup_cap=1)


def test_verification_finds_a_bid_above_the_cap():
    result = lead(monopoly(), markup_cap=15)
    result.add("generators", offer_markup=16.0)
    assert [check.name for check in gridclear.verify(result).failures] == ["offer rules"]


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["markup_cap", "markup_share", "offer_cap"])
@pytest.mark.parametrize("cap", [1e9, 1e10])
def test_a_placeholder_cap_leaves_the_leader_free(rule, cap):
    towns = case(
        nodes="id;a;b",
        lines="id,from_node,to_node,reactance,capacity;l,a,b,0.1,30",
        generators="id,node,firm,capacity,marginal_cost;g,a,leader,100,10;h,b,x,50,20;f,b,x,20,30",
        demands="id,node,intercept,slope;d,a,100,1;e,b,100,1",
    )
    result = lead(towns, **{rule: cap})
    assert (result.status, result.leader_profit) == ("optimal", approx(lead(towns).leader_profit))
