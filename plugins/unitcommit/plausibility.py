"""Warnings about commitment data that is valid, but hardly meant."""

from gridclear import Run
from gridclear.errors import listed
from gridclear.plugins.unitcommit.fleet import Fleet, fleet_tables

_TOLERANCE = 1e-6


def _check_switching(run: Run, fleet: Fleet) -> None:
    least, can_run = fleet.minimum - _TOLERANCE, ~fleet.forced_off
    switchable = fleet.committable & (fleet.maximum != 0).any(axis=0)
    stays_on = fleet.always_on.all(axis=0) & ~(fleet.initial_hours < 0)
    free = switchable & can_run.any(axis=0) & ~stays_on
    stuck = {
        "start: capacity times availability is always below min_output": switchable & ~can_run.any(axis=0),
        "start: startup_ramp is below min_output": free & ~(can_run & (fleet.startup_limit >= least)).any(axis=0),
        "stop: shutdown_ramp is below min_output": free & ~(fleet.shutdown_limit >= least).any(axis=0),
    }
    for reason, units in stuck.items():
        if units.any():
            names, origin = listed(run.case.ids(fleet.asset.table)[units]), run.case.origin(fleet.asset.table)
            run.warn(f"{origin.name}: {names} can never {reason}; raise the one or lower the other")


def warn(run: Run) -> None:
    fleets = [Fleet.of(run, table) for table in fleet_tables(run)]
    for fleet in fleets:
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
