import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from cases import ELASTIC, random_grid, solved, weeks
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gridclear
from gridclear.algorithm import optimality_error
from gridclear.engine import Limits, Steering
from gridclear.modelling.program import Answer
from gridclear.plugins.engines.clarabel import Clarabel
from gridclear.plugins.engines.highs import Highs
from gridclear.plugins.methods import discrete, pieces, working_set
from gridclear.plugins.methods.factors import Factors
from gridclear.plugins.methods.pieces import independent_pieces
from gridclear.solvers.routing import solve_continuous


def by_working_set(program):
    return working_set.solve(Highs(), program, Limits(), lambda period: Highs().solve(period, Limits()))


@given(st.integers(0, 10_000), st.integers(1, 6))
def test_the_working_set_agrees_with_the_plain_simplex_method(seed, periods):
    program = gridclear.build(random_grid(seed, 12, periods, storage=True)).program()
    answer = by_working_set(program)
    assert answer.objective == approx(Highs().solve(program, Limits()).objective)
    assert optimality_error(program, answer.x, answer.duals) < 1e-7


@given(st.integers(0, 10_000))
def test_presolve_restores_valid_duals(seed):
    rng, program = np.random.default_rng(seed), gridclear.build(random_grid(seed, elastic=True)).program()
    caps = np.eye(program.columns)[[0, 0, 1, 2]] * rng.uniform(0.5, 2, (4, 1))
    caps[3, 3] = 1.0
    program = program.fixed(np.array([3]), 1.0).with_rows(caps, upper=rng.uniform(5, 30, 4))
    answer = solve_continuous(program, gridclear.prepare("example:three-node").control)
    assert optimality_error(program, answer.x, answer.duals) < 1e-7


@pytest.mark.parametrize("workers", [1, 2])
def test_independent_periods_are_solved_apart(workers):
    grid = random_grid(5, 20, periods=150)
    assert len(independent_pieces(gridclear.build(grid).program(), 1)) == 150
    result = solved(grid, workers=workers)
    for period in (0, 77, 149):
        assert result.array("nodes", "price")[period] == approx(oracle.dispatch(grid, period)[1])


def engine_calls(monkeypatch, *engines):
    """A list that gets the name and the program of each call."""
    calls = []
    for engine in engines:

        def solve(self, program, limits, plain=engine.solve):
            calls.append((self.name, program))
            return plain(self, program, limits)

        monkeypatch.setattr(engine, "solve", solve)
    return calls


@pytest.mark.parametrize("solver, used", [("auto", "clarabel"), ("highs", "highs")])
def test_periods_that_outgrow_their_working_set_are_solved_apart(monkeypatch, solver, used):
    grid = random_grid(4, 12, periods=3)
    monkeypatch.setattr(working_set, "_SIMPLEX_UP_TO", 0)
    monkeypatch.setattr(working_set, "_DENSEST_HOUR", 0)
    monkeypatch.setattr(pieces, "SMALLEST_PIECE", 1)
    calls = engine_calls(monkeypatch, Highs, Clarabel)
    prices = solved(grid, solver=solver).array("nodes", "price")
    assert [(name, set(program.period)) for name, program in calls] == [(used, {0}), (used, {1}), (used, {2})]
    assert prices == approx(np.array([oracle.dispatch(grid, period)[1] for period in range(3)]), abs=1e-4)


def test_the_simplex_method_never_gets_a_large_period_without_costs(monkeypatch):
    grid = random_grid(4, 12, periods=3)
    load = grid["demands.quantity"].copy()
    load.iloc[1, 0] = 1_000
    monkeypatch.setattr(working_set, "_SIMPLEX_UP_TO", 0)
    calls = engine_calls(monkeypatch, Highs, Clarabel)
    program = gridclear.build(grid.replace({"demands.quantity": load})).program()
    assert solve_continuous(program, gridclear.prepare(grid).control).status == "infeasible"
    assert [(name, set(program.period)) for name, program in calls] == [("clarabel", {1})]


def scenarios_with_commitment(seed):
    """In the last one the units are out, so it has no integers. Some units are paid to run."""
    grid = random_grid(seed, 4, periods=4, units=6)
    thermal, rng = grid.generators["firm"].notna(), np.random.default_rng(seed)
    costs = grid.generators["marginal_cost"] - thermal * rng.choice([0, 60, 150])
    grid = grid.with_columns(
        "generators", committable=thermal, min_output=25 * thermal, no_load_cost=500 * thermal, marginal_cost=costs
    )
    program = gridclear.build(grid.with_columns("periods", scenario=list("abcd"), weight=0.25)).program()
    return program.replace(integer=program.integer & (program.period < 3), offset=rng.choice([0, -3e3, 1e4]))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 15))])
@pytest.mark.parametrize("gap", [0, 0.05])
def test_unlinked_periods_get_a_tree_each_and_a_valid_bound(monkeypatch, seed, gap):
    program, searched, search = scenarios_with_commitment(seed), [], Highs.search
    best = Highs().search(program, Limits(requested_gap=0), Steering()).objective
    monkeypatch.setattr(discrete, "_SMALLEST_TREE", 1)
    monkeypatch.setattr(Highs, "search", lambda *given: searched.append(set(given[1].period)) or search(*given))
    answer = discrete.search(
        Highs(), program, gridclear.prepare("example:three-node").control.replace(requested_gap=gap), None
    )
    assert searched[:3] == [{0}, {1}, {2}]
    assert answer.status == "optimal"
    assert answer.bound - 1e-6 <= best <= answer.objective + 1e-6
    assert answer.gap <= gap + 1e-9


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))])
@pytest.mark.parametrize("must_charge", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_stores_that_start_idle_end_at_the_plain_prices(monkeypatch, seed, must_charge):
    grid = random_grid(seed, 12, periods=6, storage=True)
    grid = grid.with_columns("storages", standing_loss=0.05, min_level=5) if must_charge else grid
    plain = solved(grid)
    monkeypatch.setattr(working_set, "_SIMPLEX_UP_TO", 0)
    quick = solved(grid)
    assert (quick.solver, quick.notes, quick.total_cost) == ("highs", plain.notes, approx(plain.total_cost))
    assert quick.array("nodes", "price") == approx(plain.array("nodes", "price"))


def test_storage_keeps_periods_together():
    assert len(independent_pieces(gridclear.build(random_grid(5, periods=6, storage=True)).program(), 1)) == 1


def test_an_engine_that_claims_a_wrong_optimum_is_overruled(monkeypatch):
    def wrong(engine, program, limits):
        return Answer("optimal", np.zeros(program.columns), np.zeros(program.rows), 0.0, 0.0, "highs")

    monkeypatch.setattr(Highs, "solve", wrong)
    result = solved(random_grid(2))
    assert result.total_cost == approx(oracle.dispatch(random_grid(2))[0])
    assert any("fell back to clarabel" in note for note in result.notes)


def test_no_time_means_no_solution_not_a_wrong_one():
    result = gridclear.solve(random_grid(2), time_limit=1e-9)
    assert (result.status, result.tables) == ("no_solution", {})
    assert "stopped by the time limit" in result.notes


@pytest.mark.slow
def test_lazy_limits_and_neighbourhood_search_agree_with_plain_highs():
    grid = random_grid(3, 20, periods=24, units=8)
    thermal = grid.generators["firm"].notna()
    grid = grid.with_columns(
        "generators",
        committable=thermal,
        min_output=25 * thermal,
        startup_cost=400,
        min_up=3,
        no_load_cost=500 * thermal,
    )
    program = gridclear.build(grid).program()
    assert program.dependent.sum() > discrete._LAZY_FROM
    assert program.integer.sum() > discrete._SEEDED_FROM
    result = solved(grid, gap=1e-6)
    assert (result.status, result.total_cost) == (
        "optimal",
        approx(Highs().search(program, Limits(requested_gap=1e-7), Steering()).objective, rel=2e-6),
    )


@given(st.integers(0, 10_000))
def test_the_working_set_agrees_with_outages_links_and_placeholders(seed):
    grid, rng = random_grid(seed, 10, 4, storage=True), np.random.default_rng(seed)
    link = {"id": ["k"], "from_node": "n0", "to_node": "n5", "capacity": 20, "efficiency": 0.95}
    grid = grid.replace({"lines.in_service": {"l10": rng.random(4) < 0.7}}, links=link)
    grid = grid.with_columns("generators", capacity=rng.choice([1e9, 0, 25, 25, 60], grid.count("generators")))
    program = gridclear.build(grid).program()
    answer, plain = by_working_set(program), Highs().solve(program, Limits())
    assert (answer.status, answer.objective) == (plain.status, approx(plain.objective, nan_ok=True))


@pytest.mark.parametrize("alike", [True, False])
@pytest.mark.parametrize("transposed", [True, False])
def test_factors_solve_as_the_dense_matrix_does(alike, transposed):
    rng = np.random.default_rng(0)
    blocks = [rng.random((3, 3)) + 3 * np.eye(3)] * 4 if alike else rng.random((4, 3, 3)) + 3 * np.eye(3)
    # As in a model, each kind of column lists all its periods before the next kind starts.
    order = np.arange(12).reshape(4, 3).T.ravel()
    matrix, sides = sp.block_diag(blocks, format="csr")[order][:, order], rng.random(12)
    factors, dense = Factors(sp.csr_array(matrix), order // 3), matrix.toarray()
    assert factors.solve(sides, transposed) == approx(np.linalg.solve(dense.T if transposed else dense, sides))


@pytest.mark.parametrize("add, options", [([], ELASTIC), (["uniform"], {})], ids=["elastic", "uniform"])
def test_the_working_set_serves_curved_costs_and_copper_plates(monkeypatch, add, options):
    grid = weeks(12, seed=5)
    plain, rounds = solved(grid, add=add, options=options), []
    finished = working_set._finished
    monkeypatch.setattr(working_set, "_SIMPLEX_UP_TO", 0)
    monkeypatch.setattr(working_set, "_PERIODS_OF_A_SHORT_GRID", 1)
    monkeypatch.setattr(working_set, "_finished", lambda *given: rounds.append(1) or finished(*given))
    quick = solved(grid, add=add, options=options)
    assert rounds
    assert quick.welfare == approx(plain.welfare)
    assert quick.array("nodes", "price") == approx(plain.array("nodes", "price"), abs=1e-3)


def test_a_large_grid_is_diagnosed_as_a_small_one(monkeypatch):
    grid = weeks(12, storages=None).replace(options={})
    load = grid["demands.quantity"].copy()
    load.iloc[[3, 8], 0] = 400
    short = grid.replace({"demands.quantity": load})
    plain = gridclear.solve(short).infeasibility.query("kind == 'shortage'")
    monkeypatch.setattr(working_set, "_SIMPLEX_UP_TO", 0)
    quick = gridclear.solve(short).infeasibility.query("kind == 'shortage'")
    assert len(plain)
    assert quick.groupby("period").amount.sum().to_dict() == approx(plain.groupby("period").amount.sum().to_dict())
