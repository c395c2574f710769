"""Linear commitment: any share of a row's units may be on, start or stop. See docs/like-units.md.

This is the clustered form of Palmintier and Webster with continuous counts. Its rows are those of `logic` and `limits`.
"""

from collections.abc import Sequence

import numpy as np

from gridclear import Problem, Run
from gridclear.arrays import Array
from gridclear.errors import refuse
from gridclear.plugins.market import ChosenSize, switchable
from gridclear.plugins.unitcommit.counts import COHORT_HOURS, COHORT_SIZES, as_listed
from gridclear.plugins.unitcommit.fleet import ROUNDING, Fleet, Schedule


def problems(fleet: Fleet) -> list[Problem]:
    origin = fleet.asset.case.origin(fleet.asset.table)
    message = "needs to know when each unit stopped, and unitcommit.linear does not; give a startup_cost alone"
    return [
        problem
        for name in ("warm_startup_cost", "cold_startup_cost")
        for problem in origin.problems(
            fleet.committable & (fleet.column(name) > fleet.column("startup_cost")), name, message
        )
    ]


def refuse_open_capacities(run: Run, fleet: Fleet, sizes: Sequence[ChosenSize]) -> None:
    """What is on is a share times a unit's capacity, so that must be a number."""
    origin, most = run.case.origin(fleet.asset.table), fleet.asset.commitment.maximum
    switched, is_open = fleet.committable & ~fleet.column("must_run"), (switchable(run, most) != most).any(axis=0)
    for chosen in sizes:
        message = "is committable and its size is chosen, so unitcommit.linear needs a unit_size and room for two units"
        refuse(origin.problems(switched & chosen.rows & np.isnan(chosen.unit) & (chosen.largest > 0), "id", message))
        is_open &= ~chosen.rows
    message = "is committable, so unitcommit.linear needs its real capacity and not a placeholder"
    refuse(origin.problems(switched & is_open, "id", message))


def _within(sizes: Array, total: Array) -> Array:
    """Row x cohort, without the solver's rounding error by which they could exceed the total."""
    return np.diff(np.minimum(np.cumsum(sizes, axis=1), total[:, None]), axis=1, prepend=0.0)


def state_after(fleet: Fleet, schedule: Schedule, count: Array) -> dict[str, Array]:
    """The columns that start the next window. A cohort is the units that switched in one period.

    Only those within their minimum time are listed, beside one that has long been off. The others have long been on.
    """
    timeline, last = fleet.timeline, len(schedule.on) - 1
    on, now = np.clip(schedule.on[last], 0, count), timeline.start[last] + timeline.duration[last]
    starts, stops = np.maximum(schedule.start.T, 0), np.maximum(schedule.stop.T, 0)
    ages = np.broadcast_to(now - timeline.start[: last + 1, 0], starts.shape)
    first = np.column_stack([fleet.listed, fleet.initial_hours])
    first_sizes = np.column_stack([fleet.listed_sizes, count - fleet.listed_sizes.sum(axis=1)])
    hours = np.hstack([first + np.sign(first) * now, ages, -ages])
    sizes = np.hstack([first_sizes, starts, stops])
    min_up = np.minimum(fleet.min_up, fleet.since_outage[last] + timeline.duration[last])
    kept_on = _within(sizes * ((hours > 0) & (hours < min_up[:, None] - ROUNDING)), on)
    kept_off = _within(sizes * ((hours < 0) & (-hours < fleet.min_down[:, None] - ROUNDING)), count - on)
    sizes = np.column_stack([kept_on + kept_off, count - on - kept_off.sum(axis=1)])
    hours = np.column_stack([hours, np.full(len(on), -np.inf)])
    is_listed, most = (sizes > 0) & fleet.committable[:, None], fleet.maximum[last] * on
    output = np.clip(schedule.output[last], np.minimum(fleet.minimum[last] * on, most), most)
    return {
        "initial_hours": np.full(len(on), np.inf),
        "initial_unit_hours": np.full(len(on), None, dtype=object),
        "initial_output": output,
        "initial_reserve": np.clip(schedule.ramped_reserve[last], 0.0, most - output),
        COHORT_HOURS: as_listed(np.where(is_listed, hours, np.nan)),
        COHORT_SIZES: as_listed(np.where(is_listed, sizes, np.nan)),
    }
