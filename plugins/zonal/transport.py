"""Designs in which zones trade across borders of given capacity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridclear import Audit, Column, Expression, Model, Problem, Result, Rule, Run, Solution, Table
from gridclear.arrays import Array, Sparse, membership, positions_in
from gridclear.errors import suggestion
from gridclear.plugins.dcflow import Grid
from gridclear.plugins.market import Connections, connections, mark_copper_plates
from gridclear.plugins.zonal.design import ZonalDesign, ZoneOptions, Zones


@dataclass(frozen=True)
class Borders:
    """Each pair of zones once. Capacities are period x border."""

    names: list[str]
    start: Array
    end: Array
    forward: Array
    backward: Array
    incidence: Sparse

    @classmethod
    def of(cls, zones: Zones, start: Array, end: Array, capacity: Array) -> "Borders":
        """From one-way capacities, which add up. A border given one way only has that capacity both ways."""
        count, crossing = len(zones.names), start != end
        border, keys = pd.factorize((np.minimum(start, end) * count + np.maximum(start, end))[crossing])
        ways = [membership(np.where(way[crossing], border, -1), len(keys)) for way in (start < end, start > end)]
        forward, backward = (capacity[:, crossing] @ way for way in ways)
        first, second = keys // count, keys % count
        names = [f"{a} > {b}" for a, b in zip(zones.names[first], zones.names[second], strict=True)]
        limits = (
            np.where(ways[0].sum(axis=0) > 0, forward, backward),
            np.where(ways[1].sum(axis=0) > 0, backward, forward),
        )
        return cls(names, first, second, *limits, membership(first, count) - membership(second, count))

    def crossings(self, zones: Zones, start: Array, end: Array) -> Sparse:
        """For connections between these nodes, connection x border: 1 if it crosses forwards, -1 if backwards."""
        first, second, count = zones.of_node[start], zones.of_node[end], len(zones.names)
        keys = pd.Index(self.start * count + self.end)
        zoned = (first >= 0) & (second >= 0)
        forwards, backwards = (
            membership(np.where(zoned, keys.get_indexer(a * count + b), -1), len(keys))
            for a, b in ((first, second), (second, first))
        )
        return forwards - backwards


class _Transport(ZonalDesign):
    Options = ZoneOptions
    takes_chunks = True

    def verifies_by_period(self, run: Run) -> bool:
        return True

    def borders(self, run: Run, zones: Zones) -> Borders:
        raise NotImplementedError

    def links_across(self, run: Run, zones: Zones, borders: Borders) -> Sparse:
        """Link x border: 1 or -1 where a link's flow counts against the border's capacity."""
        return sp.csr_array((run.case.count("links"), len(borders.names)))

    def open_borders(self, run: Run, zones: Zones) -> Connections:
        borders = self.borders(run, zones)
        is_open = (borders.forward > 0) | (borders.backward > 0)
        return zones.first_node[borders.start], zones.first_node[borders.end], is_open

    def couple(self, run: Run, model: Model, zones: Zones, net_position: Expression) -> None:
        borders = self.borders(run, zones)
        across = self.links_across(run, zones, borders)
        exchange = model.add_variables(
            "exchange", borders.names, lower=-borders.backward, upper=borders.forward, limit="border"
        )
        by_lines = exchange
        if across.nnz:
            by_lines = exchange - model.define(
                "link_exchange", (model["link_forward"] - model["link_backward"]) @ across
            )
            has_lines = abs(borders.crossings(zones, *connections(run.case, "lines")[:2])).sum(axis=0) > 0
            model.add_constraints(
                "links_only", by_lines == 0, borders.names, where=(abs(across).sum(axis=0) > 0) & ~has_lines
            )
        model.add_constraints("zonal_balance", net_position == by_lines @ borders.incidence, zones.names)
        mark_copper_plates(model, "grid_import", "zonal_balance", zones.of_node)

    def tabulate(self, run: Run, solution: Solution, result: Result, zones: Zones) -> None:
        per_hour, names = run.case.timeline.per_hour, solution.model.variables["exchange"].ids
        charge = per_hour(solution.shadow_cost("exchange", ["zonal_balance"]))
        result.add(
            "borders",
            names,
            flow=solution.value("exchange"),
            shadow_price=per_hour(np.abs(solution.reduced_cost("exchange"))),
            shadow_cost=charge,
        )
        if "link_exchange" in solution.model:
            result.add("borders", link_flow=solution.value("link_exchange"))

    def verify(self, run: Run, result: Result, audit: Audit, zones: Zones, net_position: Array) -> None:
        borders = self.borders(run, zones)
        price = result.array("zones", "price", zones.names)
        flow = result.array("borders", "flow", borders.names)
        audit.between("transfer capacities", flow, -borders.backward, borders.forward, borders.names)
        by_lines = flow
        if "link_flow" in result.columns("borders"):
            sent = result.array("links", "forward") - result.array("links", "backward")
            link_flow = result.array("borders", "link_flow", borders.names)
            audit.equal("links across borders", link_flow, sent @ self.links_across(run, zones, borders), borders.names)
            by_lines = flow - link_flow
        audit.equal("zonal balance", net_position, by_lines @ borders.incidence, zones.names)
        if result.prices_support_dispatch:
            gain = (
                price[:, borders.end] - price[:, borders.start] - result.array("borders", "shadow_cost", borders.names)
            )
            audit.no_better_choice(
                "prices support trade",
                flow,
                -borders.backward,
                borders.forward,
                gain,
                borders.names,
                scale=price[:, borders.end],
            )


class Uniform(_Transport):
    """One price in each zone; only the lines between zones limit trade."""

    name = "uniform"

    def borders(self, run: Run, zones: Zones) -> Borders:
        grid = Grid.of(run)
        start, end = zones.of_node[grid.start], zones.of_node[grid.end]
        return Borders.of(zones, np.minimum(start, end), np.maximum(start, end), grid.capacity)


class Ntc(_Transport):
    """Zonal coupling under net transfer capacities."""

    name = "ntc"
    tables = (
        Table(
            "transfer_capacities",
            Column("id", "Unique name; needed only for a series", type="text"),
            Column("from_zone", "The exporting zone", type="text", required=True),
            Column("to_zone", "The importing zone", type="text", required=True),
            Column(
                "capacity",
                "Most trade in this direction",
                unit="MW",
                required=True,
                at_least=0,
                allows_infinity=True,
                varies=True,
            ),
            other_names="ntc ntcs atc",
            meaning=(
                "Net transfer capacities. A border given one way only "
                "has that capacity both ways, links included; one not given is open to links alone."
            ),
            rules=[Rule("to_zone", "is the same as from_zone", lambda c: c("from_zone") == c("to_zone"))],
        ),
    )

    def problems(self, run: Run) -> list[Problem]:
        names, origin = self.zones(run).names, run.case.origin("transfer_capacities")
        if len(names) > 1 and not run.case.count("transfer_capacities"):
            return [origin.problem("ntc needs this table; `uniform` takes the capacities from the lines instead")]
        ends = (
            (end, row, zone)
            for end in ("from_zone", "to_zone")
            for row, zone in enumerate(run.case.column("transfer_capacities", end))
        )
        return [
            origin.problem(f"{zone!r} is no node's zone{suggestion(zone, names)}", row, end)
            for end, row, zone in ends
            if zone not in names
        ]

    def borders(self, run: Run, zones: Zones) -> Borders:
        start, end = (
            positions_in(zones.names, run.case.column("transfer_capacities", name)) for name in ("from_zone", "to_zone")
        )
        return Borders.of(zones, start, end, run.case.values("transfer_capacities", "capacity"))

    def links_across(self, run: Run, zones: Zones, borders: Borders) -> Sparse:
        return borders.crossings(zones, *connections(run.case, "links")[:2])
