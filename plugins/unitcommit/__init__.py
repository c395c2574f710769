"""Unit commitment, (3.4), (3.17) and (3.18), with start-ups, ramps, reserve and part load."""

from typing import Any

import numpy as np

from gridclear import Audit, Case, Memory, Model, Plugin, Problem, Result, Run, Solution, State, hookimpl
from gridclear.errors import refusal
from gridclear.plugins.unitcommit import (
    carried,
    checks,
    clearing,
    limits,
    logic,
    outcome,
    plausibility,
    startup,
    uplift,
)
from gridclear.plugins.unitcommit.declarations import (
    RESERVE_CAPACITY,
    RESERVES,
    SPINNING,
    TABLES,
    HoldsReserves,
    UnitCommitOptions,
    problems,
)
from gridclear.plugins.unitcommit.fleet import Fleet, commitment_timeline

__all__ = [
    "RESERVES",
    "RESERVE_CAPACITY",
    "SPINNING",
    "HoldsReserves",
    "UnitCommit",
    "UnitCommitOptions",
    "commitment_timeline",
]


def _looks_back(case: Case) -> bool:
    ramps = any(np.isfinite(case.column("generators", name)).any() for name in ("ramp_up", "ramp_down"))
    return bool(case.column("generators", "committable").any()) or ramps


def _has_plain_lines(run: Run) -> bool:
    """Whether the lines' capacities are the network's only limits."""
    case = run.case
    if "dcflow" not in run.plugins or run.suspended or {"security", "losses", "investment"} & run.plugins.keys():
        return False
    has_angles = any(np.isfinite(case.column("lines", name)).any() for name in ("angle_min", "angle_max"))
    return not (case.count("links") or has_angles or run.options["dcflow"].reliability_margin)


class UnitCommit(Plugin):
    """Commitment, start-up costs, ramps, spinning reserve, part load, and prices under commitment."""

    name = "unitcommit"
    Options = UnitCommitOptions
    takes_chunks = True
    tables = TABLES
    requires = ("market",)

    def called_for(self, case: Case) -> bool:
        declared = case.count("reserves") > 0 or "part_load_markup" in case.generators or "chp" in case.generators
        return _looks_back(case) or declared

    @hookimpl(trylast=True)
    def gridclear_prepare(self, run: Run) -> None:
        if (chp := run.case.column("generators", "chp")).any():
            run.case = run.case.with_columns("generators", must_run=chp | run.case.column("generators", "must_run"))

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        plausibility.warn(run)
        if run.options["unitcommit"].prices != "convex_hull":
            run.warn_if_set("unitcommit", "dual_gap", because="unitcommit.prices is not convex_hull")
        return problems(run)

    @hookimpl
    def gridclear_state(self, run: Run) -> list[State]:
        if run.options["unitcommit"].one_commitment and len(run.case.timeline.chains) > 1:
            raise refusal(
                "options of unitcommit",
                "one_commitment cannot hold in rolling windows, which take the scenarios in turn",
            )
        return [Memory(carried.CONSTRAINTS, carried.columns_after)] if _looks_back(run.case) else []

    @hookimpl
    def gridclear_add_variables(self, run: Run, model: Model) -> None:
        fleet = model.shared["unitcommit"] = Fleet.of(run)
        logic.add_variables(model, fleet)
        limits.add_variables(model, fleet)

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        fleet = model.shared["unitcommit"]
        logic.add_transitions(model, fleet)
        logic.add_minimum_times(model, fleet)
        limits.add_output_limits(model, fleet)
        limits.add_ramps(model, fleet)
        limits.add_reserve(model, fleet)
        startup.add_costs(model, fleet)
        model.private |= carried.CONSTRAINTS

    @hookimpl
    def gridclear_clear(self, run: Run, model: Model) -> Solution | None:
        return clearing.clear(run, model)

    @hookimpl
    def gridclear_results(self, run: Run, solution: Solution, result: Result) -> None:
        outcome.tabulate(run, solution, result, solution.model.shared["unitcommit"])

    @hookimpl(specname="gridclear_results", trylast=True)
    def gridclear_results_after_transfers(self, result: Result) -> None:
        """Other plugins may have booked payments since."""
        if "transfer" in result.tables["generators"]:
            result.payments[["profit", "make_whole"]] = outcome.make_whole_table(result)[["profit", "make_whole"]]

    @hookimpl
    def gridclear_join(self, result: Result) -> None:
        result.tables["payments"] = outcome.make_whole_table(result)

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        checks.verify(result, audit, Fleet.of(run))
        # Each window has a hull of its own, which includes the periods that it only looks ahead to.
        if "hull_value" in result.summary and not {"windows", "chunks"} & result.tables.keys():
            uplift.verify_hull(result, audit, _has_plain_lines(run))

    @hookimpl
    def gridclear_figures(self, result: Result) -> dict[str, Any]:
        from gridclear.plugins.unitcommit.figures import sections

        return sections(result)
