"""Losses on their tangents alone, against the exact method."""

import numpy as np
import pytest
from cases import ELASTIC, random_grid, solved, weeks

import gridclear
from gridclear.algorithm import solve_program
from gridclear.plugins.chunks import subproblem
from gridclear.plugins.methods import damped_tangents, outer_bound

OPTIONS = ELASTIC | {"unitcommit": {"linear": True}}


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(damped_tangents, "_LARGE_FROM", 0)
    monkeypatch.setattr(subproblem, "_LARGE_GRID", 0)


def committed(hours, seed):
    is_thermal = np.arange(9) < 8
    rules = {"min_output": 15.0, "startup_cost": 800.0, "min_up": 3.0}
    case = weeks(hours, seed).replace(options={})
    return case.with_columns("generators", committable=is_thermal, **{k: v * is_thermal for k, v in rules.items()})


def assert_brackets(result, exact):
    assert (result.status, result.verified, result.prices_support_dispatch) == ("feasible", True, False)
    slack = 1e-5 * exact.total_cost
    assert result.bound - slack <= exact.objective <= result.objective + slack
    assert result.gap <= 0.01


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
def test_a_wide_gap_gives_a_feasible_point_and_a_bound_around_the_optimum(seed):
    case, settings = committed(12, seed), {"add": ["losses"], "options": OPTIONS}
    result, exact = solved(case, gap=0.01, **settings), solved(case, **settings)
    assert_brackets(result, exact)
    assert any("prices are approximate" in note for note in result.notes)
    assert exact.prices_support_dispatch


def test_without_states_a_wide_gap_keeps_the_exact_prices():
    assert solved(weeks(6), add=["losses"], gap=0.01).prices_support_dispatch


@pytest.mark.slow
def test_chunks_state_a_gap_for_the_dissertations_whole_model():
    case = committed(48, 1)
    result = solved(case, add=["losses", "chunks"], options=OPTIONS | {"chunks": {"periods": 16}}, gap=0.01)
    assert len(result.chunks) == 3
    assert_brackets(result, solved(case, add=["losses"], options=OPTIONS))


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_on_any_tangents_and_at_negative_prices(seed):
    case = random_grid(seed, nodes=3, periods=1)
    case = case.with_columns("generators", marginal_cost=case.column("generators", "marginal_cost") - 60)
    run = gridclear.prepare(case, add=["losses"])
    program = run.build().program()
    best = solve_program(program, run.control, globally=True)
    anywhere = np.clip(np.random.default_rng(seed).normal(0, 30, program.columns), program.lower, program.upper)
    for point in (best.x, anywhere):
        assert -np.inf < outer_bound(program, point, run.control).bound <= best.objective + 1e-4
