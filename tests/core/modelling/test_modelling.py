import highspy
import numpy as np
import pyscipopt
import pytest
from cases import case, loaded, random_grid, solved
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gridclear
from gridclear import Model


def empty_model(periods=3):
    return Model(loaded([1.0] * periods))


@given(st.integers(0, 10_000))
def test_expressions_compute_what_numpy_does(seed):
    rng, model = np.random.default_rng(seed), empty_model()
    variables = (
        model.add_variables("x", list("abcd"), where=rng.random((3, 4)) < 0.8),
        model.add_variables("y", list("abcd"), per_period=False),
    )
    point, (row, column, matrix) = (
        rng.normal(size=model.columns),
        (rng.normal(size=shape) for shape in (4, (3, 1), (4, 2))),
    )
    numbers = [variable.evaluate(point) for variable in variables]
    for formula in (
        lambda x, y: row * x - y / 2 + column,
        lambda x, y: (3 - x) @ matrix,
        lambda x, y: ((2 * x + 1) ** 2 * column + y).sum(axis=0),
        lambda x, y: (x[:, [3, 0]] - x[::-1, :2]).sum(),
        lambda x, y: (x + y) @ row,
    ):
        assert formula(*variables).evaluate(point) == approx(formula(*numbers))
    grouped = variables[0].sum_by(np.array([1, -1, 1, 0]), 2).evaluate(point)
    assert grouped == approx(np.column_stack([numbers[0][:, 3], numbers[0][:, 0] + numbers[0][:, 2]]))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda m, x: x * x, "cannot be multiplied"),
        (lambda m, x: x.sum() ** 2, "single variable"),
        (lambda m, x: 0 <= x <= 1, "between"),
        (lambda m, x: m.add_constraints("c", x <= np.nan), "NaN"),
        (lambda m, x: m.add_constraints("c", True), "not a constraint"),
        (lambda m, x: m.add_constraints("c", x <= 1, list("abc")), "shape"),
        (lambda m, x: m.add_variables("x"), "already has"),
        (lambda m, x: m.add_cost("c", x * np.nan), "NaN"),
        (lambda m, x: (m.add_to("t", "a", x), m["t"], m.add_to("t", "b", x)), "already in use"),
    ],
)
def test_modelling_mistakes_fail_loudly(mistake, message):
    model = empty_model()
    with pytest.raises((TypeError, ValueError), match=message):
        mistake(model, model.add_variables("x", ["a", "b"]))


HOSTILE = ["a b", "a_b", "a#20b", "e1", "x: >= 1\nEnd", "Zürich", "*", "n" * 400, "n" * 401]


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_exports_keep_hostile_names_apart_and_solve_elsewhere(tmp_path, ending):
    units = {"id": HOSTILE, "capacity": 10.0, "marginal_cost": np.arange(1.0, 10), "no_load_cost": 1.0}
    gridclear.build(case(generators=units, demands="id,quantity; d,35")).write(tmp_path / f"model.{ending}")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"model.{ending}"))
    highs.run()
    assert (highs.getNumCol(), highs.getObjectiveValue()) == approx((9, 10 + 20 + 30 + 20 + 9))


def test_every_model_is_a_real_scip_model_with_readable_names():
    grid = random_grid(3, elastic=True)
    scip = gridclear.build(grid).to_scip()
    assert isinstance(scip, pyscipopt.Model)
    assert "output(0,g1)" in {variable.name for variable in scip.getVars()}
    scip.setParam("limits/gap", 1e-7)
    scip.optimize()
    assert -scip.getObjVal() == approx(solved(grid).welfare)
