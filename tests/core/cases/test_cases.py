import pandas as pd
import pytest
from cases import random_grid, solved, table, write_files
from pytest import approx

import gridclear

SOUND = {
    "nodes": "id\nBerlin\nParis\n",
    "generators": "id,node,capacity,marginal_cost\ng,Berlin,100,10\nh,Paris,100,20\n",
    "demands": "id,node\nd,Berlin\n",
    "periods": "id\nt1\nt2\n",
    "demands__quantity": "period,d\nt1,5\nt2,6\n",
}
UNITS = "id,node,capacity,marginal_cost"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"generators": f"{UNITS}\ng,Berlin,1,1\nh,Berlinn,1,1\n"},
            "generators.csv, row 3, column node: 'Berlinn' is not in nodes; did you mean 'Berlin'?",
        ),
        ({"nodes": "id\nBerlin\n\nParis\nBerlin\n"}, "nodes.csv, row 5, column id: 'Berlin' is a duplicate id"),
        (
            {"demands__quantity": "period,dd\nt1,5\nt2,6\n"},
            "demands.quantity.csv, column dd: 'dd' is not an id of its table; did you mean 'd'?",
        ),
        ({"demands__quantity": "period,d\nt1,5\n"}, "demands.quantity.csv, column period: has no row for period 't2'"),
        ({"demands__quantity": "period,d\nt1,5\nt2,\n"}, "demands.quantity.csv, row 3, column d: is empty"),
        ({"generators": f"{UNITS}\ng,Berlin,lots,1\n"}, "row 2, column capacity: 'lots' is not a number"),
        ({"generators": f"{UNITS}\ng,Berlin,-5,1\n"}, "row 2, column capacity: must be at least 0"),
        ({"generators": f"{UNITS}\ng,Berlin,5,inf\n"}, "row 2, column marginal_cost: inf must be finite"),
        ({"generators": f"{UNITS}\ng,Berlin,5,\n"}, "row 2, column marginal_cost: is empty"),
        (
            {"generators": "id,node,capacty,marginal_cost\ng,Berlin,5,1\n"},
            "column capacity: is missing; is 'capacty' a misspelling",
        ),
        ({"generators": f"{UNITS},min_output\ng,Berlin,5,1,6\n"}, "row 2, column min_output: exceeds capacity"),
        ({"generators": f"{UNITS},must_take\ng,Berlin,5,1,maybe\n"}, "'maybe' is neither true nor false"),
        ({"generators__firm": "period,g\nt1,1\nt2,2\n"}, "generators.firm cannot vary over time"),
        ({"demands": "id,node,intercept,slope\nd,Berlin,5,1\n"}, "give either quantity, or intercept and slope"),
        (
            {"lines": "id,from_node,to_node,reactance\nl,Paris,Paris,1\n"},
            "row 2, column to_node: is the same as from_node",
        ),
    ],
)
def test_bad_input_names_file_row_and_column(tmp_path, cli, files, message):
    status, out, error = cli("solve", write_files(tmp_path / "case", **SOUND | files), "-o", tmp_path / "out")
    assert (status, out) == (2, "")
    assert message in error
    assert not (tmp_path / "out").exists()


def test_all_faults_are_reported_at_once(tmp_path):
    files = SOUND | {"generators": f"{UNITS}\ng,Rome,x,1\ng,Paris,1,\n", "periods": "id,duration\nt1,0\nt2,1\n"}
    with pytest.raises(gridclear.InputError) as caught:
        gridclear.read_case(write_files(tmp_path, **files))
    found = {(problem.row, problem.column) for problem in caught.value.problems}
    assert found == {(2, "node"), (2, "capacity"), (3, "id"), (3, "marginal_cost"), (2, "duration")}


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_case_survives_a_round_trip(tmp_path, format):
    original = random_grid(1, periods=3, storage=True).with_columns(
        "nodes", note=["007", "NA", "=1+1", "a,b", "1e3"], height=[1.5, 2, 3, 4, 5]
    )
    original = original.replace(base_mva=50, plugins=["storage"], options={"market": {"co2_price": 3.5}})
    original.write(tmp_path / "case", format)
    again = gridclear.read_case(tmp_path / "case")
    for name in original.tables:
        pd.testing.assert_frame_equal(again[name], original[name])
    assert (again.content_hash(), again.options, again.plugins) == (
        original.content_hash(),
        original.options,
        ["storage"],
    )


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_ids_stay_text_from_case_to_result(tmp_path, format):
    ids = ["007", "7", "NA", "1e3", "true", "=A1"]
    units = "".join(f"{name},{name},10,{cost}\n" for cost, name in enumerate(ids, start=1))
    folder = write_files(tmp_path / "case", nodes="id\n" + "\n".join(ids), generators=f"{UNITS}\n{units}")
    solved(folder).write(tmp_path / "out", format)
    assert gridclear.read_result(tmp_path / "out").nodes["node"].tolist() == ids
    assert gridclear.verify(tmp_path / "out").passed


def test_dataframes_may_carry_ids_in_their_index():
    units = table(f"{UNITS}; g,1,10,5").set_index("id")
    load = pd.DataFrame({"d": [3.0, 4.0]}, index=pd.date_range("2030-01-01", periods=2, freq="h"))
    result = solved(
        gridclear.Case(
            nodes={"id": [1]}, generators=units, demands=table("id,node; d,1"), series={"demands.quantity": load}
        )
    )
    assert result.total_cost == approx(35)
    assert result.nodes["period"].tolist() == ["2030-01-01 00:00:00", "2030-01-01 01:00:00"]


def test_edits_in_place_are_checked_and_used():
    case = gridclear.read_case("example:three-node")
    case.generators.loc[1, "marginal_cost"] = 1.5
    assert solved(case).price_mean == approx(1.5)
    case.lines = case.lines.assign(capacity=-1)
    with pytest.raises(gridclear.InputError, match="must be at least 0"):
        gridclear.solve(case)


def test_a_newer_format_is_refused(tmp_path):
    (write_files(tmp_path, **SOUND) / "case.toml").write_text("format_version = 99")
    with pytest.raises(gridclear.InputError, match="upgrade gridclear"):
        gridclear.read_case(tmp_path)


def test_a_series_is_matched_by_period_not_by_row(tmp_path):
    result = solved(write_files(tmp_path, **SOUND | {"demands__quantity": "period,d\nt2,6\nt1,5\n"}))
    assert result.wide("demands", "quantity")["d"].to_dict() == {"t1": 5, "t2": 6}


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_large_tables_with_categorical_keys_read_back(tmp_path, monkeypatch, format):
    monkeypatch.setattr("gridclear.results.look_up._CATEGORICAL_FROM", 1)
    result = solved(random_grid(1, periods=3))
    assert result.nodes["node"].dtype == "category"
    result.write(tmp_path / "out", format)
    pd.testing.assert_frame_equal(
        gridclear.read_result(tmp_path / "out").wide("nodes", "price"), result.wide("nodes", "price")
    )
    assert gridclear.verify(tmp_path / "out").passed
