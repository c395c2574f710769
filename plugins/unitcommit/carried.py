"""The state of the fleet that one window hands to the next."""

from functools import cached_property, partial

import numpy as np

from gridclear import Asset, Memory, Run, Solution
from gridclear.arrays import Array
from gridclear.plugins.market import kink_names
from gridclear.plugins.unitcommit import linear
from gridclear.plugins.unitcommit.blocks import Blocks
from gridclear.plugins.unitcommit.counts import as_listed, unit_hours
from gridclear.plugins.unitcommit.fleet import Fleet, Schedule
from gridclear.plugins.unitcommit.ramps import HIGHEST, LOWEST, MINIMUM, lowest_outputs
from gridclear.plugins.unitcommit.stretches import stretches

_LOOKING_BACK = (
    "transition min_up_time min_down_time min_output max_output max_output_before_stop "
    "shutdown_path shutdown_limit ramp_up ramp_down one_start_after_initial one_match_per_start one_match_per_stop"
).split()
_OF_SIZES = ("ramp_up", "ramp_down", "min_output", "startup_ramp", "shutdown_ramp")


def hours_in_state(on: Array, duration: Array, initial: Array) -> Array:
    """Hours on (positive) or off (negative) before each period of one scenario, and after its last."""
    hours = [np.where(np.isnan(initial), np.where(on[0], np.inf, -np.inf), initial)]
    for running, length in zip(on, duration, strict=True):
        hours.append(np.where(running, np.maximum(hours[-1], 0) + length, np.minimum(hours[-1], 0) - length))
    return np.array(hours)


def _whole_units_after(fleet: Fleet, schedule: Schedule) -> dict[str, Array]:
    on, duration = schedule.on > 0.5, fleet.timeline.duration[: len(schedule.on)]
    columns = {
        "initial_hours": hours_in_state(on, duration, fleet.initial_hours)[-1],
        "initial_output": np.where(on[-1], schedule.output[-1], 0.0),
        "initial_reserve": np.maximum(schedule.ramped_reserve[-1], 0.0),
    }
    if (rows := fleet.counted).any():
        initial = fleet.initial_unit_hours(schedule.on[0].round())
        hours = unit_hours(initial, schedule.start[:, rows].round(), schedule.stop[:, rows].round(), duration)[-1]
        columns["initial_unit_hours"] = np.full(len(rows), None, dtype=object)
        columns["initial_unit_hours"][rows] = as_listed(hours)
    return columns


def columns_after(fleet: Fleet, schedule: Schedule, count: Array) -> dict[str, Array]:
    """Those that start the periods after the schedule's. `count` is how many units each row has."""
    last = len(schedule.on) - 1
    limits = {
        "initial_shutdown_ramp": fleet.shutdown_limit[last],
        LOWEST: lowest_outputs(fleet)[last],
        HIGHEST: fleet.maximum[last],
        MINIMUM: fleet.minimum[last],
    }
    if fleet.options.linear:
        return limits | linear.state_after(fleet, schedule, count)
    return limits | _whole_units_after(fleet, schedule)


def _after_solution(table: str, solution: Solution, last: int) -> dict[str, dict[str, Array]]:
    fleet: Fleet = solution.model.shared["unitcommit"][table]
    blocks = Blocks(solution.model, fleet)
    chosen = blocks["on"], blocks["start"], blocks["stop"], blocks.flow, blocks.ramped_reserve
    schedule = Schedule(*(solution.value(expression)[: last + 1] for expression in chosen))
    return {table: columns_after(fleet, schedule, solution.value(blocks.count))}


class _AnyPast:
    """Starts a model within the horizon, in any state that the units could have reached."""

    def __init__(self, run: Run, table: str) -> None:
        self.run, self.table = run, table
        self._is_limited = np.isfinite(run.case.column(table, "ramp_down"))

    @cached_property
    def _lowest(self) -> Array:
        """Period x row with a limit on ramping down."""
        case = self.run.case
        lowest = np.empty((len(case.timeline), self._is_limited.sum()))
        for chain in case.timeline.chains if self._is_limited.any() else ():
            columns: dict[str, Array] = {}
            for periods in stretches(case, self.table, chain):
                found = lowest_outputs(
                    Fleet.of(self.run.variant(case.part(periods, {self.table: columns})), self.table)
                )
                lowest[periods], columns = found[:, self._is_limited], {LOWEST: found[-1]}
        return lowest

    def __call__(self, position: int) -> dict[str, dict[str, Array]]:
        unknown, lowest = np.full((2, len(self._is_limited)), np.nan)
        lowest[self._is_limited] = self._lowest[self.run.case.timeline.previous[position]]
        columns = {"initial_hours": unknown, "initial_output": unknown, LOWEST: lowest}
        if "initial_unit_hours" in self.run.case.table(self.table):
            columns["initial_unit_hours"] = np.full(len(lowest), None, dtype=object)
        return {self.table: columns}


def memory(run: Run, asset: Asset) -> Memory:
    """The `initial_` columns say all that a unit's constraints need to know of the past."""
    constraints = {*map(asset.named, _LOOKING_BACK), kink_names(asset.flow)[0]}
    constraints |= {asset.named(f"{name}_of_size_{asset.table}") for name in _OF_SIZES}
    options = run.options["unitcommit"]
    needs_one_model = options.prices != "fixed" and not options.linear and asset.column("committable", False).any()
    before = None if needs_one_model else _AnyPast(run, asset.table)
    return Memory(constraints, partial(_after_solution, asset.table), before)
