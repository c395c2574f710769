"""The backcast's commands, on a made-up year whose prices can be worked out by hand."""

import math
import runpy
import subprocess
import sys
import tarfile

import pandas as pd
import pytest
from cases import ROOT, case, solved
from pytest import approx

import gridclear

pytestmark = pytest.mark.slow

FOLDER = ROOT / "examples" / "backcast"
PLANTS = """name,technology,fuel,maxPower,minPower,efficiency,variableCosts,hotStartCosts,minOperatingTime,minDowntime,\
heatExtraction,maxExtraction
Base 1,lignite,lignite,10000,4000,0.4,2,40,8,8,no,0
Peak,open cycle gas turbine,natural gas,20000,0,0.25,3,20,0,0,no,0
"""
STORES = """name,maxPower_charge,maxPower_discharge,efficiency_charge,efficiency_discharge,minSOC,maxSOC,\
variableCosts_charge,variableCosts_discharge,natural_inflow
Lake,10,10,0.8,0.9,0,50,0.3,0.3,0
"""
DAY = "2020-03-02"  # After a leap day.


def run(script, *arguments):
    return subprocess.run([sys.executable, FOLDER / script, *arguments], capture_output=True, text=True)


@pytest.fixture
def year(tmp_path):
    """Load less renewables is 20 GW throughout. The lignite plant loses half its capacity from March."""
    folder, quarters = tmp_path / "inputs", pd.date_range("2020-01-01", "2020-12-31 23:45", freq="15min")
    (folder / "Availability").mkdir(parents=True)
    renewables = {"Wind Onshore": 4000, "Wind Offshore": 0, "Solar": 0, "Water": 1000, "Biomass": 0}
    for name, columns in {
        "CBT_DE": {"Import": 500, "Export": 1500},
        "CRM_DE": {"positive Demand [MW]": 0, "negative Demand [MW]": 0},
        "FES_DE": {f"{kind} [MW]": output for kind, output in renewables.items()},
        "Fuel": {"lignite": 2, "natural gas": 20, "co2": 10},
        "IED_DE": {"demand": 25_000},
        "Availability/Base 1": {"Total": 10_000 - 5000 * (quarters.month >= 3) * (quarters.month < 6)},
    }.items():
        pd.DataFrame(columns, quarters).to_csv(folder / f"{name}.csv")
    (folder / "FPP_DE.csv").write_text(PLANTS)
    (folder / "STO_DE.csv").write_text(STORES)
    (folder / "EmissionFactors.csv").write_text("fuel,emissions\nlignite,0.4\nnatural gas,0.2\n")
    return folder


def parameters():
    return runpy.run_path(str(FOLDER / "parameters.py"))["Parameters"]()


def test_a_day_clears_at_the_gas_turbine_s_bid_whatever_was_observed(year, tmp_path):
    (year / "FPP_DE.csv").write_text(PLANTS.replace("20000", "40000"))
    with tarfile.open(year / "unit_availability.tar.gz", "w:gz") as archive:
        archive.add(year / "Availability", "Availability")
    (year / "Availability").rename(tmp_path / "elsewhere")
    hours = pd.date_range(f"{DAY} 00:00+01:00", periods=24, freq="h", name="time")
    pd.DataFrame({"price": 50.0}, hours.tz_convert("UTC")).to_csv(tmp_path / "prices-2020.csv")

    done = run("run.py", year, tmp_path / "out", "--dates", DAY, "--observed", tmp_path)
    assert done.returncode == 0, done.stderr
    result = gridclear.read_result(tmp_path / "out")
    winter = parameters().winter_premium * math.cos(2 * math.pi * (61.5 - 20) / 365)
    bid = (20 + 0.2 * 10) / 0.25 + 3 + 20 / 4 + winter
    assert (result.price_mean, result.price_error) == approx((bid, bid - 50), abs=0.01)
    assert result.wide("generators", "output")["lignite 3"].tolist() == approx([5000 * parameters().net_share] * 24)
    assert "Observed" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_year_with_flaws_runs_and_tells_of_them(year, tmp_path):
    (year / "Availability" / "Base 1.csv").unlink()
    load = year / "IED_DE.csv"
    load.write_text("\n".join(load.read_text().replace(",25000", ",25.000", 1).splitlines()[:-3]))
    told = run("run.py", year, tmp_path / "out", "--dates", DAY).stderr
    assert "35,133 rows for 35,136 quarter hours" in told and "row 2 has 25" in told
    assert any("have no outages" in note for note in gridclear.read_result(tmp_path / "out").notes)


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("FPP_DE.csv", PLANTS.replace("0.25", "25"), "FPP_DE.csv, row 3, column efficiency"),
        ("FPP_DE.csv", PLANTS.replace("10000", "ten"), "FPP_DE.csv, row 2, column maxPower"),
        ("EmissionFactors.csv", "fuel,emissions\nlignite,0.4\n", "has no row for natural gas"),
        ("EmissionFactors.csv", "fuel,emissions\nlignite,406\n", "row 2, column emissions: must be in t/MWh"),
        ("IED_DE.csv", ",demand\n0,25000\n", "has 1 rows, and 2020 has 35,136 quarter hours"),
    ],
    ids=["percent", "word", "fuel", "kg", "short"],
)
def test_a_fault_in_the_inputs_is_named(year, tmp_path, file, text, message):
    (year / file).write_text(text)
    done = run("run.py", year, tmp_path / "out")
    assert (done.returncode, (tmp_path / "out").exists()) == (2, False)
    assert message in done.stderr.replace("'", "")


def test_redispatch_is_set_beside_the_measures_of_the_same_days(tmp_path):
    """Lusatia cannot send 2,000 of its 3,000 MW to Bavaria, for 24 hours."""
    grid = case(
        nodes="id,x,y; lusatia,14.5,51.5; bavaria,11.5,48.1",
        lines="id,from_node,to_node,reactance,capacity; l,lusatia,bavaria,0.1,1000",
        generators="id,node,technology,capacity,marginal_cost; a,lusatia,Lignite,5000,10; b,bavaria,NaturalGas,5000,50",
        demands="id,node,quantity; d,bavaria,3000",
        periods={"id": ["2015-01-01"], "duration": 24},
    )
    solved(grid, add=["uniform", "redispatch"]).write(tmp_path / "out")
    measures = 'day,fuel,lat,lon,up_mwh,down_mwh\n2015-01-01,"Hard Coal,Lignite",51.4,14.6,0,7000\n'
    (tmp_path / "seen.csv").write_text(measures + "2015-01-01,,53.5,8.1,3000,0\n2015-01-02,Oil,49,9,1000,0\n")
    rows = [line.split() for line in run("redispatch.py", tmp_path / "out", tmp_path / "seen.csv").stdout.splitlines()]
    assert ["east", "0.0", "0.0", "7.0", "48.0"] in rows
    assert ["north-west", "3.0", "0.0", "0.0", "0.0"] in rows
    assert ["south", "0.0", "48.0", "0.0", "0.0"] in rows
    assert ["lignite", "0.0", "0.0", "7.0", "48.0"] in rows
