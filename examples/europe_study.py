"""The study of chapter 4, repeated on a public model of continental Europe. docs/extension.md states the assumptions.

The grid is models/europe.json of github.com/GeeeHesso/PowerData at commit af2ee4859aa3 (MIT licence,
derived from PanTaGruEl).
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gridclear

# Table 4.3: GW of wind in the scenarios Benchmark, WEO and WF12.
WIND = pd.DataFrame(
    {
        "AT": (1.0, 5.2, 8.0),
        "BE": (0.2, 0.2, 0.3),
        "CZ": (0.0, 3.3, 5.0),
        "DK": (3.1, 2.6, 4.0),
        "FR": (1.6, 11.7, 18.0),
        "DE": (20.6, 31.3, 48.0),
        "HU": (0.1, 6.5, 10.0),
        "IT": (2.1, 9.8, 15.0),
        "LU": (0.0, 0.1, 0.1),
        "NL": (1.6, 3.6, 6.0),
        "PL": (0.2, 10.7, 18.5),
        "PT": (1.7, 3.3, 5.0),
        "SK": (0.0, 1.3, 2.0),
        "SI": (0.1, 0.7, 1.0),
        "ES": (11.6, 24.1, 40.0),
        "CH": (0.0, 0.1, 0.1),
    },
    index=["Benchmark", "WEO", "WF12"],
)
# Table 4.4: EUR/MWh at 20 and at 50 EUR/t of CO2.
COSTS = pd.DataFrame(
    {
        "nuclear": (15.15, 15.15),
        "gas": (67.0, 83.5),
        "lignite": (37.14, 67.14),
        "oil": (94.71, 114.21),
        "coal": (37.54, 61.54),
        "water": (0.0, 0.0),
        "ccgt": (42.64, 53.14),
        "pump": (40.0, 40.0),
    },
    index=[20, 50],
)
# Table 4.2: GW in 2006.
FLEET_2006 = pd.Series(
    {
        "nuclear": 107.3,
        "gas": 49.0,
        "lignite": 44.2,
        "oil": 62.4,
        "coal": 99.2,
        "water": 36.0,
        "ccgt": 13.7,
        "pump": 23.3,
    }
)
# The first fragment that a unit's type contains decides its cost class; what is left counts as gas.
CLASSES = {
    "nuclear": "nuclear",
    "lignite": "lignite",
    "gas": "ccgt",
    "coal": "coal",
    "oil": "oil",
    "_ps": "pump",
    "storage": "pump",
    "hydro_mixed": "pump",
    "hydro": "water",
    "geothermal": "water",
    "waste": "water",
}
# The weights and wind levels are those of appendix D; the load levels are assumed.
CASES = pd.DataFrame(
    {"weight": [0.25, 0.5, 0.083, 0.167], "load": [1.0, 0.75, 1.0, 0.75], "wind": [0.2, 0.2, 0.8, 0.8]},
    index=pd.Index(
        ["high load, low wind", "low load, low wind", "high load, high wind", "low load, high wind"], name="period"
    ),
)
TABLE_4_5 = pd.DataFrame(
    [
        (159, 6220, 143, 580, 40.1, 2.9),
        (139, 5330, 106, 475, 34.6, 2.6),
        (138, 6440, 114, 560, 32.7, 2.9),
        (124, 5200, 102, 460, 65.2, 3.9),
        (100, 4500, 85, 400, 47.0, 3.2),
        (116, 5300, 92, 445, 43.4, 3.9),
    ],
    index=pd.MultiIndex.from_product([COSTS.index, WIND.index]),
    columns=["circuits", "km", "GW", "million EUR", "price", "gain, billion EUR a year"],
)


def with_fleet_of_2006(plants: pd.DataFrame) -> pd.DataFrame:
    """Each class keeps its places and takes its size from Table 4.2. Both kinds of gas plant share all gas sites."""
    burn_gas = plants[plants["technology"].isin(["ccgt", "gas"])]
    kinds = [burn_gas.assign(id=burn_gas["id"] + f" {kind}", technology=kind) for kind in ("ccgt", "gas")]
    plants = pd.concat([plants.drop(burn_gas.index), *kinds], ignore_index=True)
    share = plants["capacity"] / plants.groupby("technology")["capacity"].transform("sum")
    return plants.assign(capacity=1000 * share * plants["technology"].map(FLEET_2006))


def conventional(grid: gridclear.Case, co2_price: int, fleet: str) -> pd.DataFrame:
    kinds = [
        next((kind for part, kind in CLASSES.items() if part in name.lower()), "gas")
        for name in grid.generators["technology"]
    ]
    plants = grid.generators[["id", "node", "capacity"]].assign(technology=kinds)
    plants = with_fleet_of_2006(plants) if fleet == "2006" else plants
    return plants.assign(marginal_cost=COSTS.loc[co2_price, plants["technology"]].to_numpy())


def scenario(grid: gridclear.Case, wind: str, co2_price: int, fleet: str = "grid") -> gridclear.Case:
    plants = conventional(grid, co2_price, fleet)
    sites = grid.nodes[grid.nodes["country"].isin(WIND.columns) & (grid.nodes["voltage_kv"] >= 220)]
    capacity = 1000 * WIND.loc[wind, sites["country"]].to_numpy() / sites.groupby("country")["id"].transform("size")
    farms = pd.DataFrame(
        {
            "id": "wind " + sites["id"],
            "node": sites["id"],
            "capacity": capacity,
            "technology": "wind",
            "marginal_cost": 0.0,
            "must_take": True,
        }
    )
    series = {
        "generators.availability": pd.DataFrame(np.outer(CASES["wind"], np.ones(len(farms))), CASES.index, farms["id"]),
        "demands.quantity": pd.DataFrame(
            np.outer(CASES["load"], grid.demands["quantity"]), CASES.index, grid.demands["id"]
        ),
    }
    return grid.replace(
        series,
        generators=pd.concat([plants, farms]),
        lines=grid.lines.drop(columns=["angle_min", "angle_max"]),
        periods=pd.DataFrame({"id": CASES.index, "weight": CASES["weight"].to_numpy(), "scenario": CASES.index}),
        options={"market": {"reference_price": 43, "elasticity": -0.25}, "dcflow": {"reliability_margin": 0.2}},
    )


def figures(result: gridclear.Result) -> list[Any]:
    return [
        result.circuits_added,
        result.km_added,
        result.gw_added,
        result.investment / 1e6,
        result.average_price,
        result.welfare_gain_per_year / 1e9,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grid", type=Path, help="the path of europe.json")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/europe"), help="results and checkpoints go here")
    parser.add_argument("--wind", nargs="+", choices=WIND.index, default=list(WIND.index))
    parser.add_argument("--co2", nargs="+", type=int, choices=COSTS.index, default=list(COSTS.index))
    parser.add_argument("--method", choices=["sensitivity", "dissertation"], default="dissertation")
    parser.add_argument("--fleet", choices=["grid", "2006"], default="grid", help="2006 resizes it to Table 4.2")
    parser.add_argument("--losses", action="store_true")
    parser.add_argument("--time-limit", type=float, help="seconds for each scenario")
    arguments = parser.parse_args()
    if not arguments.grid.is_file():
        parser.error(f"{arguments.grid} does not exist.\n{__doc__}")
    grid, rows = gridclear.read_case(arguments.grid), {}
    for co2_price in arguments.co2:
        for wind in arguments.wind:
            name = f"{wind}-{co2_price}-{arguments.method}" + "-losses" * arguments.losses
            name += "-2006" * (arguments.fleet == "2006")
            search = {"method": arguments.method, "checkpoint": str(arguments.output / f"{name}.json")}
            result = gridclear.solve(
                scenario(grid, wind, co2_price, arguments.fleet),
                add=["extension", *["losses"] * arguments.losses],
                options={"extension": search},
                time_limit=arguments.time_limit,
                progress=lambda message: print(message, file=sys.stderr),
            )
            result.write(arguments.output / name)
            if not result.solved:
                sys.exit(f"{name} is {result.status}: {'; '.join(result.notes)}")
            rows[co2_price, wind, "here"] = figures(result)
            rows[co2_price, wind, "Table 4.5"] = TABLE_4_5.loc[co2_price, wind].tolist()
            for note in result.notes:
                print(f"{name}: {note}")
    print(pd.DataFrame(rows, index=TABLE_4_5.columns).T.round(1).to_string())


if __name__ == "__main__":
    main()
