"""Rechecks a schedule by walking through its periods, without the formulation."""

import numpy as np

from gridclear import Audit, Result, Run
from gridclear.arrays import Array
from gridclear.plugins.reserves import held_beyond_flow
from gridclear.plugins.unitcommit.carried import columns_after, hours_in_state
from gridclear.plugins.unitcommit.counts import unit_hours
from gridclear.plugins.unitcommit.fleet import ROUNDING, Fleet, Schedule
from gridclear.plugins.unitcommit.logic import held, initially
from gridclear.plugins.unitcommit.outcome import make_whole_table
from gridclear.plugins.unitcommit.ramps import allowed_fall, allowed_rise, range_before
from gridclear.plugins.unitcommit.startup import part_load_factor, startup_cost
from gridclear.plugins.unitcommit.stretches import is_long, stretches

_UNFORESEEN = "unforeseen_outage"
_SHARE = 1e-4  # Of a unit: the tolerance of linear commitment.


def mark_unforeseen_outages(result: Result, fleet: Fleet) -> None:
    """In version 1 a unit could go straight to a new limit, even if it had had the time to ramp there."""
    table, timeline = fleet.asset.table, fleet.timeline
    output = result.array(table, fleet.asset.flow.name)
    rise = output - np.where(timeline.is_first, fleet.initial_output, output[timeline.previous])
    lifted = ~fleet.committable & (output <= fleet.minimum + 1e-3) & (rise > allowed_rise(fleet) + 1e-4)
    cut = (output >= fleet.maximum - 1e-3) & (-rise > allowed_fall(fleet) + 1e-4)
    if (unforeseen := fleet.trips & (lifted | cut)).any():
        result.add(table, **{_UNFORESEEN: unforeseen})


def verify_make_whole(result: Result, audit: Audit, tables: list[str]) -> None:
    keys = ["table", "generator"] if len(tables) > 1 else ["generator"]
    expected = make_whole_table(result, tables).set_index(keys)
    listed = result.read("payments").set_index(keys).reindex(expected.index)
    for column, values in expected.items():
        names, known = expected.index.get_level_values("generator"), values.notna().to_numpy()
        audit.equal(f"payments.{column}", listed[column].to_numpy(dtype=float), values.to_numpy(), names, where=known)
    if expected["make_whole"].notna().all():
        audit.adds_up("make_whole", result.summary.get("make_whole"), expected["make_whole"].to_numpy())


def _verify_single_units(result: Result, audit: Audit, fleet: Fleet, offered: Array) -> Array:
    """Returns the hours in its state before each period."""
    table, timeline, single = fleet.asset.table, fleet.timeline, ~fleet.summed
    on, output = result.array(table, "on") > 0.5, result.array(table, fleet.asset.flow.name)
    hours, stopped = np.empty_like(output), result.array(table, "stop") > 0.5
    for chain in timeline.chains:
        # A row of size 0 has no unit that could have been on.
        initial = np.where(fleet.absent & ~(on | stopped)[chain[0]], -np.inf, fleet.initial_hours)
        hours[chain] = hours_in_state(on[chain], timeline.duration[chain], initial)[:-1]
    starts, stops, stays_on = single & on & (hours < 0), single & ~on & (hours > 0), single & on & (hours > 0)
    wrong = 1.0 * (result.array(table, "start") != starts) + (result.array(table, "stop") != stops)
    audit.equal("starts and stops", wrong, 0.0, table, where=single)
    audit.at_most("minimum up time", fleet.min_up, hours, table, where=stops & ~fleet.tripped, tolerance=1e-6)
    audit.at_most("minimum down time", fleet.min_down, -hours, table, where=starts, tolerance=1e-6)

    before = np.where(timeline.is_first, fleet.initial_output, output[timeline.previous])
    offered_before = np.where(timeline.is_first, before + fleet.initial_reserve, offered[timeline.previous])
    stop_limit = np.where(timeline.is_first, fleet.initial_shutdown_limit, fleet.shutdown_limit[timeline.previous])
    known = ~np.isnan(before)
    ramps = stays_on & known
    if _UNFORESEEN in result.columns(table):
        ramps &= result.array(table, _UNFORESEEN) == 0
    audit.at_most("ramp up", offered - before, allowed_rise(fleet), table, where=ramps)
    audit.at_most("ramp down", before - output, allowed_fall(fleet), table, where=ramps)
    audit.at_most("start-up limit", offered, fleet.startup_limit, table, where=starts)
    audit.at_most("shut-down limit", offered_before, stop_limit, table, where=stops & known)
    return hours


def _verify_counts(result: Result, audit: Audit, fleet: Fleet) -> None:
    """Some schedule of single units must have these counts, and keep the minimum times."""
    table, timeline, rows = fleet.asset.table, fleet.timeline, fleet.counted
    on, starts, stops = (result.array(table, name).astype(float) for name in ("on", "start", "stop"))
    running, started, stopped, too_short, too_soon = np.zeros((5, *on.shape))
    for chain in timeline.chains:
        cells, initial = np.ix_(chain, rows), fleet.initial_unit_hours(on[chain[0]])
        hours = unit_hours(initial, starts[cells], stops[cells], timeline.duration[chain])
        before, after = hours[:-1], hours[1:]
        starting, stopping = (before < 0) & (after > 0), (before > 0) & (after < 0)
        running[cells], started[cells], stopped[cells] = (mask.sum(axis=2) for mask in (after > 0, starting, stopping))
        too_short[cells] = (stopping & (before < fleet.min_up[rows, None] - 1e-6)).sum(axis=2)
        too_soon[cells] = (starting & (-before < fleet.min_down[rows, None] - 1e-6)).sum(axis=2)
    wrong = np.abs([on - running, starts - started, stops - stopped]).sum(axis=0)
    audit.equal("counts of units", wrong, 0.0, table, where=rows)
    audit.equal("minimum up time of units", too_short, 0.0, table, where=~fleet.tripped)
    audit.equal("minimum down time of units", too_soon, 0.0, table)


def _switched_within(switches: Array, fleet: Fleet, hours: Array) -> Array:
    """Period x row: the sum over this period and those that began less than `hours` before it."""
    sums, hours = np.empty_like(switches), np.broadcast_to(np.maximum(hours - ROUNDING, ROUNDING), switches.shape)
    for chain in fleet.timeline.chains:
        start, so_far = fleet.timeline.start[chain], np.pad(switches[chain].cumsum(axis=0), ((1, 0), (0, 0)))
        earliest = np.searchsorted(start[:, 0], start - hours[chain], side="right")
        sums[chain] = so_far[1:] - np.take_along_axis(so_far, earliest, axis=0)
    return sums


def _verify_shares(result: Result, audit: Audit, fleet: Fleet) -> None:
    """What has started within the minimum up time is still on, and likewise what has stopped is still off."""
    table, timeline, rows = fleet.asset.table, fleet.timeline, fleet.committable
    on, starts, stops = (result.array(table, name) for name in ("on", "start", "stop"))
    # A row of size 0 has no unit that could have been on.
    count = np.where(fleet.absent & ~(on + stops > _SHARE).any(axis=0), 0.0, fleet.units)
    initial = np.where(fleet.free_start, on, initially(count, fleet, lambda hours: hours > 0))
    change = on - np.where(timeline.is_first, initial, on[timeline.previous])
    audit.equal("starts and stops of shares", starts - stops, change, table, where=rows, tolerance=_SHARE)
    most = np.where(rows & ~fleet.free_start, np.inf, 0.0)
    for name, switches in (("starts", starts), ("stops", stops)):
        audit.between(f"shares of {name}", switches, 0.0, most, table)
    held_on, held_off = held(count, fleet)
    held_on += _switched_within(starts, fleet, np.minimum(fleet.min_up, fleet.since_outage))
    held_off += _switched_within(stops, fleet, fleet.min_down)
    audit.at_most("minimum up time of shares", held_on, on, table, where=rows, tolerance=_SHARE)
    audit.at_most("minimum down time of shares", held_off, count - on, table, where=rows, tolerance=_SHARE)


def _verify_summed_ramps(result: Result, audit: Audit, fleet: Fleet, offered: Array) -> None:
    """Each limit is the sum of those of the units that stay on, start and stop."""
    table, timeline, rows = fleet.asset.table, fleet.timeline, fleet.summed
    on, starts, stops, output = (result.array(table, name) for name in ("on", "start", "stop", fleet.asset.flow.name))
    first, previous, staying = timeline.is_first, timeline.previous, 1.0 * on - starts
    before = np.where(first, fleet.initial_output, output[previous])
    least_before, most_before = range_before(fleet)
    at_start = np.minimum(fleet.startup_limit, fleet.maximum) * starts
    stop_limit = np.where(first, fleet.initial_shutdown_limit, fleet.shutdown_limit[previous])
    at_stop, known = np.minimum(stop_limit, most_before) * stops, rows & ~np.isnan(before)
    rise, fall = fleet.ramp_up * timeline.duration, allowed_fall(fleet)
    ramps = {
        "ramp up": (offered - before, rise, fleet.maximum - least_before, at_start - least_before * stops),
        "ramp down": (before - output, fall, most_before - fleet.minimum, at_stop - fleet.minimum * starts),
    }
    for name, (change, rate, span, by_switching) in ramps.items():
        limit = np.minimum(rate, span) * staying + by_switching
        audit.at_most(f"{name} of units", change, limit, table, where=known & (rate < span))
    audit.at_most("start-up limit of units", offered, fleet.maximum * staying + at_start, table, where=rows)
    offered_before = np.where(first, before + fleet.initial_reserve, offered[previous])
    is_limited = known & (stops > 0) & (stop_limit < most_before)
    audit.at_most("shut-down limit of units", offered_before, most_before * staying + at_stop, table, where=is_limited)


def _verify_stretch(result: Result, audit: Audit, fleet: Fleet) -> tuple[Schedule, dict[str, float]]:
    """Returns what it has read, and the costs of commitment."""
    case, asset, table, timeline = result.case, fleet.asset, fleet.asset.table, fleet.timeline
    on, starts, stops, output = (1.0 * result.array(table, name) for name in ("on", "start", "stop", asset.flow.name))
    reserve, below = held_beyond_flow(result, asset)
    offered = output + reserve * fleet.options.reserve_in_ramps
    audit.between("must run", on, fleet.always_on * fleet.units, fleet.units, table)
    audit.between("output while on", output, on * fleet.minimum + below, on * fleet.maximum - reserve, table)
    hours = _verify_single_units(result, audit, fleet, offered)
    if fleet.summed.any():
        (_verify_shares if fleet.options.linear else _verify_counts)(result, audit, fleet)
        _verify_summed_ramps(result, audit, fleet, offered)
    for chain in timeline.chains[1:] if fleet.options.one_commitment else ():
        audit.equal(
            f"one commitment, {case.column('periods', 'scenario')[chain[0]]}",
            np.sum(np.abs(on[chain] - on[timeline.chains[0]]) > _SHARE),
            0,
        )

    costs = {
        "startup": timeline.weight * (starts * startup_cost(fleet, -hours) + stops * fleet.column("shutdown_cost")),
        "no_load": case.timeline.hours * asset.flow.fixed_cost * (on - fleet.always_on),
        "part_load": case.timeline.hours * part_load_factor(fleet) * (fleet.maximum * on - output) ** 2,
    }
    schedule = Schedule(on, starts, stops, output, offered - output)
    return schedule, {asset.named(name): float(values.sum()) for name, values in costs.items()}


def _verify_in_stretches(run: Run, result: Result, audit: Audit, table: str) -> list[dict[str, float]]:
    """Each starts from the state in which the result's own schedule leaves the last. Returns the costs of each."""
    audits, costs = [], []
    for chain in run.case.timeline.chains:
        columns: dict[str, Array] = {}
        for periods in stretches(run.case, table, chain):
            part = result.part(slice(periods[0], periods[-1] + 1))
            fleet = Fleet.of(run.variant(part.case.part(range(len(periods)), {table: columns})), table)
            audits.append(Audit(part.case, is_part=True))
            schedule, own_costs = _verify_stretch(part, audits[-1], fleet)
            columns = columns_after(fleet, schedule, fleet.units * ~fleet.absent)
            costs.append(own_costs)
    audit.take(audits)
    return costs


def verify(run: Run, result: Result, audit: Audit, table: str) -> None:
    are_apart = all((np.diff(chain) == 1).all() for chain in run.case.timeline.chains)
    if is_long(run.case, table) and are_apart and not run.options["unitcommit"].one_commitment:
        parts = _verify_in_stretches(run, result, audit, table)
    else:
        parts = [_verify_stretch(result, audit, Fleet.of(run, table))[1]]
    costs = {name: sum(part[name] for part in parts) for name in parts[0]}
    stated = [result.summary.get("costs", {}).get(name, 0.0) for name in costs]
    audit.equal("commitment costs", stated, list(costs.values()), list(costs), tolerance=0.01)
