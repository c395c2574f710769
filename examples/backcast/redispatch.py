"""Sets a result's redispatch beside the measures of Germany's grid operators. See docs/backcast.md.

    python redispatch.py RESULT redispatch-2015.csv

The file has a row for each day and plant, with `day`, `fuel`, `lat`, `lon`, `up_mwh` and `down_mwh`.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from tables import checked_table

import gridclear
from gridclear.errors import refusal

_SOUTH_BELOW, _NORTH_FROM, _EAST_FROM = 50.3, 52.3, 10.9  # Degrees.
# The first fragment that a fuel or a technology contains decides. A measure on several plants has several fuels.
_FUELS = {
    "lignite": "lignite",
    "coal": "hard coal",
    "gas": "gas and oil",
    "oil": "gas and oil",
    "nuclear": "nuclear",
    "hydro": "pumped storage",
    "storage": "pumped storage",
    "wind": "wind and solar",
    "pv": "wind and solar",
    "solar": "wind and solar",
    "import": "imports",
}
_DIRECTIONS = ["up", "down"]


def _region(latitude: pd.Series, longitude: pd.Series) -> np.ndarray:
    tests = {"south": latitude < _SOUTH_BELOW, "east": longitude >= _EAST_FROM, "north-west": latitude >= _NORTH_FROM}
    return np.select(list(tests.values()), list(tests), "west")


def _fuel(name: object) -> str:
    return next((fuel for fragment, fuel in _FUELS.items() if fragment in str(name).lower()), "other")


def observed_measures(path: Path) -> pd.DataFrame:
    """MWh up and down, by day, region and fuel."""
    table = checked_table(path, ["day", "fuel"], ["lat", "lon", "up_mwh", "down_mwh"])
    day = pd.to_datetime(table["day"], format="ISO8601", errors="coerce")
    if day.isna().any():
        raise refusal(path, "is not a date such as 2015-01-31", int(day.isna().argmax()) + 2, "day")
    places = {"day": day, "region": _region(table["lat"], table["lon"]), "fuel": table["fuel"].map(_fuel)}
    return pd.DataFrame(places | {"up": table["up_mwh"], "down": table["down_mwh"]})


def _measures_of(result: gridclear.Result, table: str, day: pd.DatetimeIndex) -> pd.DataFrame:
    case = result.case
    nodes = case.nodes.set_index("id").loc[case.column(table, "node")]
    kinds = case.column(table, "technology") if table == "generators" else ["storage"] * len(nodes)
    groups = pd.MultiIndex.from_arrays(
        [_region(nodes["y"], nodes["x"]), [*map(_fuel, kinds)]], names=["region", "fuel"]
    )
    change = pd.DataFrame(case.timeline.hours * result.array(table, "redispatch"), day, groups)
    moved = {"up": change.clip(lower=0), "down": (-change).clip(lower=0)}
    daily = {way: energy.groupby("day").sum().T.groupby(groups.names).sum().stack() for way, energy in moved.items()}
    return pd.DataFrame(daily).reset_index()


def modelled_measures(result: gridclear.Result) -> pd.DataFrame:
    case = result.case
    day = pd.to_datetime(pd.Index(case.timeline.ids, name="day").str[:10], format="ISO8601", errors="coerce")
    has_places = {"x", "y"} <= set(case.nodes) and case.nodes[["x", "y"]].notna().all(axis=None)
    if "redispatch" not in result.tables or day.hasnans or not has_places:
        raise gridclear.GridclearError("the result needs -p redispatch, dated periods, and x and y at every node")
    return pd.concat([_measures_of(result, table, day) for table in ("generators", "storages") if case.count(table)])


def compared(modelled: pd.DataFrame, observed: pd.DataFrame, by: str) -> pd.DataFrame:
    """In GWh, over the days that the model covers."""
    sides = {"observed": observed[observed["day"].isin(modelled["day"])], "model": modelled}
    sums = {f"{way}, {side}": rows.groupby(by)[way].sum() for way in _DIRECTIONS for side, rows in sides.items()}
    return pd.DataFrame(sums).fillna(0.0).sort_index() / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("result", type=Path, help="the folder of a run with -p uniform -p redispatch")
    parser.add_argument("observed", type=Path)
    arguments = parser.parse_args()
    try:
        observed = observed_measures(arguments.observed)
        modelled = modelled_measures(gridclear.read_result(arguments.result))
        if not observed["day"].isin(modelled["day"]).any():
            raise refusal(arguments.observed, "has no day that the result covers")
    except gridclear.GridclearError as error:
        parser.exit(2, f"{parser.prog}: {error}\n")
    for by in ("region", "fuel"):
        table = compared(modelled, observed, by)
        table.loc["all"] = table.sum()
        print(f"GWh by {by}\n{table.round(1).to_string(index_names=False)}\n")
    days = compared(modelled, observed, "day")
    if len(days) > 2:
        print(f"The days' volumes down have a correlation of {days['down, model'].corr(days['down, observed']):.2f}.")


if __name__ == "__main__":
    main()
