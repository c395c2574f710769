"""The case with its marked rows spelt out, opened for the solve, or at given sizes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridclear import Case, Column, InputError, Problem, Run
from gridclear.arrays import Array
from gridclear.plugins.investment.declarations import (
    KEEPS_UNBUILT,
    is_like_size,
    limits_of,
    marked,
    per_size,
    values_of,
)
from gridclear.plugins.investment.sizing import OPEN

_OPEN_RAMP = 1e12  # Beyond any unit's range, so that it needs no row.

Edits = dict[tuple[str, str], Array]
"""New values of some rows, by table and column: a row's, or period x row."""


def edited(case: Case, edits: Edits, rows: Array | None = None, checked: bool = True) -> Case:
    """`rows` are by default the marked ones."""
    tables: dict[str, Any] = {}
    series: dict[str, Any] = {}
    for (table, column), given in edits.items():
        chosen = marked(case, table) if rows is None else rows
        values, ids, key = np.atleast_2d(given), case.ids(table), f"{table}.{column}"
        frame = tables.get(table, case.table(table))
        others = frame[column].to_numpy(dtype=float, na_value=np.nan) if column in frame else np.nan
        tables[table] = frame.assign(**{column: np.where(chosen, values.max(axis=0), others)})
        varies = chosen & (values != values[0]).any(axis=0) & ~np.isnan(values[0])
        parts = [case.series[key].drop(columns=ids[chosen], errors="ignore")] if key in case.series else []
        if varies.any():
            index = parts[0].index if parts else case.timeline.ids.rename("period")
            parts.append(pd.DataFrame(values[:, varies], index, ids[varies]))
        if parts:
            joined = pd.concat(parts, axis=1)
            series[key] = joined if joined.shape[1] else None
    if checked:
        return case.replace(tables | series, origins={name: case.origin(name) for name in tables}) if edits else case
    sample = case.part(range(len(case.timeline)))
    sample.tables |= tables
    for key, frame in series.items():
        sample.series.pop(key, None) if frame is None else sample.series.update({key: frame})
    return sample


def existing_sizes(case: Case, table: str) -> Array:
    given, standing = (
        case.column(table, "existing_size"),
        values_of(case, table, limits_of(case.schemas[table])[0].name),
    )
    return np.where(np.isnan(given), np.maximum(standing.max(axis=0), 0.0), given)


def _share(case: Case, table: str, limit: Column, existing: Array) -> Array:
    """The limit for each unit of size: as given, or today's ratio. NaN where nothing stands that could tell."""
    standing, given = values_of(case, table, limit.name), values_of(case, table, per_size(limit))
    like_size = is_like_size(case.schemas[table], limit)
    from_nothing = 1.0 if limit.sized == "size" else 0.0 if like_size else np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(existing != 0, standing / existing, np.where(standing == 0, from_nothing, np.nan))
    return np.where(np.isnan(given), np.where(np.isinf(standing), np.nan if like_size else standing, ratio), given)


def _may_be_negative(case: Case, table: str, shares: list[tuple[Column, Array]]) -> Array:
    """A size below 0 would swap a row's limits, so they must be one value: the same share, or 0."""
    first, declared = shares[0][1], case.schemas[table].by_name
    fits = [share == first if limit.at_least is None else (share == 0) | ~np.isfinite(share) for limit, share in shares]
    plain = {"availability": 1, "committable": False, "must_take": False}
    fits += [values_of(case, table, name) == value for name, value in plain.items() if name in declared]
    mask: Array = np.all([fit.all(axis=0) for fit in fits], axis=0)
    return mask


def _states_outages_by_size(case: Case, table: str) -> Array:
    """A mask of the committable rows of a table that has no `availability` for that."""
    declared = case.schemas[table].by_name
    applies = "committable" in declared and "availability" not in declared
    return case.column(table, "committable") if applies else np.zeros(case.count(table), dtype=bool)


def _problems(case: Case, table: str, existing: Array, shares: list[tuple[Column, Array]]) -> list[Problem]:
    rows, origin, (size, first) = marked(case, table), case.origin(table), shares[0]
    if (unlimited := rows & np.isinf(existing)).any():
        return origin.problems(unlimited, size.name, "must be finite where `invest` is set; 0 is a new one")
    found = []
    for limit, share in shares:
        message = f"is needed, since the size that stands does not tell how `{limit.name}` grows"
        is_open = np.isnan(share) & ~np.isnan(values_of(case, table, limit.name))
        found += origin.problems(rows & is_open.any(axis=0), per_size(limit), message)
        if limit.sized == "lower" and is_like_size(case.schemas[table], limit):
            crossed = rows & (share > first).any(axis=0) & ~_states_outages_by_size(case, table)
            found += origin.problems(crossed, per_size(limit), f"exceeds {per_size(size)}")
    is_positive = rows & ~_may_be_negative(case, table, shares)
    message = "may be below 0 only if the size fixes the operation: equal least and greatest limits, and no others"
    for column in ("existing_size", "min_size", "optimal_size"):
        found += origin.problems(is_positive & (case.column(table, column) < 0), column, message)
    too_large = rows & np.isnan(case.column(table, "min_size")) & (existing > case.column(table, "max_size"))
    return found + origin.problems(too_large, "max_size", "is below what exists; a `min_size` allows it to shrink")


def spelt_out(case: Case, tables: list[str]) -> Case:
    """With the blanks filled that depend on the limits, so that those can change."""
    edits: Edits = {}
    problems = []
    for table in tables:
        existing, least = existing_sizes(case, table), case.column(table, "min_size")
        shares = [(limit, _share(case, table, limit, existing)) for limit in limits_of(case.schemas[table])]
        problems += _problems(case, table, existing, shares)
        edits |= {(table, per_size(limit)): share for limit, share in shares}
        edits[table, "existing_size"] = existing
        edits[table, "min_size"] = np.where(np.isnan(least), existing, least)
    if problems:
        raise InputError(problems)
    case = edited(case, edits)
    for table in tables:
        case = case.with_columns(table, **{KEEPS_UNBUILT.name: case.column(table, KEEPS_UNBUILT.name)})
    return case


def shares_of(case: Case, table: str) -> list[tuple[Column, Array]]:
    """Of a case that is spelt out, as `values_of` gives them. 0 for the rows that are not marked."""
    limits = limits_of(case.schemas[table])
    return [(limit, np.where(marked(case, table), values_of(case, table, per_size(limit)), 0.0)) for limit in limits]


def limits_at(case: Case, table: str, size: Array | float) -> Edits:
    """A blank or infinite share leaves its limit so."""
    return {
        (table, limit.name): np.where(np.isfinite(share), np.nan_to_num(share, posinf=0, neginf=0) * size + 0.0, share)
        for limit, share in shares_of(case, table)
    }


def at_size(run: Run, table: str, size: Array | float) -> Run:
    """Unchecked, since a rule such as that on the initial level need not hold at a sample's size."""
    return run.variant(edited(run.case, limits_at(run.case, table, size), checked=False))


def opened(run: Run, tables: Iterable[str]) -> Case:
    """With limits that every size keeps."""
    case, edits = run.case, Edits()
    for table in tables:
        shares, either_sign = shares_of(case, table), case.column(table, "min_size") < 0
        # Where too little of a committable unit is available for it to run, that is so at any size.
        forced_off: Any = False
        if (marked(case, table) & run.assets.outline[table].column("committable", False)).any():
            forced_off = at_size(run, table, 1.0).assets[table].commitment.forced_off & (shares[0][1] > 0)
        for limit, share in shares:
            side = -1.0 if limit.sized == "lower" else 1.0
            far: Any = np.where((side * share > 0) | (either_sign & (share != 0)), side * OPEN, 0.0)
            far = {"ramp": _OPEN_RAMP, "lower": np.where(forced_off, OPEN, far)}.get(str(limit.sized), far)
            edits[table, limit.name] = np.where(np.isfinite(share), far, share)
    return edited(case, edits)


def at_sizes(case: Case, sizes: Mapping[str, Array], recorded_as: str) -> Case:
    """With the limits of these sizes, which go into the column `recorded_as`."""
    edits: Edits = {}
    for table, size in sizes.items():
        edits |= limits_at(case, table, size) | {(table, recorded_as): size}
    return edited(case, edits)
