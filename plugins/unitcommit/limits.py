"""Output and ramp limits, (3.4), in the tight forms surveyed by Knueven, Ostrowski and Watson (2020)."""

import numpy as np

from gridclear import Expression
from gridclear.arrays import Array
from gridclear.errors import refuse
from gridclear.plugins.market import kink_names
from gridclear.plugins.unitcommit.blocks import Blocks
from gridclear.plugins.unitcommit.fleet import ROUNDING, Fleet, lagged_sum
from gridclear.plugins.unitcommit.ramps import allowed_fall, allowed_rise, range_before


def _shortfall(level: Array, reach: Array) -> Array:
    short: Array = np.maximum(level - reach, 0.0)
    return short


def _gain(rate: Array, hours: Array) -> Array:
    """MW ramped in `hours`; no time means none, even at an unlimited rate."""
    with np.errstate(invalid="ignore"):
        return np.where(hours > 0, rate * hours, 0.0)


def _after_starts(blocks: Blocks, fleet: Fleet, level: Array, units: Array, within: Array) -> Expression:
    """How far below `level` a unit must still be after a start less than `within` hours before this period began."""
    end = fleet.timeline.start + fleet.timeline.duration
    terms, within = [], np.minimum(within, np.maximum(fleet.since_outage[:, units], 3 * ROUNDING))
    for partner, apart in fleet.steps(-1, within.max(initial=0)):
        reach = fleet.startup_limit[partner][:, units] + _gain(fleet.ramp_up[units], end - end[partner])
        terms.append((partner, _shortfall(level, reach) * (apart < within - ROUNDING)))
    return lagged_sum(blocks["start"][:, units], terms)


def _ceiling(blocks: Blocks, fleet: Fleet, level: Array, units: Array) -> Expression:
    """`level` while on, less what a recent start or a stop in the next period keeps out of reach.

    Starts count as long as the minimum up time excludes that stop (Pan and Guan 2016). A unit that can
    run for a single period takes the form of Gentile, Morales-España and Ramos (2017).
    """
    timeline = fleet.timeline
    within = fleet.min_up[units] - timeline.duration
    single = within <= ROUNDING
    starting, stopping = (_shortfall(level, limit[:, units]) for limit in (fleet.startup_limit, fleet.shutdown_limit))
    starts = _after_starts(blocks, fleet, level, units, np.maximum(within, 3 * ROUNDING))
    stop = np.where(single, _shortfall(stopping, starting), stopping) * blocks["stop"][:, units].at_periods(
        timeline.following
    )
    return level * blocks["on"][:, units] - starts - stop


def move_kinks(blocks: Blocks, fleet: Fleet) -> None:
    """A cost's kinks lie lower while the unit starts or stops, and at 0 while it is off."""
    if (kinks := fleet.asset.flow.kinks) is not None and not fleet.options.linear:
        positions = np.broadcast_to(kinks.position, (len(blocks.hours), len(kinks.row)))
        blocks.model.define(kink_names(fleet.asset.flow)[1], _ceiling(blocks, fleet, positions, kinks.row))


def add_output_limits(blocks: Blocks, fleet: Fleet) -> None:
    available, output, on = fleet.maximum, blocks.flow, blocks["on"]
    above, below = blocks.reserve
    offered, has_floor = output + blocks.ramped_reserve, (fleet.minimum != 0) | below.holds_variables
    blocks.add_constraints("min_output", output - below >= fleet.minimum * on, where=fleet.committable & has_floor)
    if fleet.options.linear:
        ceiling = available * on - _shortfall(available, fleet.startup_limit) * blocks["start"]
    else:
        ceiling = _ceiling(blocks, fleet, available, np.arange(len(fleet.committable)))
    blocks.add_constraints("max_output", offered <= ceiling, where=fleet.committable)
    holds_more = fleet.committable & above.holds_variables & (not fleet.options.reserve_in_ramps)
    blocks.add_constraints("headroom", output + above <= available * on, where=holds_more)
    if not fleet.options.linear:
        _add_paths_to_stops(blocks, fleet, offered)


def _add_paths_to_stops(blocks: Blocks, fleet: Fleet, offered: Expression) -> None:
    timeline, available, output, on = fleet.timeline, fleet.maximum, blocks.flow, blocks["on"]
    everyone = np.arange(len(fleet.committable))
    starting = _shortfall(available, fleet.startup_limit)
    stopping = _shortfall(available, fleet.shutdown_limit)
    single = (
        fleet.committable
        & (fleet.min_up <= timeline.duration + ROUNDING)
        & (starting > 0)
        & (stopping > 0)
        & ~timeline.is_last
    )
    ceiling = (
        available * on
        - stopping * blocks["stop"].at_periods(timeline.following)
        - _shortfall(starting, stopping) * blocks["start"]
    )
    blocks.add_constraints("max_output_before_stop", offered <= ceiling, where=single)

    # Reserve need not be ramped down, so the path towards a stop limits output alone.
    end, terms, span = timeline.start + timeline.duration, [], np.zeros_like(available)
    for partner, apart in fleet.steps(1, fleet.min_up[fleet.committable].max(initial=0)):
        reach = fleet.shutdown_limit[partner] + _gain(fleet.ramp_down, end[partner] - end)
        weight = (
            _shortfall(available, reach)
            * (apart < fleet.min_up - ROUNDING)
            * (partner >= 0)[:, None]
            * (timeline.following[partner] >= 0)[:, None]
        )
        terms.append((np.where(partner >= 0, timeline.following[partner], -1), weight))
        span = np.where(weight > 0, end[partner] - timeline.start, span)
    path = (
        available * on
        - lagged_sum(blocks["stop"], terms)
        - _after_starts(blocks, fleet, available, everyone, fleet.min_up - span)
    )
    blocks.add_constraints(
        "shutdown_path", output <= path, where=fleet.committable & (span > timeline.duration + ROUNDING)
    )


def refuse_summed_ramps(blocks: Blocks, fleet: Fleet) -> None:
    """A start or a stop makes like units unequal. Limits on their sum then allow more than each can do."""
    if fleet.options.summed_ramps or fleet.options.linear or not fleet.counted.any():
        return
    ramp = np.minimum(fleet.ramp_up, fleet.ramp_down)
    is_slow = ramp * fleet.timeline.duration < fleet.maximum - fleet.minimum
    is_capped = np.isfinite(ramp) | np.isfinite(fleet.column("reserve_capacity"))
    is_held_back = np.minimum(fleet.startup_limit, fleet.shutdown_limit) < fleet.maximum
    holds_reserve = blocks.reserve[0].holds_variables | blocks.reserve[1].holds_variables
    rows = fleet.counted & (is_slow | (holds_reserve & is_capped & is_held_back)).any(axis=0)
    advice = (
        "has several units, whose ramps and reserve a count cannot limit one by one; give each unit a row, "
        "or set unitcommit.summed_ramps=true to limit their sum, which may cost too little"
    )
    refuse(fleet.asset.case.origin(fleet.asset.table).problems(rows, "id", advice))


def add_ramps(blocks: Blocks, fleet: Fleet) -> None:
    """The two-period hull of Damcı-Kurt et al. (2016). A ramp that spans the unit's range needs no row."""
    timeline, available = fleet.timeline, fleet.maximum
    first, previous = timeline.is_first, timeline.previous
    output, start, stop = blocks.flow, blocks["start"], blocks["stop"]
    initial = np.nan_to_num(fleet.initial_output)
    known = ~first | ~np.isnan(fleet.initial_output)
    before = output.at_periods(previous) + first * initial
    staying_on = blocks["on"] - start
    least_before, most_before = range_before(fleet)

    widest = np.maximum(available - least_before, 0.0)
    rise = np.minimum(allowed_rise(fleet), widest)
    limit = rise * staying_on + np.minimum(fleet.startup_limit, available) * start - least_before * stop
    blocks.add_constraints("ramp_up", output + blocks.ramped_reserve - before <= limit, where=known & (rise < widest))

    widest = np.maximum(most_before - fleet.minimum, 0.0)
    fall = np.minimum(allowed_fall(fleet), widest)
    first_limit = np.where(fleet.summed, fleet.initial_shutdown_limit, np.inf)
    stop_limit = np.minimum(np.where(first, first_limit, fleet.shutdown_limit[previous]), most_before)
    blocks.add_constraints(
        "ramp_down",
        before - output <= fall * staying_on + stop_limit * stop - fleet.minimum * start,
        where=known & (fall < widest),
    )

    # Whole units have tighter rows for this, in each period that the model holds.
    offered_before = before + blocks.ramped_reserve.at_periods(previous) + first * fleet.initial_reserve
    blocks.add_constraints(
        "shutdown_limit",
        offered_before <= most_before * staying_on + stop_limit * stop,
        where=known & fleet.summed & (first | fleet.options.linear) & (stop_limit < most_before),
    )
