"""Whole commitments in chunks, against one model's search and its relaxation."""

from itertools import pairwise

import numpy as np
import pytest
from cases import ELASTIC, solved, weeks
from test_chunks import in_chunks
from test_links import THERMAL, never_one_model, with_cap, with_commitment, with_ramps  # noqa: F401

import gridclear
from gridclear.algorithm import solve_continuous

slow = pytest.mark.slow


def relaxed_cost(case):
    run = gridclear.prepare(case)
    return solve_continuous(run.build().program(), run.control).objective


def assert_is_near_one_model(result, whole, share=2e-3):
    assert (result.verified, result.prices_support_dispatch) == (True, whole.prices_support_dispatch), result.notes
    assert len(result.chunks) > 1
    assert result.bound <= whole.objective * (1 + 1e-9) and whole.bound <= result.objective * (1 + 1e-9)
    assert result.objective <= whole.objective * (1 + share)


def shortest_run(on):
    """Of those that begin and end within the horizon."""
    switches = [np.flatnonzero(np.diff(unit)) for unit in on.T.astype(int)]
    return min(
        (b - a for unit, at in zip(on.T, switches, strict=True) for a, b in pairwise(at) if unit[b]),
        default=np.inf,
    )


def test_minimum_times_hold_across_the_seams_and_the_bound_is_the_relaxations():
    case = with_commitment(weeks(18, storages=None), 2.0)
    result = in_chunks(case, 9)
    assert_is_near_one_model(result, solved(case))
    assert result.bound == pytest.approx(relaxed_cost(case), rel=2e-5)
    assert shortest_run(result.array("generators", "on")[:, THERMAL]) >= 2
    assert result.gap > 1e-4 and result.status == "feasible"


@slow
def test_it_is_optimal_within_a_gap_that_the_relaxation_proves():
    case = with_commitment(weeks(60, seed=1))
    result = in_chunks(case, 20, gap=0.02)
    assert result.status == "optimal" and result.gap == pytest.approx(1 - result.bound / result.objective)
    assert_is_near_one_model(result, solved(case, gap=2e-3), 5e-3)


@slow
def test_the_prices_are_those_of_one_model_with_that_commitment():
    case = with_commitment(weeks(54, seed=3))
    result, run = in_chunks(case, 18, gap=0.02), gridclear.prepare(case)
    model = run.build()
    on = result.array("generators", "on")
    model.set_bounds("committed", on, on)
    whole = run.result(run.clear(model))
    assert result.objective == pytest.approx(whole.objective, rel=1e-7)
    listed = [period for one in (result, whole) for period in one.tables.get("non_unique_prices", {}).get("period", ())]
    is_unique = ~case.timeline.ids.isin(listed)
    assert is_unique.sum() > 30
    assert result.array("nodes", "price")[is_unique] == pytest.approx(
        whole.array("nodes", "price")[is_unique], abs=1e-3
    )


@slow
@pytest.mark.parametrize("seed", range(6))
def test_any_mix_of_links_stays_near_one_model(seed):
    random = np.random.default_rng(seed)
    case = with_commitment(weeks(32, seed), random.integers(2, 5))
    if seed % 2:
        case = with_ramps(case, 25.0)
    if seed % 3 == 0:
        case = case.with_columns("generators", cold_after=4.0, cold_startup_cost=2000.0 * THERMAL)
    if seed % 3 == 1:
        case = with_cap(case, gap=0.02)
    assert_is_near_one_model(in_chunks(case, int(random.integers(8, 17))), solved(case, gap=5e-3), 0.02)


@slow
def test_a_neighbours_integers_are_met_under_elastic_demand():
    case = with_commitment(with_ramps(weeks(16, seed=2), 20.0), 2.0)
    result, whole = in_chunks(case, 8, options=ELASTIC, gap=0.01), solved(case, options=ELASTIC, gap=0.01)
    assert result.verified and len(result.chunks) == 2
    assert result.bound <= whole.objective <= result.objective + 0.01 * whole.total_cost


def test_other_prices_than_those_of_the_fixed_commitment_need_one_model():
    options = {"unitcommit": {"prices": "relaxed"}}
    result = in_chunks(with_commitment(weeks(10, storages=None)), 5, options=options)
    assert "chunks" not in result.tables and any("solved as one model" in note for note in result.notes)
