import pickle
import tomllib

import numpy as np
import pandas as pd
import pytest
from cases import case, solved, table

import gridclear

UNITS = "id,capacity,marginal_cost;w1,100,0;w2,50,0;gas,500,40"
WIND = {"north": [0.2, 1.0, 0.0, 0.5]}


def windy(terms="id,profile;w1,north;w2,north", profiles=WIND):
    series = {"generators.availability": profiles, "generators.availability.map": table(terms)}
    return case(series, generators=UNITS, demands="id,quantity;d,200")


def test_units_follow_their_profile():
    assert solved(windy()).total_cost == pytest.approx(40 * (800 - 150 * 1.7))


def test_a_fuel_price_counts_over_the_efficiency():
    terms = table("id,profile,factor,efficiency;gas,fuel,,0.5;gas,co2,0.2,0.5;gas,,3,")
    series = {"generators.marginal_cost": {"fuel": [20, 30], "co2": [80, 90], "w1": [1, 2]}}
    shared = case(series | {"generators.marginal_cost.map": terms}, generators=UNITS)
    assert shared.values("generators", "marginal_cost") == pytest.approx(np.array([[1, 0, 75], [2, 0, 99]]))


@pytest.mark.parametrize("seed", range(2))
def test_a_shared_series_is_its_spelt_out_form(seed):
    random = np.random.default_rng(seed)
    profiles, factors = random.uniform(1, 9, (6, 2)), random.integers(0, 3, (2, 3))
    terms = [(f"d{row}", f"p{at}", factors[at, row]) for row in range(3) for at in range(2)]
    tables = {"generators": UNITS, "demands": "id;d0;d1;d2"}
    plain = case({"demands.quantity": pd.DataFrame(profiles @ factors).add_prefix("d")}, **tables)
    series = {
        "demands.quantity": pd.DataFrame(profiles).add_prefix("p"),
        "demands.quantity.map": pd.DataFrame(terms, columns=["id", "profile", "factor"]),
    }
    steps = [
        lambda whole: whole,
        lambda whole: whole.select_periods(slice(1, 4)),
        lambda whole: whole.resample(2),
        lambda whole: whole.merge_periods([0, 0, 0, 1, 2, 2]),
        lambda whole: whole.part([5, 0]),
        lambda whole: pickle.loads(pickle.dumps(whole)),
    ]
    for step in steps:
        pd.testing.assert_frame_equal(step(case(series, **tables))["demands.quantity"], step(plain)["demands.quantity"])


@pytest.mark.parametrize("name, format", [("case", "csv"), ("case", "parquet"), ("case.xlsx", None)])
def test_the_map_is_written_and_read(tmp_path, name, format):
    shared = windy()
    spelt = shared["generators.availability"]
    shared.write(tmp_path / name, format)
    again = gridclear.read_case(tmp_path / name)
    assert again.content_hash() == shared.replace({"generators.availability": spelt.copy()}).content_hash()
    assert not again.unread
    if format:
        assert (tmp_path / name / f"generators.availability.map.{format}").exists()
        assert tomllib.loads((tmp_path / name / "case.toml").read_text())["format_version"] == 2


def test_a_change_to_the_spelt_out_series_reaches_the_solver():
    shared = windy()
    shared.series["generators.availability"].loc[:, "w2"] = 0.0
    assert solved(shared).total_cost == pytest.approx(40 * (800 - 100 * 1.7))


def test_only_a_large_series_of_repeated_columns_is_shared_unasked(tmp_path):
    ids = [f"g{number}" for number in range(500)]
    wide = pd.DataFrame(np.random.default_rng(0).random((2000, 5))[:, np.arange(500) % 5], columns=ids)
    large = case({"generators.availability": wide}, generators={"id": ids, "capacity": 1, "marginal_cost": 1})
    large.write(tmp_path / "large")
    large.select_periods(slice(10)).write(tmp_path / "small")
    assert pd.read_parquet(tmp_path / "large" / "generators.availability.parquet").shape == (2000, 6)
    assert pd.read_parquet(tmp_path / "small" / "generators.availability.parquet").shape == (10, 501)
    assert tomllib.loads((tmp_path / "small" / "case.toml").read_text())["format_version"] == 1
    assert gridclear.read_case(tmp_path / "large").content_hash() == large.content_hash()


@pytest.mark.parametrize(
    "terms, message",
    [
        ("id,profile;w1,north;w2,south", r"map, row 2, column profile: 'south' is not in the columns of"),
        ("id,profile;w1,north;w3,north", r"map, row 2, column id: 'w3' is not in generators"),
        ("id,profile;w1,north;w1,north", r"row 2, column profile: is given twice"),
        (
            "id,profile,factor;w1,north,1;w2,north,1.5",
            r"row 2, .*'w2' comes to 1.5 in period 1, which must be at most 1",
        ),
        ("id,profile,efficiency;w1,north,0", r"row 1, column efficiency: 0 must be above 0"),
        ("id,profile,factor;w1,north,much", r"row 1, column factor: 'much' is not a number"),
        ("id,profile,efficiency;w1,north,55", r"55 must be at most 1; for per cent"),
        ("id,shape;w1,north", r"column profile: is missing"),
    ],
)
def test_a_faulty_map_is_refused_by_row_and_column(terms, message):
    with pytest.raises(gridclear.InputError, match=message):
        windy(terms)


def test_an_id_has_a_column_or_a_map_and_not_both():
    with pytest.raises(gridclear.InputError, match=r"column w2: has values here and in"):
        windy(profiles=WIND | {"w2": [1, 1, 1, 1]})


def test_an_id_does_not_lose_its_column_by_lending_it():
    with pytest.raises(gridclear.InputError, match=r"row 1, column profile: 'w1' is also an id"):
        windy("id,profile,factor;w2,w1,0.5", {"w1": [1, 0]})


def test_a_map_needs_its_series():
    with pytest.raises(gridclear.InputError, match=r"the series generators.availability is missing"):
        case({"generators.availability.map": table("id,profile;w1,north")}, generators=UNITS)


def test_what_the_map_does_not_use_is_named():
    spare = windy("id,profile,remark;w1,north,coastal", WIND | {"east": [1, 1, 0, 0]})
    assert all(name in solved(spare).warnings[0] for name in ("east", "remark"))


def test_a_profile_may_exceed_the_limits_that_its_users_keep():
    scaled = windy("id,profile,factor;w1,north,0.01", {"north": [20, 100, 0, 50]})
    assert scaled.values("generators", "availability")[:, 0] == pytest.approx(WIND["north"])
