"""The state of the fleet that one window hands to the next."""

from functools import cached_property, partial

import numpy as np

from gridclear import Asset, Memory, Run, Solution
from gridclear.arrays import Array
from gridclear.plugins.market import kink_names
from gridclear.plugins.unitcommit import linear
from gridclear.plugins.unitcommit.blocks import Blocks
from gridclear.plugins.unitcommit.checks import hours_in_state
from gridclear.plugins.unitcommit.counts import as_listed, unit_hours
from gridclear.plugins.unitcommit.fleet import Fleet
from gridclear.plugins.unitcommit.ramps import HIGHEST, LOWEST, MINIMUM, lowest_outputs

_LOOKING_BACK = (
    "transition min_up_time min_down_time min_output max_output max_output_before_stop "
    "shutdown_path shutdown_limit ramp_up ramp_down one_start_after_initial one_match_per_start one_match_per_stop"
).split()


def _whole_units_after(solution: Solution, fleet: Fleet, last: int) -> dict[str, Array]:
    blocks = Blocks(solution.model, fleet)
    on, duration = solution.value(blocks["on"])[: last + 1] > 0.5, fleet.timeline.duration[: last + 1]
    columns = {
        "initial_hours": hours_in_state(on, duration, fleet.initial_hours)[-1],
        "initial_output": np.where(on[last], solution.value(blocks.flow)[last], 0.0),
        "initial_reserve": np.maximum(solution.value(blocks.ramped_reserve)[last], 0.0),
    }
    if (rows := fleet.counted).any():
        running, starts, stops = (solution.value(blocks[name])[: last + 1].round() for name in ("on", "start", "stop"))
        hours = unit_hours(fleet.initial_unit_hours(running[0]), starts[:, rows], stops[:, rows], duration)[-1]
        columns["initial_unit_hours"] = np.full(len(rows), None, dtype=object)
        columns["initial_unit_hours"][rows] = as_listed(hours)
    return columns


def _columns_after(table: str, solution: Solution, last: int) -> dict[str, dict[str, Array]]:
    fleet: Fleet = solution.model.shared["unitcommit"][table]
    limits = {
        "initial_shutdown_ramp": fleet.shutdown_limit[last],
        LOWEST: lowest_outputs(fleet)[last],
        HIGHEST: fleet.maximum[last],
        MINIMUM: fleet.minimum[last],
    }
    state_after = linear.state_after if fleet.options.linear else _whole_units_after
    return {table: limits | state_after(solution, fleet, last)}


class _AnyPast:
    """Starts a model within the horizon, in any state that the units could have reached."""

    def __init__(self, run: Run, table: str) -> None:
        self.run, self.table = run, table

    @cached_property
    def _lowest(self) -> Array:
        return lowest_outputs(Fleet.of(self.run, self.table))

    def __call__(self, position: int) -> dict[str, dict[str, Array]]:
        lowest = self._lowest[self.run.case.timeline.previous[position]]
        unknown = np.full(len(lowest), np.nan)
        columns = {"initial_hours": unknown, "initial_output": unknown, LOWEST: lowest}
        if "initial_unit_hours" in self.run.case.table(self.table):
            columns["initial_unit_hours"] = np.full(len(lowest), None, dtype=object)
        return {self.table: columns}


def memory(run: Run, asset: Asset) -> Memory:
    """The `initial_` columns say all that a unit's constraints need to know of the past."""
    constraints = {*map(asset.named, _LOOKING_BACK), kink_names(asset.flow)[0]}
    return Memory(constraints, partial(_columns_after, asset.table), _AnyPast(run, asset.table))
