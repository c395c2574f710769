"""Contracts in games, against a search over outputs that settles them by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
from cases import case, random_grid, solved
from pytest import approx

pytestmark = pytest.mark.slow

STEP = 10


def random_book(rng, firm, nodes):
    at, served, start, end = *rng.choice(nodes, 2), *rng.choice(nodes, 2, replace=False)
    return pd.DataFrame(
        {
            "id": [f"{firm} {number}" for number in range(3)],
            "firm": firm,
            "kind": ["forward", "retail", "transmission_right"],
            "node": [at, served, None],
            "from_node": [None, None, start],
            "to_node": [None, None, end],
            "quantity": rng.uniform([-20, 0, -40], [40, 30, 40]),
            "price": rng.uniform(0, 60, 3),
        }
    )


def settlement(book, price):
    forward, retail, right = book.itertuples()
    sold = sum(row.quantity * (row.price - price[row.node]) for row in (forward, retail))
    return sold + right.quantity * (price[right.to_node] - price[right.from_node] - right.price)


def meshed_market(seed):
    """A's two units have 30 MW each. Dear units and wide demands at all nodes make every price unique."""
    grid = random_grid(seed, nodes=3, units=4)
    capacity = np.where(grid.column("generators", "firm") == "A", 30, grid.column("generators", "capacity"))
    rng, nodes = np.random.default_rng(seed), grid.ids("nodes")
    demands = {"id": nodes, "node": nodes, "intercept": rng.uniform(130, 200, 3), "slope": rng.uniform(1, 4, 3)}
    return grid.with_columns("generators", capacity=capacity).replace({"demands": demands, "demands.quantity": None})


def profit_at(market, book, outputs):
    """From a competitive run without contracts, in which A's units are held at these outputs."""
    units = market.generators
    held = market.with_columns(
        "generators", capacity=[*outputs, *units["capacity"][2:]], min_output=[*outputs, *[0] * (len(units) - 2)]
    )
    price = solved(held).nodes.set_index("node")["price"]
    margins = price[units["node"][:2]].to_numpy() - units["marginal_cost"][:2].to_numpy()
    return margins @ outputs + settlement(book, price)


@pytest.mark.parametrize("seed", range(4))
def test_the_leaders_optimum_is_the_best_of_all_its_outputs(seed):
    market, rng = meshed_market(seed), np.random.default_rng(seed)
    own, rivals = (random_book(rng, firm, market.ids("nodes")) for firm in "AB")
    best = max(profit_at(market, own, outputs) for outputs in itertools.product(range(0, 31, STEP), repeat=2))
    hedged = market.replace(contracts=pd.concat([own, rivals]))
    for plugin, options in [("mpec_disjunctive", {}), ("mpec_disjunctive", {"revenue": "binary"}), ("benders", {})]:
        result = solved(hedged, add=[plugin], options={plugin: {"leader": "A", "step": STEP, **options}})
        assert result.leader_profit == approx(best, abs=0.05)
    free = solved(hedged, add=["mpec_disjunctive"], options={"mpec_disjunctive": {"leader": "A"}})
    assert (free.status, free.leader_profit > best - 0.05) == ("optimal", True)


@pytest.mark.parametrize("seed", range(30))
def test_cournots_gains_equal_a_search_over_each_firms_outputs(seed):
    """Demands with different intercepts put kinks in the curve. Some firms are net buyers."""
    rng = np.random.default_rng(seed)
    intercept, slope = rng.uniform(30, 200, 3), 10 ** rng.uniform(-1.5, 0.5, 3)
    capacity, cost = rng.uniform(50, 900, 2), rng.uniform(5, 28, 2)
    sold, firms = rng.uniform(-0.2, 1.2, 2) * capacity * rng.random(), ["A", "B"]
    market = case(
        generators={"id": firms, "firm": firms, "capacity": capacity, "marginal_cost": cost},
        demands={"id": range(3), "intercept": intercept, "slope": slope},
        contracts={"id": firms, "firm": firms, "kind": "forward", "node": "a", "quantity": sold, "price": 30},
    )
    result = solved(market, add=["cournot"])
    if "deviations" not in result.tables:
        assert not result.equilibrium
        return
    prices = np.sort([*np.linspace(-6000, intercept.max(), 50), *np.sort(intercept)[:-1]])[::-1]
    consumed = (np.maximum(intercept - prices[:, None], 0) / slope).sum(axis=1)
    output, gains = result.generators["output"].to_numpy(), []
    for firm in (0, 1):
        tried = np.linspace(0, capacity[firm], 100_001)
        price = np.interp(tried + output[1 - firm], consumed, prices)
        profits = (price - cost[firm]) * tried + (30 - price) * sold[firm]
        gains.append(profits.max() - result.firms["profit"][firm])
    assert result.deviations["gain_bound"].tolist() == approx(gains, abs=1)
