"""Seeded small games with awkward data: ties, placeholders, minimum outputs, unequal periods and mixed demand."""

import numpy as np
from cases import random_grid

PLACEHOLDER = 1e9


def awkward_game(seed, nodes=4, periods=1, storage=False, units=8, curved=True):
    """The leader is firm A."""
    rng = np.random.default_rng([seed, 1])
    grid = random_grid(seed, nodes, periods, elastic=seed % 3 > 0, storage=storage, units=units)
    count = grid.count("generators")
    is_backup = np.arange(count) >= units

    def some(share):
        return rng.random(count) < share

    capacity = np.where(some(0.12 * (seed % 2)), PLACEHOLDER, grid.column("generators", "capacity"))
    cost = grid.column("generators", "marginal_cost")
    cost = np.where(some(0.5) & ~is_backup, 10 * np.round(cost / 10) - 10, cost)
    firm = np.where((some(0.3) | (np.arange(count) == 0)) & ~is_backup, "A", "B")
    grid = grid.with_columns(
        "generators",
        capacity=capacity,
        marginal_cost=cost,
        firm=firm,
        min_output=np.where(some(0.15) & ~is_backup, 3.0, 0.0),
        quadratic_cost=np.where(some(0.25 * curved * (seed % 4 < 2)), rng.uniform(0.01, 0.3, count), 0.0),
    )
    limits = grid.column("lines", "capacity")
    grid = grid.with_columns("lines", capacity=np.where(rng.random(len(limits)) < 0.25, PLACEHOLDER, limits))
    return grid.with_columns("periods", duration=rng.choice([0.5, 1.0, 3.0], periods))
