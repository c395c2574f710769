"""MATPOWER case files, format version 2."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridclear import Case
from gridclear.arrays import Array
from gridclear.errors import refusal
from gridclear.plugins.formats.common import Reading, SourceTable
from gridclear.plugins.formats.matpower.bus_branch import BusBranch, to_case
from gridclear.plugins.formats.matpower.dc_lines import power_sent
from gridclear.plugins.formats.matpower.matlab import Field, read_fields
from gridclear.reader import Origin

# The leading columns of each table, and how many of them are needed.
_COLUMNS = {
    "bus": ("index bus_type pd qd gs bs area vm va base_kv zone", 11),
    "gen": ("gen_bus pg qg qmax qmin vg mbase gen_status pmax pmin", 10),
    "branch": ("f_bus t_bus br_r br_x br_b rate_a rate_b rate_c tap shift br_status angmin angmax", 11),
    "dcline": ("f_bus t_bus br_status pf pt qf qt vf vt pminf pmaxf qminf qmaxf qmint qmaxt loss0 loss1", 17),
}
_GEN_COLUMNS_OF_VERSION_2 = 21
_HARMLESS = {
    "version",
    "baseMVA",
    "gencost",
    "dclinecost",
    "areas",
    "gentype",
    "genfuel",
    "f",
    "success",
    "et",
    "iterations",
    "name",
    "casename",
}


def _numbers(path: Path, name: str, table: Field, needed: int) -> Array | list[Array]:
    """Row by row only if a cell is no number, or the rows differ in length."""
    with suppress(ValueError):
        cells = pc.ascii_split_whitespace(pa.array(table.texts, pa.large_string()))
        (width,) = cells.value_lengths().unique().to_pylist()
        if width >= needed:
            return np.array(cells.flatten().cast(pa.float64())).reshape(-1, width)
    rows = []
    for row, line in zip(table.rows, table.lines, strict=True):
        if len(row) < needed or (not name.endswith("cost") and len(row) != len(table.rows[0])):
            raise refusal(
                path, f"this row of {name} has {len(row)} columns, not {max(needed, len(table.rows[0]))}", line
            )
        try:
            rows.append(np.array(row, dtype=float))
        except ValueError:
            at = next(
                at
                for at, cell in enumerate(row)
                if pd.isna(pd.to_numeric(cell, errors="coerce")) and cell.lower() != "nan"
            )
            raise refusal(
                path, f"{row[at][:40]!r} in {name} is not a plain number, and nothing is evaluated", line, str(at + 1)
            ) from None
    return rows


def _table(path: Path, name: str, fields: dict[str, Field], reading: Reading) -> SourceTable:
    table, (names, needed) = fields.get(name, Field(0)), _COLUMNS[name]
    values = np.asarray(_numbers(path, name, table, needed)) if table.texts else np.empty((0, needed))
    columns = dict(zip(names.split(), values.T, strict=False))
    frame = pd.DataFrame({**columns, "key": np.arange(1, len(values) + 1)}, copy=False)
    return SourceTable(frame, Origin(str(path), table.lines), reading)


def _cost_columns(path: Path, name: str, table: Field, count: int) -> dict[str, Any]:
    """The model and the parameters in the first `count` rows of a cost table."""
    rows, parameters = [row.tolist() for row in _numbers(path, name, table, 4)[:count]], []
    for row, line in zip(rows, table.lines, strict=False):
        announced = row[3] * (2 if row[0] == 1 else 1)
        if not 0 <= announced <= len(row) - 4 or row[3] % 1:
            raise refusal(path, f"{name} announces {announced:g} parameters and has {len(row) - 4}", line, "ncost")
        parameters.append(row[4 : 4 + int(announced)])
    return {"model": [row[0] for row in rows], "cost": pd.Series(parameters, dtype=object)}


def _dc_lines(path: Path, dcline: SourceTable, fields: dict[str, Field]) -> SourceTable:
    """With their costs, and both limits at the from end: MATPOWER applies a negative one at the to end."""
    limits = {name: dcline.cells(name) for name in ("pminf", "pmaxf")}
    dcline = dcline.assign(**{name: np.where(mw < 0, power_sent(dcline, mw), mw) for name, mw in limits.items()})
    dcline.origin = replace(dcline.origin, columns={"cost": "dclinecost"})
    costs = fields.get("dclinecost", Field(0))
    if costs.texts and len(costs.texts) != len(dcline):
        raise refusal(path, f"dclinecost has {len(costs.texts)} rows for {len(dcline)} DC lines", costs.line)
    return dcline.assign(**_cost_columns(path, "dclinecost", costs, len(dcline))) if costs.texts else dcline


def _with_costs(path: Path, gen: SourceTable, fields: dict[str, Field]) -> SourceTable:
    gencost = fields["gencost"]
    if len(gencost.texts) not in (len(gen), 2 * len(gen)):  # A second half prices reactive power.
        raise refusal(path, f"gencost has {len(gencost.texts)} rows for {len(gen)} generators", gencost.line)
    columns = _cost_columns(path, "gencost", gencost, len(gen))
    for name, column, at in (("gen_name", "key", 0), ("gen_name", "type", 2), ("genfuel", "type", 0)):
        labels = [row[at] for row in fields.get(name, Field(0)).rows if len(row) > at]
        if len(labels) == len(gen) and (column != "key" or len(set(labels)) == len(labels)):
            columns[column] = labels
    return gen.assign(**columns)


def _drop_angle_limits(data: BusBranch) -> None:
    """MATPOWER takes such a file for version 1, whose branches have the flows of a solution in their place."""
    branch, columns = data.branch, ["angmin", "angmax"]
    has_limit = np.any([np.abs(branch.numbers(name, 0)) % 360 != 0 for name in columns], axis=0)
    branch.note(has_limit, "as in MATPOWER, a file without mpc.version = '2' has no angle limits for these branches")
    data.branch = branch.drop(columns)


def read_matpower(path: Path) -> Case:
    fields, reading = read_fields(path), Reading()
    for name in ("baseMVA", "bus", "gen", "branch", "gencost"):
        if name not in fields:
            reading.refuse(path, f"has no mpc.{name}")
    for name, table in fields.items():
        if name not in _HARMLESS | _COLUMNS.keys() and not name.endswith(("_name", "_names")) and table.texts:
            reading.refuse(path, f"mpc.{name} may change the result, and is not supported", table.line)
    if "version" in fields and fields["version"].rows != [["2"]]:
        reading.refuse(path, "only version 2 of the case format is supported", fields["version"].line)
    reading.stop_at_problems()
    base = _numbers(path, "baseMVA", fields["baseMVA"], 1)
    if np.size(base) != 1 or not 0 < base[0][0] < np.inf:
        raise refusal(path, "baseMVA must be one positive number", fields["baseMVA"].line)
    bus, gen, branch, dcline = (_table(path, name, fields, reading) for name in _COLUMNS)
    numbers = bus.frame["index"]
    at_bus = bus.assign(key=numbers, load_bus=numbers, shunt_bus=numbers)
    gen, dcline = _with_costs(path, gen, fields), _dc_lines(path, dcline, fields)
    data = BusBranch(bus, at_bus, at_bus, gen, branch, dcline, float(base[0][0]), reading)
    message = "these rows of mpc.dcline are in use, whereas MATPOWER leaves them out unless toggle_dcline is on"
    data.in_service(dcline, "br_status", "f_bus", "t_bus").warn(True, message)
    if "version" not in fields and len(gen) and len(fields["gen"].texts[0].split()) < _GEN_COLUMNS_OF_VERSION_2:
        _drop_angle_limits(data)
    return to_case(data, bus.part(zone=bus.texts("area")))
