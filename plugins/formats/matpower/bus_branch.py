"""Makes a case from the tables that MATPOWER and PowerModels share, given under PowerModels' names."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridclear import Case
from gridclear.arrays import Array
from gridclear.plugins.formats.common import (
    Curve,
    Derived,
    Number,
    Part,
    Parts,
    Reading,
    SourceTable,
    curve_part,
    islands,
    number_texts,
    stacked,
)
from gridclear.plugins.formats.matpower.dc_lines import linear_costs, sending_limits

_ISOLATED, _REFERENCE = 4, 3


@dataclass
class BusBranch:
    """Every table has a column `key`. Power is in units of `megawatts`, angles in units of `degrees`."""

    bus: SourceTable
    load: SourceTable
    shunt: SourceTable
    gen: SourceTable
    """With the list of cost parameters in `cost`."""
    branch: SourceTable
    dcline: SourceTable
    base_mva: float
    reading: Reading
    megawatts: float = 1.0
    degrees: float = 1.0

    def in_service(self, table: SourceTable, status: str, *buses: str) -> SourceTable:
        isolated = self.bus.numbers("index")[self.bus.numbers("bus_type", 1) == _ISOLATED]
        cut_off = np.any([np.isin(table.numbers(name), isolated) for name in buses], axis=0)
        return table.where((table.numbers(status, 1) > 0) & ~cut_off)


def _bus_names(table: SourceTable, column: str) -> Array:
    return number_texts(table.numbers(column), "{:.15g}".format)


def _bus(table: SourceTable, column: str) -> Derived:
    return Derived(column, _bus_names(table, column))


def _costs(gen: SourceTable, megawatts: float) -> tuple[Array, list[Curve]]:
    """The constant, linear and square terms by unit, and the piecewise-linear curves; each row by its own model."""
    coefficients, curves = np.zeros((len(gen), 3)), [Curve() for _ in range(len(gen))]
    faults, models = np.full(len(gen), "", dtype=object), gen.numbers("model")
    is_fixed = gen.numbers("pmin", 0) == gen.numbers("pmax")
    gen.refuse(~np.isin(models, (1, 2)), "model", "must be 1 (piecewise linear) or 2 (polynomial)")
    for row, (model, cost) in enumerate(zip(models.tolist(), gen.cells("cost", required=True), strict=True)):
        if not isinstance(cost, list) or not all(isinstance(term, (int, float)) and abs(term) < 1e300 for term in cost):
            faults[row] = "is not a list of numbers"
        elif model == 2:
            coefficients[row, : len(cost)] = cost[::-1][:3]
            faults[row] = "has a term above the square" if any(cost[:-3]) else ""
        elif len(cost) < 4 or len(cost) % 2:
            faults[row] = "needs two or more points"
        # Files repeat a point to give every curve the same length.
        elif len(points := dict.fromkeys(zip(cost[::2], cost[1::2], strict=True))) > 1:
            curves[row] = [(output * megawatts, total) for output, total in points]
        elif is_fixed[row] or cost[1] == 0:
            coefficients[row, 0] = cost[1]
        else:
            faults[row] = "needs two or more points"
    for message in sorted(set(faults) - {""}):
        gen.refuse(faults == message, "cost", message)
    return coefficients.T, curves


def _generators(data: BusBranch) -> Parts:
    gen = data.in_service(data.gen, "gen_status", "gen_bus")
    (constant, linear, square), curves = _costs(gen, data.megawatts)
    units = gen.part(
        id=gen.ids,
        node=_bus(gen, "gen_bus"),
        capacity=Derived("pmax", gen.numbers("pmax") * data.megawatts),
        min_output=Derived("pmin", gen.numbers("pmin", 0) * data.megawatts),
        marginal_cost=Derived("cost", linear / data.megawatts),
        quadratic_cost=Derived("cost", square / data.megawatts**2),
        no_load_cost=constant,
        technology=gen.texts("type"),
    ).without("technology", quadratic_cost=0, no_load_cost=0, min_output=0)
    points = curve_part(gen, gen.ids, curves).named(output="cost")
    return {"generators": units} | ({"cost_curves": points} if len(points) else {})


def _branches(table: SourceTable, **columns: Any) -> Part:
    return table.part(id=table.ids, from_node=_bus(table, "f_bus"), to_node=_bus(table, "t_bus"), **columns)


def _lines(data: BusBranch) -> Part:
    branch = data.in_service(data.branch, "br_status", "f_bus", "t_bus")
    rating = branch.numbers("rate_a", 0) * data.megawatts
    tap = branch.numbers("tap", 1)
    least, most = (branch.numbers(name, 0) * data.degrees for name in ("angmin", "angmax"))
    unlimited = (least == 0) & (most == 0)
    return _branches(
        branch,
        reactance=Number("br_x"),
        resistance=branch.numbers("br_r", 0),
        capacity=Derived("rate_a", np.where(rating == 0, np.nan, rating)),
        tap_ratio=Derived("tap", np.where(tap == 0, 1.0, tap)),
        phase_shift=branch.numbers("shift", 0) * data.degrees,
        angle_min=Derived("angmin", np.where(unlimited | (least <= -360), np.nan, least)),
        angle_max=np.where(unlimited | (most >= 360), np.nan, most),
    ).without("angle_min", "angle_max", tap_ratio=1, phase_shift=0)


def _links(data: BusBranch, dcline: SourceTable) -> Part:
    least, most = sending_limits(dcline)
    share = dcline.numbers("loss1", 0)
    message = "is not supported with a negative least flow, where it would make energy"
    dcline.refuse((share != 0) & (least < 0), "loss1", message)
    return _branches(
        dcline,
        capacity=Derived("pmaxf", most * data.megawatts),
        min_flow=Derived("pminf", least * data.megawatts),
        efficiency=Derived("loss1", 1 - share),
        marginal_cost=linear_costs(dcline, two_way=least < 0) / data.megawatts,
    ).without(marginal_cost=0)


def _demands(data: BusBranch, dcline: SourceTable) -> Iterator[Part]:
    """Loads; and, never elastic, shunt conductance and the DC lines' constant losses."""
    for table, prefix, bus, column in (
        (data.in_service(data.load, "status", "load_bus"), "", "load_bus", "pd"),
        (data.in_service(data.shunt, "status", "shunt_bus"), "shunt ", "shunt_bus", "gs"),
        (dcline, "dcline ", "t_bus", "loss0"),
    ):
        table = table.where(table.numbers(column, 0 if column == "loss0" else None) != 0)
        quantity = Derived(column, table.numbers(column, 0) * data.megawatts)
        part = table.part(id=prefix + table.ids, node=_bus(table, bus), quantity=quantity)
        yield part | table.part(elasticity=0.0) if prefix else part


def _refuse_joint_references(case: Case, bus: SourceTable, reference: Array) -> None:
    """Two reference buses in one island would fix an angle difference."""
    island = islands(case.column("nodes", "id"), case.column("lines", "from_node"), case.column("lines", "to_node"))
    repeated = pd.Index(np.where(reference, island, -1)).duplicated() & reference
    bus.refuse(repeated, "bus_type", "is a second reference bus in its island, which is not supported")


def to_case(data: BusBranch, node_columns: Part, **settings: Any) -> Case:
    """`node_columns` are further ones, for all buses."""
    connected = data.bus.numbers("bus_type", 1) != _ISOLATED
    bus = data.bus.where(connected)
    dcline = data.in_service(data.dcline, "br_status", "f_bus", "t_bus")
    nodes = bus.part(id=_bus(bus, "index"), voltage_kv=bus.numbers("base_kv", np.nan))
    parts = {"nodes": nodes | node_columns.where(connected), **_generators(data), "lines": _lines(data)}
    if len(dcline):
        parts["links"] = _links(data, dcline)
    parts["demands"] = stacked(*_demands(data, dcline))
    unused = ["nodes.name"] * ("name" in node_columns.data)
    case = data.reading.case(parts, keep_empty=True, base_mva=data.base_mva, unused=unused, **settings)
    if (reference := bus.numbers("bus_type", 1) == _REFERENCE).sum() > 1:
        _refuse_joint_references(case, bus, reference)
    data.reading.stop_at_problems()
    return case
