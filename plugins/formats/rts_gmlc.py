"""The source tables of RTS-GMLC, with their day-ahead series."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridclear import Case, InputError, Problem
from gridclear.arrays import Array, positions_in
from gridclear.errors import refusal
from gridclear.plugins.formats.source_table import SourceTable
from gridclear.reader import Origin, read_csv

_HEADERS = (
    "Bus ID",
    "UID",
    "GEN UID",
    "From Bus",
    "Simulation",
    "Object",
    "Reserve Product",
    "Direction",
    "Year",
    "Period",
)
_THERMAL, _STORING = ("CT", "CC", "STEAM", "NUCLEAR"), ("STORAGE", "CSP")
_TONNES_PER_POUND, _KM_PER_MILE, _NEVER = 0.00045359237, 1.609344, 9999
_HOURS = [str(hour) for hour in range(1, 25)]


def _is_by_day(table: SourceTable) -> bool:
    return "Period" not in table.frame and _HOURS[-1] in table.frame


@dataclass
class _Source:
    folder: Path
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    periods: pd.Index | None = None
    _tables: dict[Path, SourceTable] = field(default_factory=dict)

    def table(self, relative: str, optional: bool = False) -> SourceTable:
        path = self.folder
        for part in Path(relative.replace("\\", "/")).parts:
            # The pointers spell some folders in another case than the disk does.
            twins = [entry for entry in path.iterdir() if entry.name.lower() == part.lower()] if path.is_dir() else []
            path = twins[0] if twins and not (path / part).exists() else path / part
        if not path.resolve().is_relative_to(self.folder.resolve().parent):
            raise refusal(
                self.folder / "timeseries_pointers.csv", f"{relative!r} is outside the data set", None, "Data File"
            )
        if optional and not path.exists():
            return SourceTable(pd.DataFrame(), Origin(str(path)), self.problems)
        if path not in self._tables:
            self._tables[path] = SourceTable(*read_csv(path, _HEADERS, self.notes), self.problems)
        return self._tables[path]

    def series(self, parameter: str, names: Array, columns: Array | None = None) -> dict[str, Array]:
        """The day-ahead values of those named objects that have any; `columns` are their headers, if different."""
        pointers = self.table("timeseries_pointers.csv", optional=True)
        pointers = pointers.where(
            (pointers.texts("Simulation") == "DAY_AHEAD") & (pointers.texts("Parameter") == parameter)
        )
        files = dict(zip(pointers.texts("Object"), pointers.texts("Data File"), strict=True))
        found = {}
        for name, column in zip(names, names if columns is None else columns, strict=True):
            if name in files:
                first_use = len(self._tables)
                table = self.table(files[name])
                if len(self._tables) > first_use:
                    self._check_periods(table)
                hours = [table.numbers(hour) for hour in _HOURS] if _is_by_day(table) else [table.numbers(column)]
                found[column] = np.column_stack(hours).ravel()
        return found

    def _check_periods(self, table: SourceTable) -> None:
        """A file has a row for each hour, or a row for each day and a column for each hour."""
        dates = [table.numbers(name).astype(int) for name in ("Year", "Month", "Day")]
        if _is_by_day(table):
            dates, hours = [np.repeat(part, len(_HOURS)) for part in dates], np.tile(np.arange(24) + 1, len(table))
        else:
            hours = table.numbers("Period").astype(int)
        stamps = zip(*(part.tolist() for part in (*dates, hours)), strict=True)
        periods = pd.Index(
            [f"{year}-{month:02}-{day:02} {hour - 1:02}:00" for year, month, day, hour in stamps], name="period"
        )
        if self.periods is not None and not periods.equals(self.periods):
            raise InputError(
                [*self.problems, Problem(table.origin.file, "has other periods than the other series", None, "Period")]
            )
        self.periods = periods


def _cost_curves(units: SourceTable) -> pd.DataFrame:
    """Heat rates are in Btu/kWh: an average up to the first point, then increments."""
    outputs = np.array([units.numbers(f"Output_pct_{k}", np.nan) for k in range(5)]) * units.numbers("PMax MW")
    rates = np.array([units.numbers("HR_avg_0"), *(units.numbers(f"HR_incr_{k}", np.nan) for k in range(1, 5))]) / 1000
    costs = np.cumsum(rates * np.diff(outputs, axis=0, prepend=0.0), axis=0) * units.numbers("Fuel Price $/MMBTU")
    return pd.DataFrame(
        {"generator": np.repeat(units.texts("GEN UID"), 5), "output": outputs.T.ravel(), "cost": costs.T.ravel()}
    ).dropna()


def _commitment(units: SourceTable) -> dict[str, Array]:
    fuel, ramp = units.numbers("Fuel Price $/MMBTU"), units.numbers("Ramp Rate MW/Min")
    heats = [units.numbers(f"Start Heat {kind} MBTU") for kind in ("Hot", "Warm", "Cold")]
    after = [units.numbers(f"Start Time {kind} Hr") for kind in ("Warm", "Cold")]
    # A start time of 9999 marks a unit whose every start is cold.
    heats = [np.where(after[0] >= _NEVER, heats[2], heat) for heat in heats]
    hot, warm, cold = np.array(heats) * fuel + units.numbers("Non Fuel Start Cost $", 0)
    warm_after, cold_after = (np.where(hours >= _NEVER, 0.0, hours).clip(1e-6) for hours in after)
    capacity, minimum = units.numbers("PMax MW"), units.numbers("PMin MW")
    full_load_rate = units.numbers("HR_avg_0") * units.numbers("Output_pct_0")
    for k in range(1, 5):
        full_load_rate += np.nan_to_num(
            units.numbers(f"HR_incr_{k}", np.nan)
            * (units.numbers(f"Output_pct_{k}", np.nan) - units.numbers(f"Output_pct_{k - 1}", np.nan))
        )
    return {
        "min_output": minimum,
        "min_up": units.numbers("Min Up Time Hr"),
        "min_down": units.numbers("Min Down Time Hr"),
        "ramp_up": 60 * ramp,
        "ramp_down": 60 * ramp,
        "reserve_capacity": np.minimum(10 * ramp, capacity) * (units.texts("Unit Type") != "NUCLEAR"),
        "startup_cost": hot,
        "warm_startup_cost": warm,
        "warm_after": warm_after,
        "cold_startup_cost": cold,
        "cold_after": cold_after,
        "shutdown_cost": units.numbers("Non Fuel Shutdown Cost $", 0),
        "emission_factor": full_load_rate / 1000 * units.numbers("Emissions CO2 Lbs/MMBTU", 0) * _TONNES_PER_POUND,
    }


def _generators(source: _Source, gen: SourceTable) -> dict[str, Any]:
    units = gen.where(~np.isin(gen.texts("Unit Type", True), _STORING) & (gen.numbers("PMax MW") > 0))
    names = units.texts("GEN UID", True)
    thermal = np.isin(units.texts("Unit Type"), _THERMAL)
    most, least = source.series("PMax MW", names), source.series("PMin MW", names)
    fixed = {name for name, values in least.items() if name in most and np.array_equal(values, most[name])}
    frame = pd.DataFrame(
        {
            "id": names,
            "node": units.texts("Bus ID", True),
            "capacity": units.numbers("PMax MW"),
            "marginal_cost": units.numbers("VOM", 0),
        }
    )
    frame = frame.assign(technology=units.texts("Category"), committable=thermal, must_take=np.isin(names, list(fixed)))
    tables: dict[str, Any] = {
        "generators": frame.join(pd.DataFrame(_commitment(units.where(thermal)), index=np.flatnonzero(thermal)))
    }
    tables |= {
        "generators.capacity": most,
        "generators.min_output": {name: values for name, values in least.items() if name not in fixed},
    }
    return tables | {"cost_curves": _cost_curves(units.where(thermal))}


def _storages(source: _Source, gen: SourceTable) -> dict[str, Any]:
    """The battery, and concentrating solar as a store that only its inflow fills."""
    units = gen.where(np.isin(gen.texts("Unit Type"), _STORING))
    basins = source.table("storage.csv", optional=True)
    basins = basins.where(basins.texts("position") == "head")
    names = units.texts("GEN UID")
    basin = positions_in(pd.Index(basins.texts("GEN UID")), names)
    units.refuse(basin < 0, "GEN UID", "has no head storage in storage.csv")
    if (basin < 0).any() or not len(units):
        return {}
    efficiency = units.numbers("Storage Roundtrip Efficiency", 0) / 100
    columns = {
        "id": names,
        "node": units.texts("Bus ID"),
        "power": units.numbers("PMax MW"),
        "charge_power": units.numbers("Pump Load MW", 0),
    }
    columns |= {
        "energy": 1000 * basins.numbers("Max Volume GWh")[basin],
        "initial_level": 1000 * basins.numbers("Initial Volume GWh", 0)[basin],
    }
    columns |= {"charge_efficiency": np.where(efficiency > 0, efficiency, 1.0), "technology": units.texts("Category")}
    return {
        "storages": columns,
        "storages.inflow": source.series("Natural_Inflow", basins.texts("Storage")[basin], names),
    }


def _demands(source: _Source, bus: SourceTable) -> dict[str, Any]:
    loaded = bus.where(bus.numbers("MW Load") != 0)
    names = loaded.texts("Bus ID")
    areas = loaded.texts("Area")
    peak = loaded.numbers("MW Load")
    regional = source.series("MW Load", np.unique(areas))
    series = {
        name: regional[area] * own / peak[areas == area].sum()
        for name, area, own in zip(names, areas, peak, strict=True)
        if area in regional
    }
    return {"demands": {"id": names, "node": names, "quantity": peak}, "demands.quantity": series}


def _listed_in(cell: str) -> list[str]:
    """Of `(a,b)` or `a`."""
    return [name.strip() for name in cell.strip("()").split(",") if name.strip()]


def _reserves(source: _Source, bus: SourceTable, gen: SourceTable) -> dict[str, Any]:
    """The areas' spinning reserves are one product, which `unitcommit` holds by itself if `reserves` is left out."""
    rows = source.table("reserves.csv", optional=True)
    if not len(rows):
        return {}
    names, areas = rows.texts("Reserve Product"), set(bus.texts("Area"))
    present = set(gen.texts("Category")[gen.numbers("PMax MW") > 0])
    eligible = [_listed_in(cell) for cell in rows.texts("Eligible Device SubCategories")]
    terms = pd.DataFrame(
        {
            "direction": [text.casefold() or "up" for text in rows.texts("Direction")],
            "response_time": rows.numbers("Timeframe (sec)", np.inf) / 60,
            "eligible": [", ".join([kind for kind in kinds if kind in present] or kinds) for kinds in eligible],
        }
    )
    spins = np.array([name.startswith("Spin_Up") for name in names])
    spins &= (terms == terms.iloc[int(spins.argmax())]).all(axis=1).to_numpy()
    regions = map(_listed_in, rows.texts("Eligible Regions"))
    requirements = {
        "id": names,
        "requirement": rows.numbers("Requirement (MW)"),
        "zone": ["" if set(listed) >= areas else ", ".join(listed) for listed in regions],
        "product": np.where(spins, "", names),
    }
    return {
        "reserve_products": terms.assign(id=np.where(spins, "spinning", names)).drop_duplicates("id"),
        "reserves": requirements,
        "reserves.requirement": source.series("Requirement", names),
    }


def read_rts_gmlc(folder: Path) -> Case:
    source = _Source(folder)
    bus = source.table("bus.csv")
    branch = source.table("branch.csv")
    gen = source.table("gen.csv")
    links = source.table("dc_branch.csv", True)
    bus.refuse(bus.numbers("MW Shunt G", 0) != 0, "MW Shunt G", "is not supported")
    tap, miles = branch.numbers("Tr Ratio", 0), branch.numbers("Length", 0)

    def ends(table: SourceTable) -> dict[str, Array]:
        return {
            "id": table.texts("UID", True),
            "from_node": table.texts("From Bus", True),
            "to_node": table.texts("To Bus", True),
        }

    tables = {
        "nodes": {
            "id": bus.texts("Bus ID", True),
            "zone": bus.texts("Area"),
            "voltage_kv": bus.numbers("BaseKV", np.nan),
        }
        | {"x": bus.numbers("lng", np.nan), "y": bus.numbers("lat", np.nan)},
        "lines": ends(branch)
        | {
            "reactance": branch.numbers("X"),
            "resistance": branch.numbers("R", 0),
            "capacity": branch.numbers("Cont Rating"),
        }
        | {"tap_ratio": np.where(tap > 0, tap, 1.0), "length_km": miles * _KM_PER_MILE},
        "links": ends(links) | {"capacity": links.numbers("MW Load")},
        **_generators(source, gen),
        **_storages(source, gen),
        **_demands(source, bus),
        **_reserves(source, bus, gen),
    }
    if source.problems:
        raise InputError(dict.fromkeys(source.problems))
    frames = {
        name: pd.DataFrame(table, source.periods) if "." in name else table
        for name, table in tables.items()
        if len(table)
    }
    origins = {
        "nodes": bus.origin_of(id="Bus ID"),
        "lines": branch.origin_of(id="UID", from_node="From Bus", to_node="To Bus"),
    }
    return Case(frames, origins=origins, notes=source.notes)
