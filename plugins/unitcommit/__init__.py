"""Unit commitment, (3.4), (3.17) and (3.18), with start-ups, ramps, reserve and part load."""

from typing import Any

import numpy as np
import pandas as pd

from gridclear import Audit, Case, InputError, Model, Problem, Result, Run, Solution, State, Table, hookimpl
from gridclear.arrays import Array
from gridclear.errors import refusal
from gridclear.plugins.market import chosen_sizes
from gridclear.plugins.reserves import HoldsReserve
from gridclear.plugins.unitcommit import (
    carried,
    checks,
    clearing,
    counts,
    limits,
    linear,
    logic,
    outcome,
    plausibility,
    sizes,
    startup,
    uplift,
)
from gridclear.plugins.unitcommit.blocks import Blocks
from gridclear.plugins.unitcommit.declarations import TABLES, UnitCommitOptions, commitment_columns, problems
from gridclear.plugins.unitcommit.fleet import Fleet, fleet_tables, is_in_use
from gridclear.plugins.unitcommit.stretches import fleets_in_stretches
from gridclear.plugins.unitcommit.summary import FIGURES
from gridclear.reader import to_booleans, to_numbers

__all__ = ["UnitCommit", "UnitCommitOptions"]


def _asks_for_it(frame: pd.DataFrame) -> bool:
    """The table may not be declared yet, so its cells are read here."""

    def cells(name: str) -> Array:
        return frame[name].to_numpy(dtype=object, na_value=np.nan)

    has_ramps = any(np.isfinite(to_numbers(cells(name))[0]).any() for name in ("ramp_up", "ramp_down") if name in frame)
    return has_ramps or ("committable" in frame and bool((to_booleans(cells("committable"))[0] == 1).any()))


def _has_plain_lines(run: Run) -> bool:
    """Whether the lines' capacities are the network's only limits."""
    case = run.case
    if "dcflow" not in run.plugins or run.suspended or {"security", "losses", "investment"} & run.plugins.keys():
        return False
    has_angles = any(np.isfinite(case.column("lines", name)).any() for name in ("angle_min", "angle_max"))
    return not (case.count("links") or has_angles or run.options["dcflow"].reliability_margin)


class UnitCommit(HoldsReserve):
    """Commitment, start-up costs, ramps, spinning reserve, part load, and prices under commitment."""

    name = "unitcommit"
    Options = UnitCommitOptions
    takes_chunks = True
    figures = (*HoldsReserve.figures, *FIGURES)
    tables = TABLES
    requires = ("market",)
    priced = (*HoldsReserve.priced, "payments", "lost_opportunities")

    def columns_for(self, table: Table) -> list[Table]:
        return [] if table.role == "network" else [commitment_columns(table)]

    def called_for(self, case: Case) -> bool:
        declared = case.count("reserves") > 0 or "part_load_markup" in case.generators or "chp" in case.generators
        return declared or any(map(_asks_for_it, case.tables.values()))

    def default_response(self, run: Run) -> float:
        return np.inf if run.options["unitcommit"].reserve_in_ramps else 1.0

    def commits_shares(self, run: Run) -> bool:
        return bool(run.options["unitcommit"].linear)

    @hookimpl(trylast=True)
    def gridclear_prepare(self, run: Run) -> None:
        if (chp := run.case.column("generators", "chp")).any():
            run.case = run.case.with_columns("generators", must_run=chp | run.case.column("generators", "must_run"))
        as_they_stand = run.options["investment"].fixed if "investment" in run.plugins else run.case.schemas
        for name, table in run.case.schemas.items():
            if name in as_they_stand and table.size and "units" in table.by_name:
                run.case = counts.with_standing_units(run.case, name)

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        plausibility.warn(run)
        if run.options["unitcommit"].prices != "convex_hull":
            run.warn_if_set("unitcommit", "dual_gap", because="unitcommit.prices is not convex_hull")
        found = problems(run)
        for fleet in (fleet for table in fleet_tables(run) for fleet in fleets_in_stretches(run, table)):
            most = np.where(fleet.asset.column("invest", False) & (fleet.units == 1), np.inf, fleet.units)
            found += counts.problems(fleet.asset, fleet.counted, most)
            found += linear.problems(fleet) if fleet.options.linear else []
        return list(dict.fromkeys(found))

    @hookimpl
    def gridclear_state(self, run: Run) -> list[State]:
        if run.options["unitcommit"].one_commitment and len(run.case.timeline.chains) > 1:
            raise refusal(
                "options of unitcommit",
                "one_commitment cannot hold in rolling windows, which take the scenarios in turn",
            )
        return [carried.memory(run, asset) for asset in run.assets.outline.select(owned=True) if is_in_use(asset)]

    @hookimpl(trylast=True)
    def gridclear_add_variables(self, run: Run, model: Model) -> None:
        model.shared["unitcommit"] = {t: Fleet.of(run, t, chosen_sizes(model, t)) for t in fleet_tables(run)}
        for fleet in model.shared["unitcommit"].values():
            if found := counts.problems(fleet.asset, fleet.counted, fleet.units):  # Now with the units to be built.
                raise InputError(found)
            logic.add_variables(Blocks(model, fleet), fleet)
            limits.move_kinks(Blocks(model, fleet), fleet)
        if "reserve" not in model:
            model.define("reserve", np.zeros(run.assets["generators"].shape))

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        for table, fleet in model.shared["unitcommit"].items():
            blocks = Blocks(model, fleet)
            if fleet.options.linear:
                linear.refuse_open_capacities(run, fleet, chosen_sizes(model, table))
            limits.refuse_summed_ramps(blocks, fleet)
            logic.add_transitions(blocks, fleet)
            logic.add_minimum_times(blocks, fleet)
            limits.add_output_limits(blocks, fleet)
            limits.add_ramps(blocks, fleet)
            startup.add_costs(blocks, fleet)
            for chosen in chosen_sizes(model, table):
                sizes.add_limits(blocks, fleet, chosen)

    @hookimpl
    def gridclear_clear(self, run: Run, model: Model) -> Solution | None:
        return clearing.clear(run, model)

    @hookimpl
    def gridclear_results(self, solution: Solution, result: Result) -> None:
        for fleet in solution.model.shared["unitcommit"].values():
            outcome.tabulate_commitment(solution, result, fleet)

    @hookimpl(specname="gridclear_results", trylast=True)
    def gridclear_results_after_transfers(self, run: Run, solution: Solution, result: Result) -> None:
        outcome.tabulate_payments(run, solution, result)

    @hookimpl
    def gridclear_join(self, run: Run, result: Result) -> None:
        outcome.tabulate_make_whole(result, fleet_tables(run))

    @hookimpl
    def gridclear_migrate(self, run: Run, result: Result) -> None:
        for table in fleet_tables(run):
            checks.mark_unforeseen_outages(result, Fleet.of(run, table))

    @hookimpl(specname="gridclear_migrate", trylast=True)
    def gridclear_migrate_reserve_and_uplift(self, run: Run, result: Result) -> None:
        """Version 1 counted reserve against the period's ramp, and made any unit whole, net of all scenarios."""
        result.summary["options"].setdefault(self.name, {})["reserve_in_ramps"] = True
        if "payments" in result.tables:
            outcome.restate_make_whole(result, fleet_tables(run))

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        for table in fleet_tables(run):
            checks.verify(run, result, audit, table)
        checks.verify_make_whole(result, audit, fleet_tables(run))
        # Each window has a hull of its own, which includes the periods that it only looks ahead to.
        if "hull_value" in result.summary and not {"windows", "chunks"} & result.tables.keys():
            uplift.verify_hull(result, audit, _has_plain_lines(run))

    @hookimpl
    def gridclear_figures(self, result: Result) -> dict[str, Any]:
        from gridclear.plugins.unitcommit.figures import sections

        return sections(result)
