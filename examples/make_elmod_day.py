"""Builds the example `elmod-day` from engineering data, with each of ELMOD's preparation steps.

The six nodes and their figures are made up. Usage: python make_elmod_day.py FOLDER
"""

import sys

import numpy as np
import pandas as pd

import gridclear
from gridclear.plugins import elmod

HOURS = pd.Index([f"{hour:02}:00" for hour in range(24)], name="period")
FUELS = {"nuclear": (3.0, 0.0), "lignite": (6.3, 0.40), "coal": (7.3, 0.34), "ccgt": (20.5, 0.20), "gas": (20.5, 0.20)}


def nodes() -> pd.DataFrame:
    rows = [("coast", 8.6, 53.6, "north"), ("harbour", 10.0, 53.5, "north"), ("east", 13.4, 51.8, "north")]
    rows += [("west", 7.0, 51.2, "south"), ("centre", 9.0, 50.1, "south"), ("south", 11.4, 48.3, "south")]
    return pd.DataFrame(rows, columns=["id", "x", "y", "zone"])


def lines() -> pd.DataFrame:
    rows = [
        ("coast", "harbour", 380, 95, 1),
        ("coast", "west", 380, 290, 1),
        ("harbour", "east", 380, 300, 1),
        ("harbour", "centre", 220, 390, 1),
    ]
    rows += [("west", "centre", 380, 185, 1), ("east", "south", 220, 410, 2), ("centre", "south", 380, 265, 1)]
    frame = pd.DataFrame(rows, columns=["from_node", "to_node", "voltage_kv", "length_km", "circuits"])
    frame.insert(0, "id", frame["from_node"] + "-" + frame["to_node"])
    return frame.assign(**elmod.line_parameters(frame["voltage_kv"], frame["length_km"], frame["circuits"])).round(6)


def generators() -> pd.DataFrame:
    rows = [
        ("south", "nuclear", 1400, 0.33, "Alpha"),
        ("east", "lignite", 1600, 0.38, "Beta"),
        ("west", "coal", 1200, 0.42, "Gamma"),
    ]
    rows += [
        ("harbour", "coal", 700, 0.38, "Alpha"),
        ("centre", "ccgt", 900, 0.525, "Gamma"),
        ("south", "ccgt", 600, 0.5, "Beta"),
    ]
    rows += [("west", "gas", 400, 0.345, "Beta")]
    frame = pd.DataFrame(rows, columns=["node", "technology", "capacity", "efficiency", "firm"])
    price, carbon = np.array([FUELS[name] for name in frame["technology"]]).T
    frame = frame.assign(
        marginal_cost=elmod.marginal_cost(price, frame["efficiency"]), emission_factor=carbon / frame["efficiency"]
    )
    frame["initial_hours"] = [24, 24, 24, -8, -8, -8, -8]
    wind = {
        "node": ["coast"],
        "technology": "wind",
        "capacity": 3200,
        "firm": "Delta",
        "marginal_cost": 0.0,
        "must_take": True,
    }
    frame = pd.concat([frame, pd.DataFrame(wind)], ignore_index=True)
    frame.insert(0, "id", frame["node"] + " " + frame["technology"])
    return frame.round(3)


def demand() -> pd.DataFrame:
    hour = np.arange(24)

    def peak(at: float, width: float) -> np.ndarray:
        return np.exp(-(((hour - at) / width) ** 2))

    shapes = {
        "industry": 1 + 0.3 * peak(12, 6),
        "services": 0.5 + peak(13, 4.5),
        "households": 0.5 + 0.5 * peak(8, 2) + peak(19, 2.5),
    }
    weights = {"industry": [1, 3, 2, 9, 5, 6], "services": [1, 4, 3, 6, 6, 6], "households": [1, 3, 4, 8, 4, 6]}
    energy = {"industry": 69_000, "services": 31_500, "households": 40_500}
    return elmod.spread_demand(pd.DataFrame(weights, nodes()["id"]), pd.DataFrame(shapes, HOURS), energy).round(1)


def elmod_day() -> gridclear.Case:
    measured_speed = pd.DataFrame({"coast wind": 5.8 + 2.2 * np.cos((np.arange(24) - 3) * np.pi / 12)}, HOURS)
    return gridclear.Case(
        nodes=nodes(),
        lines=lines(),
        generators=generators(),
        unused=["generators.efficiency"],
        demands={"id": nodes()["id"], "node": nodes()["id"], "reference_price": 43.0, "elasticity": -0.25},
        storages={
            "id": ["south pump"],
            "node": "south",
            "power": 400.0,
            "energy": 2400.0,
            "firm": "Alpha",
            "technology": "pump",
        },
        series={
            "demands.quantity": demand(),
            "generators.availability": elmod.wind_availability(elmod.wind_speed_at_height(measured_speed)).round(3),
        },
        plugins=["elmod", "losses"],
        options={
            "market": {"co2_price": 20},
            "dcflow": {"reliability_margin": 0.2},
            "storage": {"shared_limit": True, "stored_first": True},
        },
        description="Six made-up nodes over 24 hours, with commitment, storage, wind, elastic demand and losses",
    )


if __name__ == "__main__":
    elmod_day().write(sys.argv[1], "csv")
