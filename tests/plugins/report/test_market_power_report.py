"""The study of market power, and its sections in the report."""

import runpy
import sys

import pandas as pd
import pytest
from cases import ROOT, case
from pytest import approx
from samples import lead

from gridclear.plugins.report import figures

UNITS = "id,firm,capacity,marginal_cost;big,A,200,20;small,B,10,10"


def test_a_run_s_report_has_each_firm_s_gain_beside_its_screens():
    """The price is 100 less the quantity. A sells 35 at 55, and not 70 at 20, for two hours."""
    market = case(generators=UNITS, demands="id,quantity,reference_price,elasticity;d,50,50,-1")
    sections = figures(lead(market.with_columns("periods", duration=2), leader="A", add=["screens"]))
    assert [trace.y[0] for trace in sections["Competitive against strategic: mean prices"].data] == approx([20, 55])
    table = sections["Market power by firm"].set_index("firm")
    assert table["profit over competition [currency]"].to_dict() == approx({"A": 2 * 35 * 35, "B": 2 * 10 * 35})
    assert table.loc["A", ["withheld [MWh]", "least RSI [ratio]"]].tolist() == approx([2 * 35, 10 / 45])


@pytest.mark.slow
def test_the_study_shows_what_each_cap_saves(tmp_path, monkeypatch):
    case(generators=UNITS, demands="id,quantity;d,50").write(tmp_path / "case")
    flags = ["--firms", "A,B", "--reference-price", "50", "--elasticity", "-1", "--offer-cap", "35"]
    flags += ["--markup-share", "0.1"]
    monkeypatch.setattr(sys, "argv", ["study", str(tmp_path / "case"), str(tmp_path / "out"), *flags])
    runpy.run_path(str(ROOT / "examples/market_power_study.py"), run_name="__main__")

    compared = pd.read_parquet(tmp_path / "out/comparison.parquet")
    sections = figures(compared)
    of_a = sections["Market power"][compared["mpec_disjunctive.leader"] == "A"]
    for column, expected in {
        "withheld [MWh]": [35, 15, 2],
        "welfare loss [currency]": [35**2 / 2, 15**2 / 2, 2**2 / 2],
        "least RSI [ratio]": [10 / 45, 10 / 65, 10 / 78],
        "Lerner index [%]": [3500 / 55, 1500 / 35, 200 / 22],
    }.items():
        assert of_a[column].tolist() == approx(expected, abs=1e-4)
    uncapped = sections["Market power: withheld"].data[0]
    assert dict(zip(uncapped.x, uncapped.y, strict=True)) == approx({"leader = A": 35, "leader = B": 0}, abs=1e-4)
