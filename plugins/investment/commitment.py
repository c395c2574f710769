"""A generator's ramps, reserve and least output while on, which grow with its size.

A limit that holds in one state only is eased in the other by what the largest size could give.
"""

import numpy as np

from gridclear import Model, Result, Run
from gridclear.arrays import Array
from gridclear.plugins.investment.cases import OPEN, per_size
from gridclear.plugins.investment.declarations import marked
from gridclear.plugins.investment.sizes import add_limit
from gridclear.plugins.market import report_if_reached, switchable
from gridclear.plugins.unitcommit import commitment_timeline

_TABLE = "generators"


def _largest_size(run: Run) -> tuple[Array, Array]:
    """As these rows take it, and as given. Both are 0 for a unit that has no states."""
    case = run.case
    has_states = marked(case, _TABLE) & case.column(_TABLE, "committable")
    given = np.where(has_states, np.fmin(case.column(_TABLE, "max_size"), OPEN), 0.0)
    return switchable(run, given), given


def add_constraints(run: Run, model: Model, available: Array) -> None:
    """`available` is the greatest output for each unit of size."""
    case, timeline, largest = run.case, commitment_timeline(run.case), _largest_size(run)[0]
    output, offered, initial = (
        model["output"],
        model["output"] + model["reserve"],
        case.column(_TABLE, "initial_output"),
    )
    least, rows, has_states = per_size(case, _TABLE, "min_output"), marked(case, _TABLE), largest > 0
    span = largest * (np.maximum(available, 0).max(axis=0) - np.minimum(least, 0).min(axis=0))
    known = ~timeline.is_first | ~np.isnan(initial)
    before = output.at_periods(timeline.previous) + timeline.is_first * np.nan_to_num(initial)
    offered_before = before + model["reserve"].at_periods(timeline.previous)
    rise, fall = (per_size(case, _TABLE, name) * timeline.duration for name in ("ramp_up", "ramp_down"))
    start_limit, stop_limit = (
        np.where(np.isnan(given := per_size(case, _TABLE, name)), np.maximum(least, ramp), given)
        for name, ramp in (("startup_ramp", rise), ("shutdown_ramp", fall))
    )
    stop_limit = stop_limit[np.where(timeline.previous < 0, np.arange(len(timeline)), timeline.previous)]
    start, stop, off = model["start"], model["stop"], 1 - model["on"]
    limits = {
        "reserve": (offered, available, rows & (model.variables["reserve"].index >= 0)),
        "ramp_up": (offered - before - span * start, rise, rows & known),
        "ramp_down": (before - output - span * stop, fall, rows & known),
        "min_output": (
            model.get("reserve_down", 0.0) - output - least * largest * off,
            -least,
            has_states & (least > 0),
        ),
        "startup_ramp": (offered - span * (1 - start), start_limit, has_states),
        "shutdown_ramp": (offered_before - span * (1 - stop), stop_limit, has_states & known),
    }
    for name, (used, share, where) in limits.items():
        add_limit(model, f"{name}_of_size", _TABLE, used, share, where)


def report_largest(run: Run, result: Result, size: Array) -> None:
    cut, given = _largest_size(run)
    report_if_reached(result, _TABLE, np.minimum(size, cut), cut, given)
