"""Gap, time limit and Ctrl-C, on a commitment that is too hard to prove quickly."""

import os
import signal

import numpy as np
import pytest
from cases import loaded, solved

import gridclear
from gridclear.plugins.engines.gurobi import Gurobi

SEARCHING = ["highs", "scip", *["gurobi"] * (Gurobi().unavailable() is None)]


def hard_commitment():
    """Units that run only near full load make a subset-sum problem of each hour."""
    rng = np.random.default_rng(0)
    size = rng.uniform(100, 400, 35)
    units = {
        "id": range(35),
        "capacity": size,
        "min_output": size - 0.01,
        "marginal_cost": 20 + rng.random(35) / 100,
        "min_up": 3,
    }
    units = {
        name: [*np.broadcast_to(values, 35), last]
        for (name, values), last in zip(units.items(), (35, 1e4, 0, 90, 0), strict=True)
    }
    return loaded(rng.uniform(2000, 6000, 4), generators=units | {"committable": [True] * 35 + [False]})


def assert_priced(result):
    assert result.status == "feasible"
    assert 0 < result.gap < np.inf
    assert result.nodes["price"].between(20, 90).all()


@pytest.mark.slow
@pytest.mark.parametrize("solver", SEARCHING)
def test_a_time_limit_returns_the_incumbent_with_prices(solver):
    result = solved(hard_commitment(), solver=solver, gap=0, time_limit=3)
    assert_priced(result)
    assert "stopped by the time limit" in result.notes


@pytest.mark.parametrize("solver", SEARCHING)
def test_ctrl_c_keeps_the_incumbent(solver):
    sent = []

    def interrupt_once_there_is_a_solution(message):
        if message.startswith("best") and not sent:
            sent.append(message)
            os.kill(os.getpid(), signal.SIGINT)

    result = solved(
        hard_commitment(), solver=solver, gap=0, time_limit=120, progress=interrupt_once_there_is_a_solution
    )
    assert_priced(result)
    assert "interrupted" in result.notes
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.slow
def test_optimal_means_proven_to_the_stated_gap():
    result = gridclear.solve(hard_commitment(), gap=0.02)
    assert result.status == "optimal"
    assert result.bound <= result.objective <= result.bound / 0.98
