"""Flow-based coupling: net positions, spread by shift keys, must fit the margins of the critical lines.

The zonal PTDFs are never written out. The market's flows obey the same sparse load-flow equations as real ones.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
import scipy.sparse as sp
from pydantic import Field

from gridclear import (
    Audit,
    Column,
    Constant,
    Expression,
    GridclearError,
    Model,
    Problem,
    Result,
    Run,
    Solution,
    State,
    Table,
    hookimpl,
    price_tolerance,
)
from gridclear.arrays import Array, Sparse, membership
from gridclear.plugins.dcflow import Grid, lines
from gridclear.plugins.investment import as_it_stands
from gridclear.plugins.market import electric_nodes, mark_copper_plates, market_rules
from gridclear.plugins.zonal.design import ZonalDesign, ZoneOptions, Zones, grid_plugins
from gridclear.plugins.zonal.ties import EqualLoading


class FlowBasedOptions(ZoneOptions):
    min_margin: float = Field(
        0.2, ge=0, le=1, description="Share of a critical line's full rating that the market always gets"
    )
    threshold: float = Field(
        0.05, ge=0, description="A line inside a zone is critical if trade between two zones loads it by this share"
    )
    base_case: Literal["nodal", "none"] = Field(
        "nodal", description="The clearing from which flows inside zones are forecast"
    )


def _key_weights(run: Run, zones: Zones) -> Array:
    """Sizes that are still to be chosen count as they stand, since the keys are set before the market clears."""
    case, flexible = as_it_stands(run), np.zeros(run.case.count("nodes"))
    for asset in run.assets.outline.select(role="supply", sizable=True):
        size = case.values(asset.table, case.schemas[asset.table].size.name).max(axis=0).clip(0)  # type: ignore[union-attr]
        flexible += np.bincount(asset.node, size * ~asset.column("must_take", False), len(flexible))
    keys = np.ones(case.count("nodes"))
    for preferred in (flexible, np.nan_to_num(case.column("nodes", "shift_key"))):
        keys = np.where(zones.total(preferred)[zones.of_node] > 0, preferred, keys)
    return keys


def _shift_keys(run: Run, zones: Zones) -> Sparse:
    """Zone x node: where a change in a zone's net position is fed in."""
    keys = _key_weights(run, zones)
    return sp.csr_array(
        membership(zones.of_node, len(zones.names)).T @ sp.diags_array(keys / zones.total(keys)[zones.of_node])
    )


def _critical(grid: Grid, zones: Zones, keys: Sparse, threshold: float) -> Array:
    """The lines across a border, and those that trade between two zones loads by the threshold."""
    critical: Array = zones.of_node[grid.start] != zones.of_node[grid.end]
    if critical.all():
        return critical
    factors = grid.flows_from(keys.toarray())
    inside = grid.island[zones.first_node][:, None] == grid.island[grid.start]
    spread = np.where(inside, factors, -np.inf).max(axis=0) - np.where(inside, factors, np.inf).min(axis=0)
    return critical | (spread >= max(threshold, 1e-9))


def _margins(run: Run, grid: Grid, zones: Zones, reference_flow: Array) -> tuple[Array, Array]:
    """The least and greatest flow that the market may add to each line."""
    options, given, keys = run.options["flowbased"], run.case.lines.get("critical"), _shift_keys(run, zones)
    critical = grid.by_period(lambda state: _critical(state, zones, keys, options.threshold))
    if given is not None:
        critical = np.where(given.isna(), critical, run.case.column("lines", "critical"))
    least, most = grid.flow_limits()
    lower, upper = least - reference_flow, most - reference_flow
    if options.min_margin:
        rating = grid.capacity / (1 - run.options["dcflow"].reliability_margin)
        floor = options.min_margin * np.where(np.isfinite(rating), rating, 0.0)
        least, most = replace(grid, capacity=floor).flow_limits()
        lower, upper = np.minimum(lower, least), np.maximum(upper, most)
    return np.where(critical, lower, -np.inf), np.where(critical, upper, np.inf)


def _needs_base_case(run: Run, zones: Zones) -> bool:
    given = "nodes.base_export" in run.case.series or "base_export" in run.case.nodes
    return run.options["flowbased"].base_case == "nodal" and len(zones.names) < (zones.of_node >= 0).sum() and not given


def _base_case_exports(run: Run, grid: Grid) -> Array:
    """It is a stage of its own, since its stores and units are in other states than the market's.

    Its flows set the margins, so ties are shared and not left to the order of rows.
    """
    left_out = ["flowbased", EqualLoading.name, *grid_plugins(run), *market_rules(run)]
    nodal = run.variant(without=left_out, control=run.control.share(0.4)).stage("base_case")
    base = nodal.variant(adding=[EqualLoading(with_links=True)]).clear(nodal.build())
    if not base.solved:
        raise GridclearError(
            f"flowbased needs a nodal base case, which is {base.answer.status}; "
            "set flowbased.base_case=none or market.value_of_lost_load"
        )
    exports: Array = base.value("flow") @ grid.incidence
    return exports


class FlowBased(ZonalDesign):
    """Flow-based coupling with shift keys, critical lines and minimum margins."""

    name = "flowbased"
    Options = FlowBasedOptions
    takes_chunks = True
    tables = (
        Table(
            "nodes",
            Column("shift_key", "Weight within its zone; without any, flexible capacity", at_least=0),
            Column("base_export", "Fed into the lines in a base case of your own", unit="MW", default=0.0, varies=True),
        ),
        Table(
            "lines",
            Column("critical", "Whether the market sees the line; empty decides by `threshold`", type="boolean"),
        ),
    )

    def labels(self, run: Run) -> Array:
        """A zone that spans islands is one zone on each."""
        labels, island = super().labels(run), Grid.of(run).island
        zones = Zones.of(labels, electric_nodes(run.case))
        apart = island != island[zones.first_node][zones.of_node]
        return np.where(apart, np.char.add(labels, np.char.add(", island ", island.astype(str))), labels)

    @hookimpl
    def gridclear_state(self, run: Run) -> list[State]:
        return [Constant({"nodes": {"shift_key": _key_weights(run, self.zones(run))}})]

    @hookimpl(specname="gridclear_migrate")
    def gridclear_migrate_min_margin(self, result: Result) -> None:
        """In version 1 it was a share of what the reliability margin left."""
        options = result.summary["options"]
        options["flowbased"]["min_margin"] *= 1 - options["dcflow"]["reliability_margin"]

    def verifies_by_period(self, run: Run) -> bool:
        """A size that varies sets the shift keys by its maximum over all periods."""
        sizes = (f"{name}.{table.size.name}" for name, table in run.case.schemas.items() if table.size)
        return not any(name in run.case.series for name in sizes if not name.startswith("lines."))

    def problems(self, run: Run) -> list[Problem]:
        grid = Grid.of(run)
        splitting = [periods[0] for periods, state in grid.states if state.island.max() > grid.island.max()]
        if not splitting:
            return []
        period = run.case.timeline.ids[min(splitting)]
        message = (
            f"splits the grid in period {period}, where flowbased has no shift keys for the parts; use ntc or uniform"
        )
        cause = "in_service" if "lines.in_service" in run.case.series else "capacity"
        return [run.case.origin(f"lines.{cause}").problem(message)]

    def _reference_flow(self, run: Run, grid: Grid, zones: Zones) -> Array:
        """The flows that remain when every net position is zero."""
        exports = run.case.values("nodes", "base_export")
        if _needs_base_case(run, zones):
            exports = _base_case_exports(run, grid)
        return grid.by_period(Grid.physical_flows, exports - zones.total(exports) @ _shift_keys(run, zones))

    def couple(self, run: Run, model: Model, zones: Zones, net_position: Expression) -> None:
        grid = Grid.of(run)
        reference = model.shared["flowbased"] = self._reference_flow(run, grid, zones)
        lower, upper = _margins(run, grid, zones, reference)
        position = model.add_variables("traded_position", zones.names, lower=-np.inf)
        flow = model.add_variables(
            "market_flow", "lines", lower=lower, upper=upper, where=grid.conducting, limit="line"
        )
        angle = model.add_variables("market_angle", "nodes", lower=-np.inf, where=~grid.is_reference)
        model.add_constraints("zonal_balance", net_position == position, zones.names)
        model.add_constraints("shift_keys", flow @ grid.incidence == position @ _shift_keys(run, zones), "nodes")
        law = np.where(grid.conducts, grid.reactance, 0.0) * flow == angle[:, grid.start] - angle[:, grid.end]
        model.add_constraints("market_kirchhoff", law, "lines", where=grid.conducting)
        lines.mark_dependent(model, grid, ("market_flow", "market_angle"), ("market_kirchhoff", "shift_keys"))
        mark_copper_plates(model, "grid_import", "zonal_balance", zones.of_node)

    def tabulate(self, run: Run, solution: Solution, result: Result, zones: Zones) -> None:
        value = -run.case.timeline.per_hour(solution.reduced_cost("market_flow"))
        value = value * (np.abs(value) > 1e-7)
        lower, upper = _margins(run, Grid.of(run), zones, solution.model.shared["flowbased"])
        market = {
            "reference_flow": solution.model.shared["flowbased"],
            "market_flow": solution.value("market_flow"),
            "margin_backward": -lower,
            "margin_forward": upper,
        }
        result.add("lines", shadow_price=np.abs(value), binding_direction=np.sign(value) + 0.0, **market)

    def verify(self, run: Run, result: Result, audit: Audit, zones: Zones, net_position: Array) -> None:
        grid = Grid.of(run)
        keys = _shift_keys(run, zones)
        price = result.array("zones", "price", zones.names)
        flow = grid.by_period(Grid.flows_from, net_position @ keys)
        (lower, upper) = _margins(run, grid, zones, result.array("lines", "reference_flow"))
        islands = membership(grid.island[zones.first_node], int(grid.island.max()) + 1)
        audit.equal("net positions add up", net_position @ islands, 0.0, tolerance=0.01)
        audit.between("flow-based margins", flow, lower, upper, "lines", tolerance=0.01)
        if result.prices_support_dispatch:
            value = result.array("lines", "shadow_price") * result.array("lines", "binding_direction")
            scale = np.nanmax(np.abs(price), initial=0.0)
            audit.no_better_choice("shadow prices only at margins", flow, lower, upper, value, "lines", scale=scale)
            energy = price + grid.by_period(Grid.shift_factors, value) @ keys.T
            mean = (energy @ islands / np.maximum(islands.sum(axis=0), 1)) @ islands.T
            audit.equal(
                "prices follow the zonal PTDFs",
                energy,
                mean,
                zones.names,
                where=~np.isnan(mean),
                tolerance=price_tolerance(scale),
            )
