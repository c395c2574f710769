import pytest
from cases import solved, values
from pytest import approx
from samples import MATPOWER_CASE, MATPOWER_COST

import gridclear


def written(tmp_path, text):
    (tmp_path / "tiny.m").write_text(text, encoding="utf-8")
    return tmp_path / "tiny.m"


def test_each_row_is_read_by_its_own_rule(tmp_path):
    result = solved(written(tmp_path, MATPOWER_CASE))
    assert values(result, "generators", "output") == approx([80, 30])
    assert values(result, "lines", "flow") == approx([60, 20, -15])
    assert result.wide("nodes", "price").iloc[0].to_dict() == approx({"1": 30, "10": 30, "25": 30})
    assert result.total_cost == approx(MATPOWER_COST)


@pytest.mark.parametrize(
    "old, new",
    [
        (";\n", " ;  % it's a row; [1]\r\n"),
        (";\n", ";\n% a comment ...\n\n"),
        (" 0 ", ", 0, "),
        (" 0 ", "\t+0.e0\t"),
        (" 0 ", " 0 ... on\n "),
        (" 0 ", "\u00a00\u00a0"),
    ],
)
def test_the_layout_of_the_rows_changes_nothing(tmp_path, old, new):
    assert old in MATPOWER_CASE
    plain = gridclear.read_case(written(tmp_path, MATPOWER_CASE)).content_hash()
    assert gridclear.read_case(written(tmp_path, MATPOWER_CASE.replace(old, new))).content_hash() == plain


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
    assert result.warnings[0].endswith("unless toggle_dcline is on: 1")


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


def test_a_file_without_a_version_has_no_angle_limits(tmp_path):
    """MATPOWER reads it as version 1, since its generators have fewer than 21 columns."""
    limited = MATPOWER_CASE.replace("1 -360 360;", "1 -1 1;", 1)
    assert gridclear.read_case(written(tmp_path, limited)).lines["angle_max"][0] == 1
    result = solved(written(tmp_path, limited.replace("mpc.version = '2';", "")))
    assert result.total_cost == approx(MATPOWER_COST) and result.notes[0].endswith("for these branches: 1")
