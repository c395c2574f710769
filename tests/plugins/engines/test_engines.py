"""Engines that third parties add, and Gurobi on the size-limited licence in its wheel."""

import sys

import numpy as np
import oracle
import pytest
from cases import case, loaded, random_grid, solved, values
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

import gridclear
from gridclear import Plugin, hookimpl
from gridclear.engine import Answer, Engine
from gridclear.plugins.engines.gurobi import Gurobi

pytestmark = pytest.mark.slow

UNITS = "id,capacity,marginal_cost,committable,min_output,startup_cost; g,100,10,yes,40,100; h,100,30,no,0,"
needs_gurobi = pytest.mark.skipif(Gurobi().unavailable() is not None, reason=f"gurobi: {Gurobi().unavailable()}")


class Dense(Engine):
    name = "dense"
    solves = {"linear": 0}

    def solve(self, program, limits):
        assert (program.row_lower == program.row_upper).all()
        bounds = np.column_stack([program.lower, program.upper])
        found = linprog(program.cost, A_eq=program.matrix.toarray(), b_eq=program.row_lower, bounds=bounds)
        return Answer("optimal", found.x, found.eqlin.marginals)


def offering(*engines):
    class Offer(Plugin):
        name = "offer"

        @hookimpl
        def gridclear_engines(self):
            return list(engines)

    return Offer


def test_a_third_partys_engine_runs_only_when_asked_for():
    grid, (cost, prices) = random_grid(4), oracle.dispatch(random_grid(4))
    result = solved(grid, add=[offering(Dense())], solver="dense")
    assert (result.solver, result.status, result.total_cost) == ("dense", "optimal", approx(cost))
    assert values(result, "nodes", "price") == approx(prices)
    assert solved(grid, add=[offering(Dense())]).solver == "highs"


def test_an_automatic_engine_is_taken_by_its_rank():
    class Eager(Dense):
        automatic = True

    assert solved(random_grid(4), add=[offering(Eager())]).solver == "dense"


def test_what_an_engine_does_not_declare_goes_elsewhere_with_a_note():
    result = solved(random_grid(4, elastic=True), add=[offering(Dense())], solver="dense")
    assert (result.solver, result.notes[-1]) == (
        "piqp",
        "fell back to piqp after dense: it does not solve quadratic programs",
    )
    with pytest.raises(gridclear.GridclearError, match="dense cannot solve a model with integer variables"):
        gridclear.solve(loaded([50], generators=UNITS), add=[offering(Dense())], solver="dense")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda answer: answer.replace(duals=-answer.duals), "misses the optimality conditions"),
        (lambda answer: answer.replace(duals=None), "has no duals"),
        (lambda answer: answer.replace(x=answer.x[1:]), "x has shape"),
        (lambda answer: 1 / 0, "division by zero"),
        (lambda answer: Answer("infeasible"), "called the model infeasible"),
    ],
)
def test_a_faulty_engine_cannot_make_a_price_wrong(spoil, reason):
    class Faulty(Dense):
        def solve(self, program, limits):
            return spoil(super().solve(program, limits))

    result = solved(random_grid(4), add=[offering(Faulty())], solver="dense")
    assert values(result, "nodes", "price") == approx(oracle.dispatch(random_grid(4))[1])
    assert reason in " ".join(result.notes)


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"name": "highs"}, "'highs', is taken"),
        ({"solves": {"liner": 0}}, "did you mean 'linear'"),
        ({"solves": {"integer": 0}}, "lacks the method `search`"),
        ({"solves": {}}, "is not an engine"),
    ],
)
def test_wrong_declarations_are_refused(declared, message):
    with pytest.raises(gridclear.PluginError, match=f"plugin 'offer' is broken.*{message}"):
        gridclear.solve(random_grid(4), add=[offering(type("Odd", (Dense,), declared)())])


def test_an_unknown_solver_is_refused(cli):
    status, _, error = cli("solve", "example:three-node", "--solver", "higs")
    assert (status, error) == (2, "gridclear: settings: no solver is named 'higs'; did you mean 'highs'?\n")
    assert "gurobi" in cli("plugins")[1].splitlines()[-1]


def test_without_gurobi_the_message_names_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    status, _, error = cli("solve", "example:three-node", "--solver", "gurobi")
    assert (status, '".[gurobi]"' in error) == (2, True)
    assert cli("solve", "example:three-node")[0] == 0


@needs_gurobi
@given(st.integers(0, 10_000))
def test_gurobi_gives_the_oracles_prices(seed):
    result, (cost, prices) = solved(random_grid(seed), solver="gurobi"), oracle.dispatch(random_grid(seed))
    assert (result.solver, result.total_cost) == ("gurobi", approx(cost))
    assert values(result, "nodes", "price") == approx(prices)


def committed_grid(elastic):
    grid = random_grid(3, 4, periods=3, elastic=elastic, storage=True)
    thermal = grid.generators["firm"].notna()
    return grid.with_columns("generators", committable=thermal, min_output=25 * thermal, startup_cost=200 * thermal)


@needs_gurobi
@pytest.mark.parametrize(
    ("case", "add", "options"),
    [
        (random_grid(1, periods=2, elastic=True, storage=True), [], {}),
        (random_grid(1, periods=2), ["security"], {}),
        (committed_grid(elastic=False), [], {}),
        (committed_grid(elastic=True), [], {}),
        (random_grid(1), ["losses"], {}),
        (random_grid(1), ["losses"], {"losses": {"method": "global"}}),
        (random_grid(1), ["extension"], {"extension": {"method": "exact"}}),
    ],
)
def test_gurobi_agrees_with_the_other_engines(case, add, options):
    ours, theirs = (solved(case, add=add, options=options, solver=name, gap=1e-6) for name in ("auto", "gurobi"))
    assert ("gurobi" in ours.solver, "gurobi" in theirs.solver, theirs.status) == (False, True, ours.status)
    assert "fell back" not in " ".join(theirs.notes)
    assert theirs.objective == approx(ours.objective, rel=1e-5)
    assert values(theirs, "nodes", "price") == approx(values(ours, "nodes", "price"), abs=5e-3)


@needs_gurobi
def test_gurobi_finds_an_infeasible_commitment():
    case = loaded([20], generators="id,capacity,marginal_cost,committable,min_output; g,100,10,yes,40")
    assert gridclear.solve(case, solver="gurobi").status == "infeasible"


@needs_gurobi
def test_gurobi_solves_periods_in_worker_processes():
    grid = random_grid(5, 12, periods=250)
    result = solved(grid, solver="gurobi", workers=2)
    assert (result.solver, result.total_cost) == ("gurobi", approx(solved(grid).total_cost))


@needs_gurobi
def test_beyond_its_licence_gurobi_hands_over_with_its_reason():
    result = solved(random_grid(5, 12, periods=60, storage=True), solver="gurobi")
    if result.solver == "gurobi":
        pytest.skip("this licence has no size limit")
    assert any("fell back to highs after gurobi" in note and "size-limited" in note for note in result.notes)


@needs_gurobi
def test_gurobi_keeps_the_optimum_of_a_game_with_pairs():
    """With its presolve on, it proves a profit of 948."""
    market = case(
        lines="id,from_node,to_node,reactance,capacity; 1,x,y,0.139366,54; 2,y,z,0.12707,64; 3,x,z,0.154174,52",
        generators="id,node,capacity,marginal_cost,firm; coal,x,200,17.64,L; gas,y,43,43.86,M; wind,x,7.38,1.05,M;"
        "oil,z,52,90.53,M; peak,y,37,110.43,M",
        demands="id,node,quantity; dy,y,43.3; dz,z,36.4",
        periods="id,duration; t,0.5",
    )
    options = {"mpec_disjunctive": {"leader": "L", "price_cap": 500, "complementarity": "sos1"}}
    result = solved(market, add=["mpec_disjunctive"], options=options, solver="gurobi")
    assert (result.status, result.leader_profit) == ("optimal", approx(1068.57, abs=0.01))


@pytest.mark.parametrize("verdict", ["infeasible", "unbounded"])
def test_a_verdict_of_an_engine_that_is_not_automatic_gets_a_second_opinion(verdict):
    class Sceptic(Engine):
        name, solves = "sceptic", {"integer": 0}

        def search(self, program, limits, steering):
            return Answer(verdict)

    result = solved(loaded([50], generators=UNITS), add=[offering(Sceptic())], solver="sceptic")
    assert (result.total_cost, f"sceptic called the model {verdict}" in " ".join(result.notes)) == (approx(500), True)


def test_an_engine_that_had_no_part_in_the_answer_is_named():
    options = {"mpec_disjunctive": {"leader": "leader"}}
    result = solved("example:three-node", add=["mpec_disjunctive"], options=options, solver="clarabel")
    assert any(note.startswith("clarabel was asked for") for note in result.notes)


@needs_gurobi
@pytest.mark.parametrize("seed", range(3))
def test_gurobi_with_pairs_finds_the_profit_that_branching_proves(seed):
    grid, leader = random_grid(seed, elastic=True), {"leader": "A"}
    ours = solved(grid, add=["mpec_disjunctive"], options={"mpec_disjunctive": leader})
    pairs = {"mpec_disjunctive": leader | {"complementarity": "sos1"}}
    theirs = solved(grid, add=["mpec_disjunctive"], options=pairs, solver="gurobi")
    assert (theirs.solver, theirs.leader_profit) == ("gurobi", approx(ours.leader_profit, rel=1e-4))
