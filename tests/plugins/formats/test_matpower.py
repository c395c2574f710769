import json

import numpy as np
import pytest
from cases import solved, values
from pytest import approx
from samples import MATPOWER_CASE, MATPOWER_COST

import gridclear


def written(tmp_path, text):
    (tmp_path / "tiny.m").write_text(text)
    return tmp_path / "tiny.m"


def test_each_row_is_read_by_its_own_rule(tmp_path):
    result = solved(written(tmp_path, MATPOWER_CASE))
    assert values(result, "generators", "output") == approx([80, 30])
    assert values(result, "lines", "flow") == approx([60, 20, -15])
    assert result.wide("nodes", "price").iloc[0].to_dict() == approx({"1": 30, "10": 30, "25": 30})
    assert result.total_cost == approx(MATPOWER_COST)


def test_a_repeated_cost_point_counts_once(tmp_path):
    padded = MATPOWER_CASE.replace("3 0 0 20 400 90 2500", "5 0 0 20 400 20 400 90 2500 90 2500")
    assert solved(written(tmp_path, padded)).total_cost == approx(MATPOWER_COST)


def test_a_fixed_unit_may_have_one_cost_point(tmp_path):
    fixed = MATPOWER_CASE.replace("100 1 90 0", "100 1 30 30").replace("0 0 20 400 90 2500", "30 700 30 700 30 700")
    assert solved(written(tmp_path, fixed)).total_cost == approx(MATPOWER_COST)


def test_a_dc_line_with_losses(tmp_path):
    dcline = "mpc.dcline = [1 10 1 0 0 0 0 1 1 10 10 0 0 0 0 2 0.1];"
    assert solved(written(tmp_path, MATPOWER_CASE + dcline)).total_cost == approx(MATPOWER_COST + 3 * 30)


def with_dc_line(least, most, loss=0, cost=None):
    """A DC line is all that joins node 1. A two-way one points at it, so that its flow is negative."""
    apart = MATPOWER_CASE.replace("  1  10 0 0.1 0 0 0 0 0 0 1 -360 360;\n  1  10 0 0.1 0 0 0 0 3 0 1 0 0;\n", "")
    ends = "10 1" if least < 0 else "1 10"
    dcline = f"mpc.dcline = [{ends} 1 0 0 0 0 1 1 {least} {most} 0 0 0 0 {loss} 0];\n"
    return apart + dcline + (f"mpc.dclinecost = [{cost}];" if cost else "")


@pytest.mark.parametrize(("cost", "price"), [("2 0 0 2 0 0", 0), ("1 0 0 2 0 0 80 0", 0), ("2 0 0 3 0 2 0", 2)])
def test_zero_and_linear_dc_line_costs(tmp_path, cost, price):
    result = solved(written(tmp_path, with_dc_line(0, 80, cost=cost)))
    assert result.total_cost == approx(MATPOWER_COST + 80 * price)
    assert "toggle_dcline" in result.notes[0]


def test_a_negative_dc_limit_holds_at_the_to_end(tmp_path):
    result = solved(written(tmp_path, with_dc_line(-50, 50, loss=2)))
    assert values(result, "generators", "output") == approx([50, 62])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATPOWER_CASE + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "row 27: .* does not run"),
        (MATPOWER_CASE + "system('touch executed');", "row 27: .* does not run"),
        (MATPOWER_CASE.replace("0.9;\n];", "0.9;\n] / 1000;"), "row 9: .* does not run"),
        (MATPOWER_CASE.replace("= 100;", "= 100 * 2;"), "row 3: .* does not run"),
        (MATPOWER_CASE.replace("120", "240/2"), "row 6, column 3: '240/2' in bus is not a plain number"),
        (MATPOWER_CASE.replace("120 0", "120"), "row 6: this row of bus has 12 columns"),
        (MATPOWER_CASE.replace("2 0 0 3 0.05 10 7 0", "2 0 0 4 1 0.05 10 7"), "has a term above the square"),
        (MATPOWER_CASE.replace("20 400 90", "90 400 90"), "column cost: repeats a point"),
        (MATPOWER_CASE.replace("0 0 20 400 90 2500", "9 9 9 9 9 9"), "needs two or more points"),
        (with_dc_line(0, 80, cost="2 0 0 3 1 2 0"), "column dclinecost: of a DC line must be zero, or"),
        (with_dc_line(-9, 80, cost="2 0 0 2 2 0"), "column dclinecost: is not supported on a two-way"),
        (with_dc_line(0, 80, cost="2 0 0 1 0; 2 0 0 1 0"), "dclinecost has 2 rows for 1 DC lines"),
        (MATPOWER_CASE.replace("10 25 0", "10 26 0"), "row 18, column t_bus: '26' is not in nodes"),
        (MATPOWER_CASE.replace("10 1 120", "10 3 120"), "second reference bus"),
        (MATPOWER_CASE + "mpc.reserves.req = 60;", "row 27: mpc.reserves.req may change the result"),
        (MATPOWER_CASE[: MATPOWER_CASE.index("10 25")], "row 15: the table branch is never closed"),
        (MATPOWER_CASE[: MATPOWER_CASE.index("mpc.gencost")], "has no mpc.gencost"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_line(tmp_path, text, message):
    with pytest.raises(gridclear.InputError, match=message):
        gridclear.solve(written(tmp_path, text))


def powermodels_document():
    branch = {"br_r": 0, "br_x": 0.1, "br_status": 1, "tap": 1, "shift": 0, "angmin": -1, "angmax": 1}
    return {
        "baseMVA": 100,
        "per_unit": True,
        "bus": {str(n): {"index": n, "bus_type": 1} for n in (1, 10, 25)},
        "load": {"1": {"load_bus": 10, "pd": 1.2, "status": 1}, "2": {"load_bus": 25, "pd": -0.15, "status": 1}},
        "shunt": {"1": {"shunt_bus": 10, "gs": 0.05, "status": 1}},
        "gen": {
            "1": {"gen_bus": 1, "pmax": 0.8, "pmin": 0, "gen_status": 1, "model": 2, "cost": [500, 1000, 7]},
            "2": {
                "gen_bus": 10,
                "pmax": 0.9,
                "pmin": 0,
                "gen_status": 1,
                "model": 1,
                "cost": [0, 0, 0.2, 400, 0.9, 2500],
            },
        },
        "branch": {"1": branch | {"f_bus": 1, "t_bus": 10}, "2": branch | {"f_bus": 10, "t_bus": 25, "rate_a": 0.2}},
    }


def test_powermodels_json_is_scaled_from_per_unit(tmp_path):
    (tmp_path / "tiny.json").write_text(json.dumps(powermodels_document()))
    result = solved(tmp_path / "tiny.json")
    assert result.total_cost == approx(MATPOWER_COST)
    assert result.case.lines[["capacity", "angle_max"]].iloc[1].tolist() == approx([20, np.degrees(1)])


def test_powermodels_storage_is_refused_by_name(tmp_path):
    (tmp_path / "tiny.json").write_text(json.dumps(powermodels_document() | {"storage": {"1": {"energy": 1}}}))
    with pytest.raises(gridclear.InputError, match="storage may change the result"):
        gridclear.read_case(tmp_path / "tiny.json")


@pytest.mark.parametrize(
    ("to_end", "limits"),
    [
        ({"pmint": -0.3, "pmaxt": 0.02}, [0, 40]),
        ({"pmint": -2, "pmaxt": -0.06}, [10, 100]),
        ({}, [0, 100]),
    ],
)
def test_both_ends_limit_a_powermodels_dc_line(tmp_path, to_end, limits):
    dcline = {"f_bus": 1, "t_bus": 10, "pminf": 0, "pmaxf": 1, "loss0": 0.02, "loss1": 0.2, "cost": [300, 0]} | to_end
    (tmp_path / "tiny.json").write_text(json.dumps(powermodels_document() | {"dcline": {"1": dcline}}))
    link = gridclear.read_case(tmp_path / "tiny.json").links.iloc[0]
    assert link[["min_flow", "capacity", "marginal_cost"]].tolist() == approx([*limits, 3])
