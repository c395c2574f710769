"""Random small cases, in windows and in one solve."""

import numpy as np
import pandas as pd
import pytest
from cases import case, solved
from pytest import approx

import gridclear

LOST_LOAD = 3000
MARKET = {"market": {"value_of_lost_load": LOST_LOAD}}
LINEAR = MARKET | {"unitcommit": {"linear": True}}
SEEDS = [pytest.param(seed, marks=[pytest.mark.slow] * (seed != 1)) for seed in range(20)]


def random_case(seed, commitment=False, ramps=True, scarce=False):
    """Loads are round, so that limits are often met exactly. Unless `scarce`, the last unit can serve any load."""
    rng = np.random.default_rng(seed)
    count, scenarios = int(rng.integers(5, 9)), int(rng.choice([1, 1, 2]))
    size = count * scenarios

    def sometimes(share, *choices):
        return np.where(rng.random(size) < share, rng.choice(choices, size), np.nan)

    periods = {"id": range(size), "scenario": np.tile(list("xy")[:scenarios], count)}
    periods["duration"] = rng.choice([0.5, 1, 2], size) if rng.random() < 0.5 else 1.0
    periods["weight"] = np.tile(rng.choice([0.25, 1, 3], scenarios), count)
    committable = commitment & (rng.random(2) < 0.8)
    units = pd.DataFrame({"id": ["a", "b"], "capacity": 100, "marginal_cost": [10, 35], "emission_factor": [1, 0.4]})
    units = units.assign(
        ramp_up=rng.choice([15, 40, np.inf], 2) if ramps else np.inf,
        ramp_down=rng.choice([10, 30, np.inf], 2) if ramps else np.inf,
        initial_output=rng.choice([np.nan, 40, 90], 2),
        trips=rng.random(2) < 0.7,
        committable=committable,
        min_output=committable * rng.choice([0, 20, 35], 2),
        min_up=committable * rng.integers(0, 5, 2),
        min_down=committable * rng.integers(0, 5, 2),
        startup_cost=committable * rng.uniform(0, 300, 2),
    )
    peak = {"id": "c", "capacity": 60 if scarce else 400, "marginal_cost": 120, "emission_factor": 0.3 * scarce}
    tables = {"generators": [*units.to_dict("records"), peak]}
    series = {
        "demands.quantity": {"d": 10.0 * rng.integers(9, 22, size)},
        "generators.availability": {unit: np.nan_to_num(sometimes(0.15, 0, 0.4, 0.6), nan=1) for unit in "ab"},
        "generators.marginal_cost": {"b": rng.uniform(20, 60, size), "c": rng.uniform(70, 150, size)},
    }
    points = {"on": ("generators", "b", "output", sometimes(0.08, 40))}
    if rng.random() < 0.7:
        store = {"id": ["s"], "power": 15, "energy": 60, "initial_level": 20, "charge_efficiency": 0.9}
        ending = {"cyclic": True} if rng.random() < 0.3 else {"final_level": rng.choice([0, 20, 50])}
        tables["storages"] = store | ending | {"standing_loss": rng.choice([0, 0.02]), "marginal_cost": 0.5}
        points["full"] = ("storages", "s", "level", sometimes(0.1, 5, 40))
    tables["set_points"] = [
        {"id": name, "table": table, "asset": asset, "quantity": quantity, "value": 0}
        for name, (table, asset, quantity, _) in points.items()
    ]
    series["set_points.value"] = {name: np.nan_to_num(point[-1]) for name, point in points.items()}
    series["set_points.active"] = {name: ~np.isnan(point[-1]) for name, point in points.items()}
    if rng.random() < 0.5:
        hours = np.sum(periods["duration"] * periods["weight"])
        tables["limits"] = {"id": ["cap"], "kind": "emissions", "maximum": hours * rng.uniform(70, 110)}
        if scenarios > 1 and seed // 100 % 3 == 0:
            own = (periods["duration"] * np.maximum(periods["weight"], 1))[::2].sum()
            tables["limits"] |= {"scenario": "x", "maximum": own * tables["limits"]["maximum"] / hours}
    return case(series, periods=periods, demands="id;d", **tables), rng


def feasible_case(seed, options=MARKET, **kind):
    for attempt in range(20):
        market, rng = random_case(100 * seed + attempt, **kind)
        if (once := gridclear.solve(market, options=options, gap=0)).solved:
            return market, once, rng
    raise AssertionError("no feasible case")


def rolled(market, options=MARKET, **rolling):
    if not (market.count("storages") or market.count("limits")):
        rolling.pop("guide_periods", None)
    return solved(market, add=["rolling"], options=options | {"rolling": rolling}, gap=0)


class Dispatched(gridclear.Plugin):
    """Holds the whole horizon's model to a result's dispatch."""

    name = "dispatched"
    result = None

    @gridclear.hookimpl(trylast=True)
    def gridclear_add_constraints(self, model):
        held = dict.fromkeys(["output", "on", "start"], "generators") | {"charge": "storages", "discharge": "storages"}
        for name, table in held.items():
            if name in model and model.case.count(table):
                value = self.result.array(table, name)
                model.add_constraints(f"held_{name}", model[name].between(value - 1e-6, value + 1e-6), table)


@pytest.mark.parametrize("seed", SEEDS)
def test_windows_keep_every_limit_of_one_solve(seed):
    market, once, rng = feasible_case(seed, commitment=seed % 4 > 0)
    guide = [None, None, 3, 0][rng.integers(4)]
    result = rolled(market, window=int(rng.integers(1, 4)), lookahead=int(rng.integers(3)), guide_periods=guide)
    held = gridclear.solve(market, add=[type("Held", (Dispatched,), {"result": result})], options=MARKET, gap=0)
    assert held.total_cost == approx(result.total_cost, rel=1e-5)
    assert result.total_cost >= once.total_cost * (1 - 1e-7)
    assert result.lost_load == approx(0, abs=1e-6)
    assert result.nodes["price"].max() < LOST_LOAD / 2


def assert_is_one_solve(result, once):
    assert (result.total_cost, result.lost_load) == approx((once.total_cost, once.lost_load), rel=1e-5, abs=1e-4)
    unique = ~once.nodes["period"].isin(once.tables.get("non_unique_prices", {"period": []})["period"])
    assert result.nodes["price"][unique].tolist() == approx(once.nodes["price"][unique].tolist(), rel=1e-4, abs=1e-2)
    assert result.summary.get("limit_prices", {}) == approx(once.summary.get("limit_prices", {}), rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_windows_that_see_the_end_are_one_solve(seed):
    market, once, rng = feasible_case(1000 + seed, commitment=seed % 2 == 1, scarce=seed % 3 > 0)
    if seed % 2 and market.count("limits") and len(market.timeline.chains) > 1:
        # No window sees both scenarios, and the guide that shares the cap between them has no whole units.
        market = market.with_columns("limits", maximum=1e6)
        once = solved(market, options=MARKET, gap=0)
    assert_is_one_solve(rolled(market, window=int(rng.integers(1, 4)), lookahead=99), once)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3, 7))
def test_shares_of_units_carry_over(seed):
    market, once, rng = feasible_case(3000 + seed, LINEAR, commitment=True)
    assert_is_one_solve(rolled(market, LINEAR, window=int(rng.integers(1, 4)), lookahead=99), once)
    result = rolled(market, LINEAR, window=int(rng.integers(1, 3)), lookahead=int(rng.integers(2)))
    held = gridclear.solve(market, add=[type("Held", (Dispatched,), {"result": result})], options=LINEAR)
    assert held.total_cost == approx(result.total_cost, rel=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_exact_guide_stands_in_for_foresight(seed):
    market, once, rng = feasible_case(2000 + seed, ramps=False, scarce=True)
    assert_is_one_solve(rolled(market, window=int(rng.integers(1, 4)), lookahead=int(rng.integers(2))), once)
