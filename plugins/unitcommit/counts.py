"""Rows of several like units, whose on, start and stop are counts: clustered unit commitment."""

import numpy as np
import pandas as pd

from gridclear import Asset, Case, InputError, Problem
from gridclear.arrays import Array
from gridclear.plugins.market import is_set
from gridclear.reader import to_numbers

COHORT_HOURS, COHORT_SIZES = "initial_cohort_hours", "initial_cohort_sizes"
"""Under linear commitment a window is given these lists, in place of `initial_unit_hours`."""


def with_standing_units(case: Case, table: str) -> Case:
    """With the `units` that `unit_size` implies for sizes that stay as they stand. `investment` need not be there."""
    rows = is_set(case, table, "invest") & case.column(table, "committable") & (case.column(table, "units") == 1)
    if not rows.any():
        return case
    limit = next(column.name for column in case.schemas[table].columns if column.sized == "size")
    cells = case.table(table).reindex(columns=["unit_size", "existing_size", f"{limit}_per_size"])
    unit, existing, share = (to_numbers(cells[name].to_numpy(dtype=object, na_value=np.nan))[0] for name in cells)
    standing, shares = case.values(table, limit).max(axis=0), case.series.as_stored().get(f"{table}.{limit}_per_size")
    has_share = (share > 0) & ~case.ids(table).isin(() if shares is None else shares.columns)
    with np.errstate(divide="ignore", invalid="ignore"):
        count = np.select([has_share, existing > 0], [standing / share, existing], standing) / unit
        rows &= count > 1 + 1e-6
        is_broken = rows & ~(np.abs(count - np.round(count)) <= 1e-6)
    message = "must go into the size that stands a whole number of times, as the units are committed one by one"
    if found := case.origin(table).problems(is_broken, "unit_size", f"{message}; give the rest a row of its own"):
        raise InputError(found)
    given = case.table(table).get("units", np.nan)
    return case.with_columns(table, units=np.where(rows, np.round(count), given)) if rows.any() else case


def _numbers(texts: Array) -> Array:
    """Row x position. NaN beyond a row's list, and 0 for what is no number."""
    if not any(texts):
        return np.empty((len(texts), 0))
    cells = pd.Series(texts, dtype=object).str.split(expand=True)
    return np.where(cells.isna(), np.nan, cells.apply(pd.to_numeric, errors="coerce").fillna(0).to_numpy(dtype=float))


def listed_units(asset: Asset) -> tuple[Array, Array]:
    """Row x position: the initial hours that are listed, and for how many units each holds."""
    frame = asset.case.table(asset.table)
    if COHORT_HOURS in frame:
        hours, sizes = (_numbers(frame[name].fillna("").to_numpy()) for name in (COHORT_HOURS, COHORT_SIZES))
        return hours, np.nan_to_num(sizes)
    hours = _numbers(asset.column("initial_unit_hours", ""))
    return hours, 1.0 * ~np.isnan(hours)


def as_listed(values: Array) -> Array:
    """A cell of text for each row."""
    return np.array([" ".join(f"{value:.15g}" for value in row[~np.isnan(row)]) for row in values], dtype=object)


def unit_hours(initial: Array, starts: Array, stops: Array, duration: Array) -> Array:
    """Period x row x unit: hours on (positive) or off (negative) before each period of a scenario, and after its last.

    Those that have been longest in their state switch first, which keeps the minimum times if any order does.
    """
    hours = [initial]
    for started, stopped, length in zip(starts, stops, duration, strict=True):
        now = hours[-1]
        longest_off, longest_on = (np.argsort(np.argsort(sign * now, axis=1), axis=1) for sign in (1, -1))
        switches = np.where(now > 0, longest_on < stopped[:, None], longest_off < started[:, None])
        hours.append(np.where(switches, -np.sign(now) * length, now + np.sign(now) * length))
    return np.array(hours)


def problems(asset: Asset, counted: Array, units: Array) -> list[Problem]:
    """`units` are the most that each row can have."""
    origin, listed = asset.case.origin(asset.table), _numbers(asset.column("initial_unit_hours", ""))
    has_curve = asset.case.positions("cost_curves", "generator") if asset.table == "generators" else np.empty(0, int)
    by_unit = "needs a row for each unit, as it depends on what each one does"
    is_curved = np.any([np.broadcast_to(q.quadratic_cost, asset.shape).any(axis=0) for q in asset.quantities], axis=0)
    run_together = asset.column("must_run", False) & np.isfinite(units)
    faults = {
        ("units", "must be a whole number"): asset.column("units", 1) % 1 != 0,
        ("initial_unit_hours", "must be numbers other than 0, apart by spaces"): (listed == 0).any(axis=1),
        ("initial_unit_hours", "lists more units than the row has"): (~np.isnan(listed)).sum(axis=1) > units,
        ("id", f"has a cost curve, which {by_unit}"): counted & np.isin(np.arange(len(asset)), has_curve),
        ("quadratic_cost", by_unit): counted & is_curved & ~run_together,
        **{
            (name, by_unit): counted & (asset.column(name, 0.0) > 0)
            for name in ("part_load_markup", "warm_startup_cost", "cold_startup_cost")
        },
    }
    return [problem for (column, text), rows in faults.items() for problem in origin.problems(rows, column, text)]
