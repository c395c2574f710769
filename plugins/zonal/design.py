"""What all zonal designs share: zones as copper plates, and the flows that a schedule would cause."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field

from gridclear import (
    Asset,
    Audit,
    Expression,
    Model,
    Options,
    Plugin,
    PluginError,
    Problem,
    Result,
    Run,
    Solution,
    hookimpl,
    price_tolerance,
)
from gridclear.arrays import TEXT, Array, membership
from gridclear.plugins.dcflow import Grid, links
from gridclear.plugins.market import Connections, connections, electric_nodes
from gridclear.plugins.zonal import schedule_flows
from gridclear.plugins.zonal.summary import DESIGN_FIGURES

DESIGNS = ("uniform", "ntc", "flowbased")


def grid_plugins(run: Run) -> list[str]:
    """Those that add to the load flow, which a zonal market does not see."""
    return [name for name, plugin in run.plugins.items() if plugin.rests_with == "dcflow"]


class ZoneOptions(Options):
    zones: str = Field("zone", description="The column of `nodes` that names the zones; if all blank there is one zone")


@dataclass(frozen=True)
class Zones:
    names: pd.Index
    of_node: Array
    """-1 for a node that does not trade electricity."""

    @classmethod
    def of(cls, labels: Array, electric: Array | slice = slice(None)) -> "Zones":
        of_node = np.full(len(labels), -1)
        of_node[electric], names = pd.factorize(labels[electric])
        return cls(pd.Index(names, dtype=TEXT), of_node)

    @property
    def first_node(self) -> Array:
        zones, first = np.unique(self.of_node, return_index=True)
        return first[zones >= 0]

    def total(self, by_node: Array) -> Array:
        totals: Array = by_node @ membership(self.of_node, len(self.names))
        return totals


class ZonalDesign(Plugin):
    """A subclass says how the zones' net positions may combine. It gets them without what the links carry."""

    requires = ("dcflow",)
    figures = DESIGN_FIGURES
    suspends = ("dcflow",)
    conflicts = dict.fromkeys(DESIGNS, "a market has one design")

    def verifies_by_period(self, run: Run) -> bool:
        """Whether `verify` holds on any stretch of periods, and needs nothing from the others."""
        return False

    def zone_column(self, run: Run) -> str:
        return str(run.options[self.name].zones)

    def labels(self, run: Run) -> Array:
        labels = run.case.column("nodes", self.zone_column(run)).astype(str)
        return np.where(labels == "", "all", labels)

    def zones(self, run: Run) -> Zones:
        return Zones.of(self.labels(run), electric_nodes(run.case))

    def links_inside(self, run: Run) -> Array:
        """A mask of those that the market does not schedule."""
        of_node = self.zones(run).of_node
        start, end = (of_node[run.case.positions("links", name)] for name in ("from_node", "to_node"))
        inside: Array = (start == end) & (start >= 0)
        return inside

    def open_borders(self, run: Run, zones: Zones) -> Connections:
        """Between which nodes trade crosses a border other than by links. By default, along the lines."""
        return connections(run.case, "lines")

    def trading_connections(self, run: Run) -> Connections:
        """For `trading_areas`: each node trades with its zone, and across the open borders."""
        zones = self.zones(run)
        start, end, is_open = self.open_borders(run, zones)
        nodes = np.flatnonzero(zones.of_node >= 0)
        centres, within = zones.first_node[zones.of_node[nodes]], np.ones((len(is_open), len(nodes)), dtype=bool)
        return np.append(nodes, start), np.append(centres, end), np.hstack([within, is_open])

    def problems(self, run: Run) -> list[Problem]:
        return []

    def couple(self, run: Run, model: Model, zones: Zones, net_position: Expression) -> None:
        raise NotImplementedError

    def tabulate(self, run: Run, solution: Solution, result: Result, zones: Zones) -> None:
        raise NotImplementedError

    def verify(self, run: Run, result: Result, audit: Audit, zones: Zones, net_position: Array) -> None:
        raise NotImplementedError

    def _tell_of_one_zone(self, run: Run, column: str) -> None:
        """That is what `uniform` is often for, but it leaves the other designs nothing to couple."""
        message = f"all nodes are in one zone; the column `{column}` of nodes would name several"
        if self.name == "uniform":
            run.note(message)
        else:
            run.warn(f"{self.name} has nothing to couple: {message}")

    def why_sizes_are_needed(self, run: Run, table: str) -> str | None:
        return "a zonal market does not see what they would save" if table in ("lines", "links") else None

    @hookimpl
    def gridclear_amend_asset(self, run: Run, asset: Asset) -> None:
        """A copper plate has no use for the lines, and would leave the flows of its inner links to chance."""
        if asset.table in ("lines", "links"):
            asset.scheduled = ~self.links_inside(run) if asset.table == "links" else False

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        for asset in (asset for asset in run.assets.outline.select(role="network") if asset.is_built):
            raise PluginError(
                f"{self.name} cannot run with {asset.table}: zones trade over lines and links alone; "
                "give these connections as rows of `links`"
            )
        if "extension" in run.plugins and "redispatch" not in run.plugins:
            raise PluginError(
                f"{self.name} cannot run with extension unless redispatch follows: "
                "a zonal market does not see what a circuit within a zone would save"
            )
        column = self.zone_column(run)
        blank, electric = run.case.column("nodes", column).astype(str) == "", electric_nodes(run.case)
        found = run.case.origin("nodes").problems(
            blank & electric & ~blank[electric].all(), column, "is empty, though other nodes have a zone"
        )
        if not found and len(self.zones(run).names) == 1:
            self._tell_of_one_zone(run, column)
        unused = [] if "redispatch" in run.plugins else grid_plugins(run)
        found += [
            Problem(
                "plugins",
                f"{self.name} cannot run with {name} unless redispatch follows: a zonal market does not see the lines",
            )
            for name in unused
        ]
        return found or self.problems(run)

    @hookimpl
    def gridclear_add_variables(self, run: Run, model: Model) -> None:
        delivered = links.add_variables(run, model)
        imports = model.add_variables("grid_import", "nodes", lower=-np.inf, where=electric_nodes(run.case))
        model.add_to("injection", "network", imports + delivered)

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        links.add_constraints(run, model)
        zones, known = self.zones(run), {*model.variables, *model.constraints}
        model.define("net_position", -model.parts["injection"]["network"].sum_by(zones.of_node, len(zones.names)))
        self.couple(run, model, zones, -model["grid_import"].sum_by(zones.of_node, len(zones.names)))
        model.network |= {*model.variables, *model.constraints} - known

    @hookimpl
    def gridclear_results(self, run: Run, solution: Solution, result: Result) -> None:
        zones, exports = self.zones(run), -solution.value("grid_import")
        price = result.array("nodes", "price")[:, zones.first_node]
        result.add("zones", zones.names, price=price, net_position=solution.value("net_position"))
        if run.case.count("links"):
            result.add("zones", net_position_ac=zones.total(exports))
        links.tabulate(run, solution, result)
        schedule_flows.tabulate(result, Grid.of(run), exports, self.links_inside(run))
        self.tabulate(run, solution, result, zones)

    @hookimpl
    def gridclear_migrate(self, run: Run, result: Result) -> None:
        """Some results of version 1 leave the links out of the net positions."""
        links.migrate(run, result)
        if run.case.count("links") and "net_position_ac" not in result.columns("zones"):
            zones = self.zones(run)
            with_links = -zones.total(result.array("nodes", "injection_network"))
            result.add(
                "zones", net_position_ac=result.array("zones", "net_position", zones.names), net_position=with_links
            )

    @hookimpl
    def gridclear_verify_periods(self, run: Run, result: Result, audit: Audit) -> None:
        if self.verifies_by_period(run):
            self._verify_all(run, result, audit)

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        if not self.verifies_by_period(run):
            self._verify_all(run, result, audit)

    def _verify_all(self, run: Run, result: Result, audit: Audit) -> None:
        zones, price = self.zones(run), result.array("nodes", "price")
        zonal_price = result.array("zones", "price", zones.names)[:, zones.of_node]
        audit.equal(
            "one price in each zone",
            price,
            zonal_price,
            "nodes",
            where=~np.isnan(price) & (zones.of_node >= 0),
            tolerance=price_tolerance(price),
        )
        delivered = links.verify(run, result, audit)
        imports = result.array("nodes", "injection_network")
        by_lines = net_position = result.array("zones", "net_position", zones.names)
        if run.case.count("links"):
            by_lines = result.array("zones", "net_position_ac", zones.names)
            audit.equal("net positions with links", net_position, -zones.total(imports), zones.names)
        audit.equal("net positions", by_lines, zones.total(delivered - imports), zones.names)
        schedule_flows.verify(result, audit, Grid.of(run), delivered - imports)
        self.verify(run, result, audit, zones, by_lines)
