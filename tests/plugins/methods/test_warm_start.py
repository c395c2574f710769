"""A start changes the work, and neither the optimum nor its prices."""

import numpy as np
import pytest
from cases import random_grid, solved, weeks
from pytest import approx

import gridclear
from gridclear.algorithm import solve_continuous
from gridclear.engine import Limits
from gridclear.plugins.engines.highs import Highs
from gridclear.plugins.methods import continuous, working_set

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))]


def ramped(case, ramp):
    return case.with_columns("generators", ramp_up=ramp, ramp_down=ramp)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_solution_of_a_similar_program_is_corrected(monkeypatch, seed):
    run = gridclear.prepare(ramped(random_grid(seed, periods=6, storage=True), 30.0))
    program, random = run.build().program(), np.random.default_rng(seed)
    start = solve_continuous(program.replace(cost=program.cost * random.uniform(0.3, 3, program.columns)), run.control)
    expected = solve_continuous(program, run.control)
    monkeypatch.setattr(continuous, "solve_convex", lambda *_: pytest.fail("it was solved from scratch"))
    answer, is_price = solve_continuous(program, run.control, start.x, start.duals), program.price_group >= 0
    assert answer.objective == approx(Highs().solve(program, Limits()).objective)
    assert answer.duals[is_price].sum() == approx(expected.duals[is_price].sum())


@pytest.mark.parametrize("add", [[], pytest.param(["flowbased"], marks=pytest.mark.slow)], ids=str)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_working_set_adds_the_ramps_that_bind(monkeypatch, seed, add):
    case = ramped(weeks(24, seed), [6.0] * 8 + [np.inf])
    expected, statuses, solve = solved(case, add=add), [], working_set.solve
    monkeypatch.setattr(working_set, "_SIMPLEX_UP_TO", 0)
    monkeypatch.setattr(working_set, "solve", lambda *given: statuses.append(found := solve(*given)) or found)
    assert solved(case, add=add).total_cost == approx(expected.total_cost)
    assert {answer.status for answer in statuses} == {"optimal"}
    assert expected.total_cost > solved(weeks(24, seed), add=add).total_cost + 1
