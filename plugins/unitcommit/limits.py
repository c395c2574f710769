"""Output, ramp and reserve limits, (3.4), in the tight forms surveyed by Knueven, Ostrowski and Watson (2020)."""

import numpy as np

from gridclear import Expression, Model
from gridclear.arrays import Array
from gridclear.plugins.unitcommit.fleet import ROUNDING, Fleet, lagged_sum
from gridclear.plugins.unitcommit.ramps import allowed_fall, allowed_rise


def _shortfall(level: Array, reach: Array) -> Array:
    short: Array = np.maximum(level - reach, 0.0)
    return short


def _gain(rate: Array, hours: Array) -> Array:
    """MW ramped in `hours`; no time means none, even at an unlimited rate."""
    with np.errstate(invalid="ignore"):
        return np.where(hours > 0, rate * hours, 0.0)


def _after_starts(model: Model, fleet: Fleet, level: Array, units: Array, within: Array) -> Expression:
    """How far below `level` a unit must still be after a start less than `within` hours before this period began."""
    end = fleet.timeline.start + fleet.timeline.duration
    terms, within = [], np.minimum(within, np.maximum(fleet.since_outage[:, units], 3 * ROUNDING))
    for partner, apart in fleet.steps(-1, within.max(initial=0)):
        reach = fleet.startup_limit[partner][:, units] + _gain(fleet.ramp_up[units], end - end[partner])
        terms.append((partner, _shortfall(level, reach) * (apart < within - ROUNDING)))
    return lagged_sum(model["start"][:, units], terms)


def _ceiling(model: Model, fleet: Fleet, level: Array, units: Array) -> Expression:
    """`level` while on, less what a recent start or a stop in the next period keeps out of reach.

    Starts count as long as the minimum up time excludes that stop (Pan and Guan 2016). A unit that can
    run for a single period takes the form of Gentile, Morales-España and Ramos (2017).
    """
    timeline = fleet.timeline
    within = fleet.min_up[units] - timeline.duration
    single = within <= ROUNDING
    starting, stopping = (_shortfall(level, limit[:, units]) for limit in (fleet.startup_limit, fleet.shutdown_limit))
    starts = _after_starts(model, fleet, level, units, np.maximum(within, 3 * ROUNDING))
    stop = np.where(single, _shortfall(stopping, starting), stopping) * model["stop"][:, units].at_periods(
        timeline.following
    )
    return level * model["on"][:, units] - starts - stop


def add_variables(model: Model, fleet: Fleet) -> None:
    if not fleet.holds_products:
        model.add_variables("reserve", "generators", upper=fleet.reserve_capacity, where=fleet.reserve_capacity > 0)
    curves = fleet.units.curves
    if curves.kink_labels:
        positions = np.broadcast_to(curves.kink_position, (len(model.hours), len(curves.kink_unit)))
        model.define("kink_position", _ceiling(model, fleet, positions, curves.kink_unit))


def add_output_limits(model: Model, fleet: Fleet) -> None:
    timeline = fleet.timeline
    available = fleet.maximum
    everyone = np.arange(len(fleet.committable))
    output = model["output"]
    on = model["on"]
    offered = model["output"] + model["reserve"]
    model.add_constraints(
        "min_output", output >= fleet.minimum * on, "generators", where=fleet.committable & (fleet.minimum != 0)
    )
    limited = fleet.committable | model["reserve"].holds_variables
    model.add_constraints(
        "max_output", offered <= _ceiling(model, fleet, available, everyone), "generators", where=limited
    )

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
        - stopping * model["stop"].at_periods(timeline.following)
        - _shortfall(starting, stopping) * model["start"]
    )
    model.add_constraints("max_output_before_stop", offered <= ceiling, "generators", where=single)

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
        - lagged_sum(model["stop"], terms)
        - _after_starts(model, fleet, available, everyone, fleet.min_up - span)
    )
    model.add_constraints(
        "shutdown_path", output <= path, "generators", where=fleet.committable & (span > timeline.duration + ROUNDING)
    )


def add_ramps(model: Model, fleet: Fleet) -> None:
    """The two-period hull of Damcı-Kurt et al. (2016). A ramp that spans the unit's range needs no row."""
    timeline, available = fleet.timeline, fleet.maximum
    first, previous = timeline.is_first, timeline.previous
    output, start, stop = model["output"], model["start"], model["stop"]
    initial = np.nan_to_num(fleet.initial_output)
    known = ~first | ~np.isnan(fleet.initial_output)
    before = output.at_periods(previous) + first * initial
    staying_on = model["on"] - start
    least_before = np.where(first, initial, fleet.minimum[previous])
    most_before = np.where(first, initial, available[previous])

    widest = np.maximum(available - least_before, 0.0)
    rise = np.minimum(allowed_rise(fleet, most_before), widest)
    limit = rise * staying_on + np.minimum(fleet.startup_limit, available) * start - least_before * stop
    model.add_constraints(
        "ramp_up", output + model["reserve"] - before <= limit, "generators", where=known & (rise < widest)
    )

    widest = np.maximum(most_before - fleet.minimum, 0.0)
    fall = np.minimum(allowed_fall(fleet), widest)
    stop_limit = np.where(first, initial, np.minimum(fleet.shutdown_limit[previous], most_before))
    model.add_constraints(
        "ramp_down",
        before - output <= fall * staying_on + stop_limit * stop - fleet.minimum * start,
        "generators",
        where=known & (fall < widest),
    )


def reserve_providers(fleet: Fleet) -> Array:
    """Unit x requirement: whose reserve counts."""
    zones = fleet.case.column("reserves", "zone")
    counts: Array = (zones == "") | (fleet.case.column("nodes", "zone")[fleet.units.node][:, None] == zones)
    return (counts & fleet.requirements).astype(float)


def _limit_reserve_while_on(model: Model, fleet: Fleet) -> None:
    """The bound alone would let a unit that is a tenth on in the relaxation offer all of its reserve."""
    is_capped = fleet.committable & (fleet.reserve_capacity > 0) & np.isfinite(fleet.reserve_capacity)
    most = np.where(is_capped, np.clip(fleet.maximum - fleet.minimum, 0.0, fleet.reserve_capacity), 0.0)
    model.add_constraints("max_reserve", model["reserve"] <= most * model["on"], "generators", where=is_capped)


def add_reserve(model: Model, fleet: Fleet) -> None:
    if fleet.requirements.any():
        _limit_reserve_while_on(model, fleet)
        held = model["reserve"] @ reserve_providers(fleet)
        enough = held >= model.case.values("reserves", "requirement")
        model.add_constraints("reserve_requirement", enough, "reserves", where=fleet.requirements)
