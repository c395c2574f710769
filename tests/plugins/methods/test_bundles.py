"""Long merit orders: the same welfare and prices as a sort, and as the engine on all offers."""

import numpy as np
import pandas as pd
import pytest
from cases import random_grid, solved
from pytest import approx

import gridclear
from gridclear.plugins.engines.highs import Highs
from gridclear.plugins.methods import bundles, working_set


def orders(seed, count, nodes=("a",), periods=1, decimals=0):
    """Whole quantities and few prices, so that ties and kinks are common."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": range(count),
            "period": np.arange(count) % periods,
            "node": rng.choice(nodes, count),
            "side": rng.choice(["buy", "sell"], count),
            "quantity": rng.integers(1, 3, count),
            "price": rng.uniform(-20, 100, count).round(decimals),
        }
    )


@pytest.mark.parametrize("seed, decimals", [(0, -1), (1, 0), (2, 3), (3, 3)])
def test_a_long_book_clears_as_a_sort_does(monkeypatch, seed, decimals):
    book, widths, solve = orders(seed, 3_000, decimals=decimals), [], Highs.solve
    monkeypatch.setattr(Highs, "solve", lambda *given: widths.append(given[1].columns) or solve(*given))
    result = solved(gridclear.Case(nodes={"id": ["a"]}, orders=book))
    asks, bids = (np.sort(np.repeat(side.price, side.quantity)) for _, side in book.groupby(book.side == "buy"))
    gains = bids[::-1][: len(asks)] - asks[: len(bids)]
    traded = (gains > 0).sum()
    assert result.welfare == approx(gains[:traded].sum())
    # One more MWh comes from the next seller, or from the last buyer.
    assert result.array("nodes", "price").item() == approx(min(asks[traded], bids[-traded]))
    assert 0 < max(widths) < 400


def grid_with_orders(seed, storage):
    grid = random_grid(seed, 4, periods=3, storage=storage)
    capacity = np.where(np.arange(grid.count("generators")) == 6, 1e12, grid.generators["capacity"])
    book = orders(seed, 600, grid.ids("nodes"), periods=3, decimals=seed % 3)
    book["period"] = grid.ids("periods")[book["period"]]
    return grid.with_columns("generators", capacity=capacity).replace(orders=book)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
@pytest.mark.parametrize("storage, add", [(True, []), pytest.param(False, ["uniform"], marks=pytest.mark.slow)])
@pytest.mark.parametrize("module, limit", [(bundles, "_LONG_FROM"), (working_set, "_OFFERS_UP_TO")])
def test_orders_on_a_grid_get_the_prices_of_the_plain_method(monkeypatch, seed, storage, add, module, limit):
    case = grid_with_orders(seed, storage)
    plain = solved(case, add=add)
    monkeypatch.setattr(module, limit, 9)
    quick = solved(case, add=add)
    assert (quick.status, quick.solver, quick.notes) == ("optimal", plain.solver, plain.notes)
    assert quick.welfare == approx(plain.welfare)
    assert quick.array("nodes", "price") == approx(plain.array("nodes", "price"))


def test_bundles_that_cannot_meet_the_demand_are_infeasible():
    units = {"id": range(400), "node": "a", "capacity": 1, "marginal_cost": range(400)}
    case = gridclear.Case(nodes={"id": ["a"]}, generators=units, demands={"id": ["d"], "node": "a", "quantity": 400.5})
    assert gridclear.solve(case).infeasibility.query("kind == 'shortage'").amount.tolist() == approx([0.5])
