"""Sizes that the model chooses, how any plugin's limit grows with them, and rows of size 0."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridclear import Asset, Case, Model, Run
from gridclear.arrays import Array
from gridclear.reader import to_booleans

Limit = Callable[[Run], Any]
"""Gives a limit, as period x row, from a run's case."""


@dataclass(frozen=True)
class ChosenSize:
    """Of some rows of a table of assets. Arrays have a value for each row."""

    name: str
    """Of the model's expression for the sizes."""
    table: str
    rows: Array
    largest: Array
    """For a row that a binary variable switches, a finite size that it does not exceed. 0 for the others."""
    unit: Array
    """For a row whose whole units are committed one by one, the size of each. NaN for the others."""
    samples: tuple[Run, Run]
    """The run as it would be if those rows had the sizes 1 and 2."""

    @property
    def count(self) -> str:
        """The name of the expression for how many units each row has: 1, unless that depends on its size."""
        return f"count_of_{self.name}"

    @property
    def stands(self) -> str:
        """Likewise for whether it stands at all: 1, unless that makes a difference."""
        return f"any_of_{self.name}"

    def growth(self, limit: Limit) -> tuple[Array, Array]:
        """The limit as `constant + share * size`. The share of an infinite or blank limit is 0."""
        at_one, at_two = (np.asarray(limit(run), dtype=float) for run in self.samples)
        is_finite = np.isfinite(at_one) & np.isfinite(at_two)
        share = np.subtract(at_two, at_one, out=np.zeros(is_finite.shape), where=is_finite & self.rows)
        return at_one - share, share

    def register(self, model: Model) -> None:
        model.shared.setdefault("market.sizes", []).append(self)


def is_set(case: Case, table: str, switch: str) -> Array:
    """A mask of the rows that have a switch such as `invest`, even if no plugin of the run has declared it."""
    frame = case.table(table)
    if switch not in frame:
        return np.zeros(len(frame), dtype=bool)
    if frame[switch].dtype in ("bool", "boolean"):
        return frame[switch].to_numpy(dtype=bool, na_value=False)
    mask: Array = to_booleans(frame[switch].to_numpy(dtype=object, na_value=np.nan))[0] == 1
    return mask


def of_size_zero(asset: Asset) -> Array:
    """A mask of the rows that can do nothing in any period. A series of the size states outages, and not that."""
    case, schema = asset.case, asset.case.schemas[asset.table]
    if schema.size is None:
        return np.zeros(len(asset), dtype=bool)
    size = next(column.name for column in schema.columns if column.sized == "size")
    series = case.series.as_stored().get(f"{asset.table}.{size}")
    is_zero: Array = (case.column(asset.table, size) == 0) & ~case.ids(asset.table).isin(
        () if series is None else series.columns
    )
    if not is_zero.any():
        return is_zero

    def is_stuck(lower: Array, upper: Array) -> Array:
        return np.asarray(((lower >= 0) & (upper <= 0)).all(axis=0))

    is_idle = np.all([is_stuck(q.lower, q.upper) for q in asset.quantities if q.ports], axis=0)
    return np.asarray(is_zero & (is_idle | (is_stuck(asset.level.lower, asset.level.upper) if asset.level else False)))


def lost_inflow(asset: Asset) -> Array:
    """Period x row: the inflow that a row lacks at size 0. What it can spill for nothing just passes it by."""
    if asset.level is None:
        return np.zeros((1, len(asset)))
    inflow = np.broadcast_to(asset.level.inflow, asset.shape)
    free = (
        -quantity.scaled_range(quantity.stored * (quantity.cost == 0) * (quantity.quadratic_cost == 0))[0]
        for quantity in asset.quantities
        if not quantity.ports
    )
    return np.where((inflow > sum(free)).any(axis=0), np.maximum(inflow, 0.0), 0.0)


def empty_rows(asset: Asset, rows: Array) -> None:
    """Those of these rows that have size 0 lose their fixed costs, their inflow, and a level that has no room."""
    rows = rows & ~is_set(asset.case, asset.table, "keeps_unbuilt")
    has_any = asset.level is not None or any(np.any(quantity.fixed_cost) for quantity in asset.variables)
    if has_any and (is_empty := rows & of_size_zero(asset)).any():
        for quantity in asset.variables:
            quantity.fixed_cost = quantity.fixed_cost * ~is_empty
        if asset.level:
            asset.level.inflow = asset.level.inflow - is_empty * lost_inflow(asset)
            holds = ~is_empty | ((asset.level.lower < 0) | (asset.level.upper > 0)).any(axis=0)
            asset.carryover = replace(asset.carryover, initial=asset.carryover.initial * holds)


def chosen_sizes(model: Model, table: str) -> list[ChosenSize]:
    return [chosen for chosen in model.shared.get("market.sizes", ()) if chosen.table == table]


def per_unit(run: Run, sizes: Sequence[ChosenSize], table: str, limit: Limit) -> Array:
    """The limit of each of the units that a row commits one by one."""
    asset = run.assets[table]
    values: Array = limit(run) / np.where(asset.column("committable", False), asset.column("units", 1.0), 1.0)
    for chosen in (chosen for chosen in sizes if not np.isnan(chosen.unit).all()):
        constant, share = chosen.growth(limit)
        values = np.where(np.isnan(chosen.unit), values, constant + share * chosen.unit)
    return values


def sized(run: Run, model: Model, table: str, limit: Limit) -> Any:
    """The limit as given, but as an expression in the size for the rows whose size is chosen."""
    constant, growing = limit(run), []
    for chosen in chosen_sizes(model, table):
        own, share = chosen.growth(limit)
        constant = np.where(chosen.rows, own, constant)
        growing.append(share * model[chosen.name])
    return sum(growing, constant)
