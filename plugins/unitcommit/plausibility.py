"""Warnings about commitment data that is valid, but hardly meant."""

import numpy as np

from gridclear import Run
from gridclear.arrays import Array
from gridclear.errors import listed
from gridclear.plugins.unitcommit.fleet import Fleet, fleet_tables
from gridclear.plugins.unitcommit.stretches import fleets_in_stretches

_TOLERANCE = 1e-6


def _abilities(fleet: Fleet) -> Array:
    """Whether in any period each row has capacity, can run, need not run, can start, and can stop."""
    least, can_run = fleet.minimum - _TOLERANCE, ~fleet.forced_off
    can_start, can_stop = can_run & (fleet.startup_limit >= least), fleet.shutdown_limit >= least
    return np.array([mask.any(axis=0) for mask in (fleet.maximum != 0, can_run, ~fleet.always_on, can_start, can_stop)])


def _check_switching(run: Run, fleet: Fleet) -> None:
    abilities = [_abilities(part) for part in fleets_in_stretches(run, fleet.asset.table)]
    has_capacity, can_run, can_rest, can_start, can_stop = np.any(abilities, axis=0)
    switchable = fleet.committable & has_capacity
    free = switchable & can_run & (can_rest | (fleet.initial_hours < 0))
    stuck = {
        "start: capacity times availability is always below min_output": switchable & ~can_run,
        "start: startup_ramp is below min_output": free & ~can_start,
        "stop: shutdown_ramp is below min_output": free & ~can_stop,
    }
    for reason, units in stuck.items():
        if units.any():
            names, origin = listed(run.case.ids(fleet.asset.table)[units]), run.case.origin(fleet.asset.table)
            run.warn(f"{origin.name}: {names} can never {reason}; raise the one or lower the other")


def warn(run: Run) -> None:
    fleets = [next(fleets_in_stretches(run, table)) for table in fleet_tables(run)]
    for fleet in fleets:
        if fleet.committable.any():
            _check_switching(run, fleet)
        origin, has_units = run.case.origin(fleet.asset.table), fleet.column("units") > 1
        if (idle := ~fleet.committable & (has_units | (fleet.column("initial_unit_hours") != ""))).any():
            names = listed(run.case.ids(fleet.asset.table)[idle])
            run.warn(f"{origin.name}: the units of {names} are not told apart without committable = true")
        if (fleet.column("initial_reserve") != fleet.initial_reserve).any():
            run.warn(f"{origin.name}: initial_reserve has no effect without unitcommit.reserve_in_ramps")
    if not any(fleet.committable.any() for fleet in fleets):
        options = ("linear", "method", "prices", "one_commitment")
        run.warn_if_set("unitcommit", *options, because="no generator is committable")
    elif len(run.case.timeline.chains) == 1:
        run.warn_if_set("unitcommit", "one_commitment", because="the periods have only one scenario")
    if run.options["unitcommit"].linear:
        run.warn_if_set("unitcommit", "method", "prices", because="unitcommit.linear leaves no whole units to commit")
