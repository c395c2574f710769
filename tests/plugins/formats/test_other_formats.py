import datetime
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from cases import public_data, random_grid, solved, values
from pytest import approx

import gridclear


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("__", "."))
        for row in rows:
            sheet.append(row)
    book["Nodes"]["A4"].number_format = "000"
    book.save(path)
    return path


SHEETS = {
    "Nodes": [["Our grid"], [], ["ID"], [7]],
    "generators": [["id", "Node", "Capacity", "Marginal cost", "must take"], [1, "007", 100, "12.5", False]],
    "demands": [["id", "node"], ["d", "007"]],
    "demands__quantity": [
        ["period", "d"],
        [datetime.datetime(2030, 1, 1), 10],
        [],
        [datetime.datetime(2030, 1, 1, 1), 30],
    ],
    "Notes": [["Ask before changing"], ["this", "or", None, "that"], ["a", "b", "c", "d", "e"]],
    "case": [["key", "value"], ["options.market.value_of_lost_load", 900]],
}


def test_a_workbook_as_people_type_it(tmp_path):
    result = solved(workbook(tmp_path / "case.xlsx", **SHEETS))
    assert (result.total_cost, result.nodes["node"][0], result.options["market"]["value_of_lost_load"]) == (
        500,
        "007",
        900,
    )


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=1+1", "row 2, column D: holds a formula without a saved value"),
        ("#DIV/0!", "holds the error"),
        ("x", "row 2, column"),
    ],
)
def test_faulty_cells_are_named(tmp_path, cell, message):
    units = [["id", "node", "capacity", "availability", "marginal_cost"], ["g", "007", 100, cell, 1]]
    with pytest.raises(gridclear.InputError, match=f"sheet generators.*{message}"):
        gridclear.read_case(workbook(tmp_path / "case.xlsx", **SHEETS | {"generators": units}))


def test_a_case_survives_excel_and_formulas_stay_text(tmp_path):
    grid = (
        random_grid(1, periods=2, storage=True)
        .with_columns("generators", firm="=HYPERLINK(1)")
        .with_columns("storages", energy=np.inf)
    )
    grid = grid.replace(
        {"a_table_whose_name_is_too_long_for_excel": {"id": ["007"]}},
        options={"market": {"co2_price": 5}},
        plugins=["storage"],
    )
    grid.write(tmp_path / "case.xlsx")
    again = solved(tmp_path / "case.xlsx")
    assert again.total_cost == approx(solved(grid).total_cost)
    assert again.case["a_table_whose_name_is_too_long_for_excel"]["id"].tolist() == ["007"]
    again.write(tmp_path / "result.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "result.xlsx")["firms"]["A2"]
    assert (cell.value, cell.data_type) == ("=HYPERLINK(1)", "s")
    assert pd.read_excel(tmp_path / "result.xlsx", "nodes")["price"].tolist() == approx(values(again, "nodes", "price"))
    again.write(tmp_path / "result", "csv")
    assert '" =HYPERLINK(1)"' in (tmp_path / "result" / "firms.csv").read_text()


def test_netcdf_gives_the_same_case_as_the_csv_folder():
    first, second = (gridclear.read_case(public_data(f"pypsa/{name}")) for name in ("scigrid-de.nc", "scigrid-de"))
    for name in (*second.tables, *second.series):
        pd.testing.assert_frame_equal(first[name], second[name])


def test_a_small_netcdf_network_and_a_truncated_one(tmp_path):
    import netCDF4

    with netCDF4.Dataset(tmp_path / "net.nc", "w") as file:
        columns = {
            "snapshots": [0, 1],
            "buses_i": ["b"],
            "generators_i": ["g"],
            "loads_i": ["d"],
            "loads_t_p_set_i": ["d"],
        }
        for name, cells in columns.items():
            file.createDimension(name, len(cells))
        columns |= {
            "generators_bus": ["b"],
            "generators_p_nom": [50],
            "generators_marginal_cost": [7],
            "loads_bus": ["b"],
        }
        for name, cells in columns.items():
            dimension = name if name in file.dimensions else name.partition("_")[0] + "_i"
            file.createVariable(name, str if isinstance(cells[0], str) else "f8", dimension)[:] = np.array(cells)
        file.createVariable("loads_t_p_set", "f8", ("snapshots", "loads_t_p_set_i"))[:] = [[10], [20]]
    assert solved(tmp_path / "net.nc").total_cost == approx(210)
    (tmp_path / "net.nc").write_bytes((tmp_path / "net.nc").read_bytes()[:2000])
    with pytest.raises(gridclear.InputError, match="truncated"):
        gridclear.read_case(tmp_path / "net.nc")


def pandapower_net():
    line = {
        "from_bus": 0,
        "to_bus": 1,
        "length_km": 10,
        "x_ohm_per_km": 0.4,
        "max_i_ka": 0.2,
        "max_loading_percent": 50,
    }
    tables = {
        "bus": {"vn_kv": [110, 110, 20, 20]},
        "line": [line, line],
        "trafo": [{"hv_bus": 1, "lv_bus": 2, "sn_mva": 40, "vn_hv_kv": 110, "vn_lv_kv": 20, "vk_percent": 10}],
        "switch": [
            {"bus": 2, "element": 3, "et": "b", "closed": True},
            {"bus": 0, "element": 1, "et": "l", "closed": False},
        ],
        "ext_grid": [{"bus": 0}],
        "gen": [{"bus": 3, "min_p_mw": 0, "max_p_mw": 50}],
        "sgen": [{"bus": 3, "p_mw": 4, "scaling": 0.5}],
        "load": [{"bus": 3, "p_mw": 30}],
        "poly_cost": [{"element": 0, "et": "ext_grid", "cp1_eur_per_mw": 10}],
        "pwl_cost": [{"element": 0, "et": "gen", "points": [[0, 5, 20], [5, 50, 60]]}],
    }
    return {name: pd.DataFrame(table) for name, table in tables.items()} | {"sn_mva": 1}


def test_a_pandapower_net_in_memory_and_as_json(tmp_path):
    net, limit = pandapower_net(), np.sqrt(3) * 110 * 0.1
    stored = {
        name: {"_module": "os", "_class": "DataFrame", "_object": frame.to_json(orient="split")}
        for name, frame in net.items()
        if name != "sn_mva"
    }
    (tmp_path / "net.json").write_text(json.dumps({"_class": "pandapowerNet", "_object": stored}))
    for source in (net, tmp_path / "net.json"):
        result = solved(source)
        assert result.total_cost == approx(10 * limit + 100 + 60 * (23 - limit))
        assert result.case.lines["reactance"].tolist() == approx([4 / 110**2, 0.1 / 40, 0])


def test_unsupported_elements_and_pickles_are_refused(tmp_path):
    with pytest.raises(gridclear.InputError, match="trafo3w is not supported"):
        gridclear.read_case(pandapower_net() | {"trafo3w": pd.DataFrame({"hv_bus": [0]})})
    (tmp_path / "net.p").write_bytes(b"cos\nsystem\n")
    with pytest.raises(gridclear.InputError, match="never opened"):
        gridclear.read_case(tmp_path / "net.p")
