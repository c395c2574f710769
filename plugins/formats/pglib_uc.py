"""PGLib-UC instances: one node, hourly periods."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridclear import Case, InputError, Problem
from gridclear.arrays import Array
from gridclear.errors import refusal
from gridclear.plugins.formats.source_table import SourceTable, stacked
from gridclear.reader import to_numbers

_NODE = "system"
_KEYS = {"time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"}


def _pairs(units: SourceTable, column: str, first: str, most: float) -> list[list[tuple[float, float]]]:
    """Each unit's list of `{first, cost}` objects, in rising order."""
    pairs = []
    for entries in units.cells(column, required=True):
        try:
            pairs.append(sorted((float(entry[first]), float(entry["cost"])) for entry in entries))
        except (TypeError, KeyError, ValueError, OverflowError):
            pairs.append([])
    units.refuse([not entries for entries in pairs], column, f"must be a list of objects with {first} and cost")
    units.refuse(
        [len(entries) > most for entries in pairs], column, f"has more than {most:g} entries, which is not supported"
    )
    return pairs


def _thermal(units: SourceTable) -> tuple[dict[str, Any], dict[str, Any]]:
    minimum = units.numbers("power_output_minimum")
    on = units.numbers("unit_on_t0") > 0
    up, down = units.numbers("ramp_up_limit"), units.numbers("ramp_down_limit")
    starts = _pairs(units, "startup", "lag", 3)
    curves = _pairs(units, "piecewise_production", "mw", np.inf)
    lags, costs = np.array([[*entries, *[(np.nan, np.nan)] * 3][:3] for entries in starts]).reshape(-1, 3, 2).T
    capacity = units.numbers("power_output_maximum")
    stop_limit = units.numbers("ramp_shutdown_limit")
    # There the limit would differ between output and reserve.
    units.refuse(
        np.minimum(stop_limit, capacity) > minimum + down + 1e-6,
        "ramp_shutdown_limit",
        "above the minimum plus ramp_down_limit is not supported",
    )
    columns = {
        "id": units.texts("key"),
        "node": _NODE,
        "capacity": capacity,
        "marginal_cost": 0.0,
        "no_load_cost": [points[0][1] if len(points) == 1 else 0.0 for points in curves],
        "min_output": minimum,
        "committable": True,
        "must_run": units.numbers("must_run", 0) > 0,
        "min_up": units.numbers("time_up_minimum"),
        "min_down": units.numbers("time_down_minimum"),
        "ramp_up": up,
        "ramp_down": down,
        "startup_ramp": np.minimum(units.numbers("ramp_startup_limit"), minimum + up),
        "shutdown_ramp": stop_limit,
        "initial_hours": np.where(on, 1, -1)
        * np.maximum(np.where(on, units.numbers("time_up_t0"), units.numbers("time_down_t0")), 1e-6),
        "initial_output": on * units.numbers("power_output_t0"),
        "startup_cost": costs[0],
        "warm_startup_cost": costs[1],
        "warm_after": lags[1],
        "cold_startup_cost": costs[2],
        "cold_after": lags[2],
    }
    points = [
        (name, *point) for name, curve in zip(columns["id"], curves, strict=True) if len(curve) > 1 for point in curve
    ]
    return columns, {"cost_curves": pd.DataFrame(points, columns=["generator", "output", "cost"])}


def _over_time(path: Path, name: str, values: Any, count: Any) -> Array:
    if (
        isinstance(values, list)
        and len(values) == count
        and not any(isinstance(value, list | dict) for value in values)
    ):
        numbers, _ = to_numbers(np.array(values, dtype=object))
        if not np.isnan(numbers).any():
            return numbers
    raise refusal(path, f"{name} must be a list of {count} numbers, as time_periods says")


def read_pglib_uc(path: Path, document: dict[str, Any]) -> Case:
    problems = [
        Problem(str(path), f"{name} may change the result, and is not supported")
        for name in sorted(document.keys() - _KEYS)
    ]
    count = document.get("time_periods")
    demand = _over_time(path, "demand", document.get("demand"), count)
    periods = pd.Index(range(1, len(demand) + 1), name="period")
    thermal, renewable = (
        SourceTable.of_records(document.get(n, {}), f"{path}, {n}", problems)
        for n in ("thermal_generators", "renewable_generators")
    )
    columns, tables = _thermal(thermal)
    if problems:
        raise InputError(problems)
    for ours, theirs in (
        (("min_output", "power_output_minimum"), ("capacity", "power_output_maximum")) if len(renewable) else ()
    ):
        series = zip(renewable.texts("key"), renewable.cells(theirs), strict=True)
        tables[f"generators.{ours}"] = pd.DataFrame(
            {name: _over_time(path, f"{theirs} of {name}", values, count) for name, values in series}, periods
        )
    free = {"id": renewable.texts("key"), "node": _NODE, "marginal_cost": 0.0}
    tables["generators"], origin = stacked([(columns, thermal.origin_of()), (free, renewable.origin_of())])
    if (reserve := _over_time(path, "reserves", document.get("reserves", [0] * len(demand)), count)).any():
        tables |= {
            "reserves": {"id": ["spinning"]},
            "reserves.requirement": pd.DataFrame({"spinning": reserve}, periods),
        }
    tables |= {
        "nodes": {"id": [_NODE]},
        "demands": {"id": ["demand"], "node": [_NODE]},
        "demands.quantity": pd.DataFrame({"demand": demand}, periods),
    }
    return Case(tables, origins={"generators": origin})
