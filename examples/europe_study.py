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


def scenario(grid: gridclear.Case, wind: str, co2_price: int) -> gridclear.Case:
    kinds = [
        next((kind for part, kind in CLASSES.items() if part in name.lower()), "gas")
        for name in grid.generators["technology"]
    ]
    plants = grid.generators[["id", "node", "capacity"]].assign(
        technology=kinds, marginal_cost=COSTS.loc[co2_price, kinds].to_numpy()
    )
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
    parser.add_argument("--losses", action="store_true")
    parser.add_argument("--time-limit", type=float, help="seconds for each scenario")
    arguments = parser.parse_args()
    if not arguments.grid.is_file():
        parser.error(f"{arguments.grid} does not exist.\n{__doc__}")
    grid, rows = gridclear.read_case(arguments.grid), {}
    for co2_price in arguments.co2:
        for wind in arguments.wind:
            name = f"{wind}-{co2_price}-{arguments.method}" + "-losses" * arguments.losses
            result = gridclear.solve(
                scenario(grid, wind, co2_price),
                add=["extension", *["losses"] * arguments.losses],
                options={
                    "extension": {"method": arguments.method, "checkpoint": str(arguments.output / f"{name}.json")}
                },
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
