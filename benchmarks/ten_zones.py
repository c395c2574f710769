"""A seeded year of ten coupled zones, each with twelve plants, wind, sun and a pumped store."""

import numpy as np
import pandas as pd

import gridclear

HOURS, PLANTS = 8760, 12
ZONES = [f"z{number}" for number in range(10)]
BORDERS = [(zone, (zone + 1) % 10) for zone in range(10)] + [(zone, zone + 4) for zone in range(6)]


def _series(random: np.random.Generator, peak: np.ndarray) -> dict[str, pd.DataFrame]:
    hour, labels = np.arange(HOURS), pd.date_range("2023-01-01", periods=HOURS, freq="h")

    def weather(hours: int) -> np.ndarray:
        return np.convolve(random.normal(size=HOURS + hours - 1), np.ones(hours) / hours**0.5, "valid")

    winter, front = np.cos(hour / HOURS * 2 * np.pi), weather(48)
    day = 1 + 0.18 * np.sin((hour - 8) / 12 * np.pi) + 0.12 * winter - 0.1 * (hour // 24 % 7 > 4)
    sun = np.sin((hour - 6) / 12 * np.pi) * (0.55 - 0.3 * winter)
    load = {zone: size * (day + 0.02 * weather(6)) for zone, size in zip(ZONES, peak, strict=True)}
    shares = {f"{zone} wind": 0.3 + 0.15 * front + 0.12 * weather(24) for zone in ZONES}
    shares |= {f"{zone} sun": sun * (1 + 0.2 * weather(24)) for zone in ZONES}
    return {
        "demands.quantity": pd.DataFrame(load, labels),
        "generators.availability": pd.DataFrame(shares, labels).clip(0, 1),
    }


def ten_zones() -> gridclear.Case:
    random = np.random.default_rng(0)
    peak, kinds = random.uniform(8e3, 60e3, len(ZONES)), [*range(PLANTS), "wind", "sun"]
    shares = np.hstack([random.uniform(0.08, 0.15, (10, PLANTS)), random.uniform(0.4, 1.1, (10, 2))])
    generators = {
        "id": [f"{zone} {kind}" for zone in ZONES for kind in kinds],
        "node": np.repeat(ZONES, len(kinds)),
        "capacity": (peak[:, None] * shares).ravel(),
        "marginal_cost": np.pad(random.uniform(8, 180, (10, PLANTS)), ((0, 0), (0, 2))).ravel(),
    }
    start, end = np.array(ZONES)[np.transpose(BORDERS)]
    stores = {"power": 0.08 * peak, "energy": 0.08 * peak * random.uniform(4, 12, 10), "charge_efficiency": 0.77}
    return gridclear.Case(
        nodes={"id": ZONES},
        generators=generators,
        demands={"id": ZONES, "node": ZONES},
        links={"id": range(len(start)), "from_node": start, "to_node": end, "capacity": random.uniform(1e3, 4e3, 16)},
        storages={"id": ZONES, "node": ZONES, "cyclic": True} | stores,
        series=_series(random, peak),
        options={"market": {"value_of_lost_load": 3000}},
    )
