"""The options and columns of `unitcommit`."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import Field

from gridclear import Column, Options, Problem, Rule, Run, Table
from gridclear.plugins.reserves import RESERVE_CAPACITY, RESERVES
from gridclear.schemas import COMMITMENT_COLUMNS


class UnitCommitOptions(Options):
    linear: bool = Field(False, description="Any share of a unit may be on, start or stop, so there are no integers")
    method: Literal["auto", "exact", "staged"] = Field(
        "auto",
        description=(
            "One mixed-integer solve, or commit, fix and maximise welfare; auto stages with losses or a large QP"
        ),
    )
    prices: Literal["fixed", "relaxed", "convex_hull"] = Field(
        "fixed", description="Duals with the commitment fixed, of the continuous relaxation, or of the convex hull"
    )
    dual_gap: float = Field(1e-9, ge=0, description="Relative gap at which the search for convex-hull prices ends")
    lost_opportunity: bool = Field(True, description="Compute each unit's lost-opportunity payment")
    one_commitment: bool = Field(False, description="All scenarios share one commitment, as under uncertain wind")
    reserve_in_ramps: bool = Field(
        False, description="Reserve counts against the period's ramp and switching limits, as in PGLib-UC and Egret"
    )
    summed_ramps: bool = Field(False, description="Ramps may limit the sum of a row's like units, and not each of them")


def _needs(first: str, second: str) -> Rule:
    return Rule(second, f"is needed where {first} is given", lambda c: ~np.isnan(c(first)) & np.isnan(c(second)))


def _falling(*names: str) -> Callable[[Callable[[str], Any]], Any]:
    return lambda c: np.any([c(name) > c(names[-1]) for name in names[:-1]], axis=0)


_SWITCHING = Table(
    "",
    Column(
        "warm_startup_cost",
        "Cost of a start after `warm_after` hours off",
        unit="currency",
        at_least=0,
        needs="committable",
    ),
    Column("warm_after", "Hours off from which a start is warm", unit="h", above=0),
    Column(
        "cold_startup_cost",
        "Cost of a start after `cold_after` hours off",
        unit="currency",
        at_least=0,
        needs="committable",
    ),
    Column("cold_after", "Hours off from which a start is cold", unit="h", above=0),
    Column("shutdown_cost", "Cost of a stop", unit="currency", default=0.0, at_least=0, needs="committable"),
    Column(
        "startup_ramp",
        "Most output in the first period on; empty is a period's `ramp_up`, or `min_output` if more",
        unit="MW",
        varies=True,
        at_least=0,
        sized="ramp",
        needs="committable",
    ),
    Column(
        "shutdown_ramp",
        "Most output in the last period on; empty likewise from `ramp_down`",
        unit="MW",
        varies=True,
        at_least=0,
        sized="ramp",
        needs="committable",
    ),
    Column(
        "initial_output",
        "Output before the first period; empty leaves the first ramp free. Alone, it gives the earlier state too",
        unit="MW",
    ),
    Column(
        "initial_shutdown_ramp",
        "`shutdown_ramp` of the period before the first, where that differs",
        unit="MW",
        at_least=0,
        allows_infinity=True,
    ),
    Column(
        "initial_reserve",
        "Reserve held before the first period, which counts against `shutdown_ramp`",
        unit="MW",
        default=0.0,
        at_least=0,
    ),
    Column(
        "trips",
        "An outage takes it off, whatever its ramps and minimum up time; false keeps those, as PyPSA does",
        type="boolean",
        default=True,
    ),
    Column(
        "units",
        "Like units that share the row's limits and are committed one by one. No-load and start costs are each one's",
        default=1.0,
        at_least=1,
    ),
    Column(
        "initial_unit_hours",
        "`initial_hours` of single units, apart by spaces; the others have that column's, or have long been off",
        type="text",
    ),
    RESERVE_CAPACITY,
    rules=[
        *(
            _needs(*pair)
            for kind in ("warm", "cold")
            for pair in ((f"{kind}_startup_cost", f"{kind}_after"), (f"{kind}_after", f"{kind}_startup_cost"))
        ),
        Rule("warm_startup_cost", "is below startup_cost", _falling("startup_cost", "warm_startup_cost")),
        Rule(
            "cold_startup_cost",
            "is below the cost of a warmer start",
            _falling("startup_cost", "warm_startup_cost", "cold_startup_cost"),
        ),
        Rule("initial_hours", "must be positive (on) or negative (off), not 0", lambda c: c("initial_hours") == 0),
        Rule("cold_after", "is below warm_after", _falling("warm_after", "cold_after")),
        Rule(
            "initial_output",
            "must be 0 for a unit that starts off",
            lambda c: (c("initial_hours") < 0) & (np.abs(c("initial_output")) > 0),
        ),
    ],
)
TABLES = (
    Table(
        "generators",
        Column(
            "chp", "Heat-led cogeneration: runs at `min_output` or more, as `must_run`", type="boolean", default=False
        ),
        Column("part_load_markup", "Relative rise of the cost per MWh at half load", default=0.0, at_least=0),
    ),
    Table(
        "periods",
        Column("commitment_pace", "Hours that ramps and minimum times see for each of its hours", default=1.0, above=0),
        Column(
            "start_weight", "How often a start or stop in it is paid; empty is `weight`", at_least=0, otherwise="weight"
        ),
    ),
    RESERVES,
)


def commitment_columns(table: Table) -> Table:
    """Where they speak of output, they mean the asset's flow."""
    columns = [*(column for column in COMMITMENT_COLUMNS if table.name != "generators"), *_SWITCHING.columns]
    return Table(table.name, *columns, rules=_SWITCHING.rules)


def problems(run: Run) -> list[Problem]:
    case, options = run.case, run.options["unitcommit"]
    consuming = case.column("generators", "committable") & (case.values("generators", "min_output") < 0).any(axis=0)
    message = "can consume and is committable, so it cannot have a cost curve"
    found = case.origin("cost_curves").problems(
        consuming[case.positions("cost_curves", "generator")], "generator", message
    )
    durations = {tuple(case.timeline.duration[chain, 0]) for chain in case.timeline.chains}
    if options.one_commitment and len(durations) > 1:
        found.append(
            case.origin("periods").problem(
                "must give each scenario the same periods and durations for one commitment", None, "scenario"
            )
        )
    return found
