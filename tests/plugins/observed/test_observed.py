"""Results beside observed series."""

import numpy as np
import pandas as pd
import pytest
from cases import case, solved
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gridclear
from gridclear.plugins.observed import with_observed
from gridclear.plugins.report import figures
from gridclear.testing import sample_case

HOURS = pd.date_range("2024-01-15", periods=4, freq="h", tz="UTC")
MODELLED = np.array([-5.0, 20, 50, 50])


@pytest.fixture(scope="module")
def day():
    units = "id,technology,capacity,marginal_cost;w,wind,50,-5;c,coal,50,20;g1,ccgt,20,40;g2,ocgt,50,50"
    load = pd.DataFrame({"d": [40, 80, 130, 150]}, HOURS)
    return solved(case({"demands.quantity": load}, generators=units, demands="id;d"))


def observed_of(result, name="price"):
    return result.observations.query("name == @name")["observed"].tolist()


def test_the_fit_is_that_of_a_worked_example(day):
    compared = with_observed(day, pd.Series([-1.0, -2, 40, 70], HOURS))
    fit = compared.fit.iloc[0]
    assert (compared.price_error, compared.price_bias) == approx(((4 + 22 + 10 + 20) / 4, (-4 + 22 + 10 - 20) / 4))
    assert fit["root_mean_square_error"] == approx(250**0.5)
    assert compared.price_correlation == approx(np.corrcoef(MODELLED, [-1, -2, 40, 70])[0, 1])
    assert (fit["observed_negative_hours"], fit["modelled_negative_hours"]) == (2, 1)
    assert "fit" not in day.tables and "price_error" not in day.summary and "observed" not in day.plugins


@given(st.integers(0, 10_000), st.sampled_from(["5min", "15min", "1h", "2h"]), st.integers(0, 3))
def test_any_resolution_span_zone_and_gap_agrees_with_pandas(day, seed, step, hours_before):
    rng = np.random.default_rng(seed)
    times = pd.date_range(HOURS[0] - pd.Timedelta(hours=hours_before), HOURS[0] + pd.Timedelta(hours=9), freq=step)
    values = pd.Series(rng.normal(30, 20, len(times)), times).mask(rng.random(len(times)) < 0.05)
    by_minute = values.resample("1min").ffill()
    expected = by_minute.resample("1h").agg(lambda hour: hour.to_numpy().mean()).reindex(HOURS)
    compared = with_observed(day, values.tz_convert("Asia/Kolkata").sample(frac=1, random_state=seed))
    assert observed_of(compared) == approx(expected.tolist(), nan_ok=True)
    assert compared.fit["hours"][0] == expected.count()


def test_missing_rows_are_gaps_and_are_told_of(day):
    quarters = pd.Series(10.0, pd.date_range(HOURS[0], periods=12, freq="15min"))
    compared = with_observed(day, quarters.drop(quarters.index[5]))
    assert observed_of(compared) == approx([10, np.nan, 10, np.nan], nan_ok=True)
    assert compared.price_error == approx((15 + 40) / 2)
    assert compared.price_correlation is None
    assert any("2 of 4 hours" in note for note in compared.notes)


def constant_coal(starts, **periods):
    units = "id,technology,capacity,marginal_cost;c,coal,200,30"
    return solved(case(generators=units, demands="id,quantity;d,100", periods={"id": starts, **periods}))


@given(st.integers(0, 10_000), st.sampled_from([0.1, 0.5, 0.8]))
def test_dropping_rows_equals_emptying_them(seed, share):
    hours = pd.date_range("2024-03-30", periods=48, freq="h", tz="Europe/Berlin")
    result, is_kept = constant_coal(hours), np.random.default_rng(seed).random(48) > share
    is_kept[[0, 5, 9]] = True
    output = pd.DataFrame({"coal [MWh]": 100.0}, hours[is_kept])
    assert observed_of(with_observed(result, None, output), "coal") == approx(
        np.where(is_kept, 100, np.nan), nan_ok=True
    )


def test_a_change_of_resolution_and_days_with_gaps_keep_their_lengths():
    hours = pd.date_range("2024-03-29", "2024-04-02 23:00", freq="h", tz="Europe/Berlin")
    result = constant_coal(hours)
    changing = hours[:60].append(pd.date_range(hours[60], periods=59 * 4, freq="15min")).delete(30)
    assert with_observed(result, pd.Series(1.0, changing)).fit["hours"][0] == 118
    by_day = with_observed(result, pd.Series(1.0, hours[hours.hour == 0].delete(1)))
    assert by_day.fit["hours"][0] == 119 - 24
    assert any("hold through the periods" in note for note in by_day.notes)


@pytest.mark.parametrize("kept", [[0, 1, 2, 3, 4], [0, 2, 3]])
def test_rows_with_the_labels_of_unequal_periods_last_as_long_as_those(kept):
    starts, hours = HOURS[0] + pd.to_timedelta([0, 6, 8, 18, 20], "h"), np.array([6, 2, 10, 2, 4])
    compared = with_observed(constant_coal(starts, duration=hours), pd.Series(1.0, starts[kept]))
    assert compared.fit["hours"][0] == hours[kept].sum()


def test_long_format_is_read_and_rows_without_dates_are_told_of(day):
    long = pd.DataFrame({"period": HOURS, "id": "a", "price": [1.0, 2, 3, 4]})
    assert observed_of(with_observed(day, long), "a") == [1, 2, 3, 4]
    assert any("has no dates" in note for note in with_observed(day, long["price"]).notes)
    assert not any("has no dates" in note for note in with_observed(day, long).notes)


def test_an_export_is_read_with_its_units_and_names(day, tmp_path):
    rows = [f"15.01.2024 0{hour + 1}:00;0,04;{hour},5;1;7" for hour in range(4)]
    header = "Zeit (CET);Wind [GW];Gas A [MWh];Gas B;Müll"
    (tmp_path / "export.csv").write_text("\n".join(["Erzeugung", header, *rows, ""]), encoding="cp1252")
    names = dict.fromkeys(["Gas A", "Gas B"], "ccgt + ocgt")
    with pytest.warns(gridclear.GridclearWarning, match="not used.*Müll"):
        compared = with_observed(day, generation=tmp_path / "export.csv", names=names)
    assert observed_of(compared, "wind") == approx([40] * 4)
    assert observed_of(compared, "ccgt + ocgt") == approx([1.5, 2.5, 3.5, 4.5])
    assert compared.fit["modelled_mean"].tolist() == approx([190 / 4, 80 / 4])


def test_zones_nodes_and_storage_are_matched_and_periods_count_by_their_hours():
    result = solved(sample_case().with_columns("periods", weight=[3, 1]), add=["uniform", "redispatch"])
    given_prices = pd.DataFrame({"north": [0.0, 0.0], "c": [1.0, 2.0]}, ["day", "night"])
    compared = with_observed(result, given_prices, pd.DataFrame({"storage": [0.0, 0.0]}, ["day", "night"]))
    prices, discharge = result.wide("nodes", "price"), result.wide("storages", "discharge")["battery"]
    expected = [np.average(values, weights=[3, 1]) for values in (prices["a"], prices["c"] - [2, 1], discharge)]
    assert compared.fit["bias"].tolist() == approx(expected)
    assert "price_error" not in compared.summary
    assert gridclear.verify(compared).passed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,price\n2024-01-15 00:00Z,x\n", "row 2, column price: 'x' is not a number"),
        ("time,price\n2024-01-15 00:00Z,1\n2024-01-15 00:00Z,2\n", "row 3.*duplicate"),
        ("time,price\n2023-01-15 00:00Z,1\n", "has no row for any of the periods"),
        ("time,price\n2024-01-15 00:00,1\n", "UTC offset"),
        ("time,price [MW]\n2024-01-15 00:00Z,1\n", "cannot be converted"),
        ("time,DE,FR\n2024-01-15 00:00Z,1,2\n", "has no column for any of"),
        ("time,price\n", "has no values"),
    ],
)
def test_a_bad_file_is_refused_before_the_solve(day, tmp_path, text, message):
    (tmp_path / "prices.csv").write_text(text)
    with pytest.raises(gridclear.InputError, match=f"prices.csv.*{message}"):
        gridclear.build(day.case, add=["observed"], options={"observed": {"prices": str(tmp_path / "prices.csv")}})


def test_a_misspelt_name_is_refused(day):
    with pytest.raises(gridclear.InputError, match="did you mean 'coal'"):
        with_observed(day, generation=pd.DataFrame({"Kohle": 1.0}, HOURS), names={"Kohle": "coall"})


@pytest.mark.slow
@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_the_plugin_runs_with_others_and_its_result_is_verified_and_drawn(day, cli, tmp_path, format):
    day.case.write(tmp_path / "case")
    pd.DataFrame({"<b>spot</b>": [1, None, 3, 4]}, HOURS).to_csv(tmp_path / "prices.csv")
    pd.DataFrame({"coal": 1.0}, HOURS).to_csv(tmp_path / "output.csv")
    flags = [f"-p{name}" for name in ("observed", "screens", "rolling")] + ["--set", "rolling.window=2"]
    flags += ["--set", f"observed.prices={tmp_path}/prices.csv", "--set", f"observed.generation={tmp_path}/output.csv"]
    assert cli("solve", tmp_path / "case", *flags, "-o", tmp_path / "out", "--format", format)[0] == 0
    (tmp_path / "prices.csv").unlink()
    result = gridclear.read_result(tmp_path / "out")
    assert result.price_error == approx((6 + 47 + 46) / 3) and "concentration" in result.tables
    assert gridclear.verify(result).passed
    sections = figures(result)
    assert list(sections["Observed and modelled price duration"].data[0].y) == [4, 4, 3, 1]
    assert list(sections["Observed and modelled generation"].data[1].y) == approx([130])
    result.write(tmp_path / "report.html")
    assert "<b>spot" not in (tmp_path / "report.html").read_text()
    for table, column in (("observations", "modelled"), ("observations", "observed"), ("fit", "bias")):
        changed = gridclear.read_result(tmp_path / "out")
        changed[table].loc[0, column] += 1
        assert not gridclear.verify(changed).passed


@pytest.mark.slow
def test_a_study_is_repeated_when_its_observations_change(day, tmp_path):
    study = {"case": day.case, "add": ["observed"], "options": {"observed": {"prices": str(tmp_path / "prices.csv")}}}
    rows = []
    for shift in (1, 1, 2):
        pd.Series(MODELLED + shift, HOURS).to_csv(tmp_path / "prices.csv", header=["price"])
        rows.append(gridclear.compare(study, tmp_path / "out").iloc[0])
    assert [(round(row["price_error"], 6), row["reused"]) for row in rows] == [(1, False), (1, True), (2, False)]
