"""What a search cut short by a gap must still deliver."""

import numpy as np
import pytest
from pytest import approx
from random_games import awkward_game
from samples import fifteen, lead

pytestmark = pytest.mark.slow


def test_the_gap_is_reached_on_a_profit_that_a_contract_nearly_cancels():
    grid = awkward_game(2, nodes=3, periods=3, storage=True, units=5).with_columns("storages", firm="B")
    hours = grid.column("periods", "duration").sum()

    def selling_at(price):
        return grid.replace(
            contracts={"id": ["sale"], "firm": "A", "kind": "forward", "node": "n0", "quantity": 1.0, "price": price}
        )

    whole = lead(selling_at(0.0), leader="A").leader_profit
    rough = lead(selling_at(-0.9 * whole / hours), leader="A", settings={"gap": 0.05})
    assert rough.status == "optimal"
    assert rough.leader_profit == approx(0.1 * whole, rel=0.05)
    assert 0.1 * whole - 1e-3 <= rough.leader_profit_bound <= 1.05 * rough.leader_profit


def test_a_stepped_outcome_within_the_ramps_is_known_before_any_branching():
    case = fifteen("EON")
    slopes = case.column("demands", "slope") / (1 + 0.3 * np.sin(np.arange(4) * np.pi / 2))[:, None]
    ramps = np.where(case.column("generators", "firm") == "EON", 0.15 * case.column("generators", "capacity"), np.nan)
    case = case.replace({"periods": None, "demands.slope": dict(zip(case.ids("demands"), slopes.T, strict=True))})
    case = case.with_columns("generators", ramp_up=ramps, ramp_down=ramps)
    result = lead(case, leader="EON", step=250, settings={"gap": 0.5})
    assert result.bounds["domains"][0] == 1
    assert 0 < result.bounds["profit"][0] <= result.leader_profit_bound
