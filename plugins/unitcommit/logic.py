"""On, start and stop, and minimum up and down times in the form of Rajan and Takriti (2005)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gridclear import Expression
from gridclear.arrays import Array
from gridclear.plugins.unitcommit.blocks import Blocks
from gridclear.plugins.unitcommit.fleet import ROUNDING, Fleet, lagged_sum


def initially(count: Any, fleet: Fleet, is_so: Callable[[Array], Array]) -> Any:
    """How many of a row's `count` units had hours before the first period for which `is_so` holds."""
    usual = 1.0 * is_so(fleet.initial_hours)
    own = (size * (is_so(hours) - usual) for hours, size in zip(fleet.listed.T, fleet.listed_sizes.T, strict=True))
    return usual * count + sum(own) * ~fleet.absent


def held(count: Any, fleet: Fleet) -> tuple[Any, Any]:
    """Period x row: how many units the state before the first period keeps on, and off."""
    start, offered = fleet.timeline.start, fleet.initial_unit_output + fleet.initial_reserve
    cannot_stop = fleet.timeline.is_first & ~fleet.summed & (offered > fleet.initial_shutdown_limit + 1e-4)

    def stays_on(hours: Array) -> Array:
        return np.asarray(
            (hours > 0) & ((hours + start < fleet.min_up - ROUNDING) | cannot_stop) & np.isinf(fleet.since_outage)
        )

    def stays_off(hours: Array) -> Array:
        return np.asarray((hours < 0) & (start - hours < fleet.min_down - ROUNDING))

    return initially(count, fleet, stays_on), initially(count, fleet, stays_off)


def add_variables(blocks: Blocks, fleet: Fleet) -> None:
    """Only `integer` makes the counts whole. Every row holds for fractions of units too."""
    count, is_whole = blocks.count, not fleet.options.linear
    is_known, can_run = ~count.holds_variables, ~(fleet.forced_off & (fleet.trips | (fleet.maximum < fleet.minimum)))
    # For shares, such bounds would take over the duals of the minimum times.
    held_on, held_off = (units * is_whole for units in held(count.constant, fleet))
    least = np.where(fleet.always_on, count.constant, held_on) * is_known
    most = np.where(can_run, np.where(is_known, count.constant - held_off, fleet.units), 0.0)
    kind: dict[str, Any] = {"where": fleet.committable, "integer": is_whole}
    # Other plugins take the variables `committed` for whole choices, which prices need not support.
    committed = blocks.add_choices("committed" if is_whole else "share_on", lower=least, upper=most, **kind)
    if not is_whole:
        blocks.model.define(fleet.asset.named("committed"), committed)
    for switch in ("start", "stop"):
        blocks.add_choices(switch, upper=np.where(fleet.free_start, 0.0, fleet.units), **kind)
    blocks.model.define(fleet.asset.named("on"), committed + ~fleet.committable)


def add_transitions(blocks: Blocks, fleet: Fleet) -> None:
    timeline, on = fleet.timeline, blocks["committed"]
    initial = initially(blocks.count, fleet, lambda hours: hours > 0)
    before = on.at_periods(timeline.previous) + timeline.is_first * initial
    blocks.add_constraints(
        "transition",
        on - before == blocks["start"] - blocks["stop"],
        where=fleet.decided & ~fleet.free_start,
    )


def _recent(switch: Expression, fleet: Fleet, hours: Array) -> Expression:
    """The switches of this period and of those that began less than `hours` before it."""
    window = np.maximum(hours - ROUNDING, ROUNDING)
    return lagged_sum(
        switch,
        ((partner, apart < window) for partner, apart in fleet.steps(-1, hours[..., fleet.committable].max(initial=0))),
    )


def add_minimum_times(blocks: Blocks, fleet: Fleet) -> None:
    """The convex hull of (3.17) and (3.18)."""
    on, count, min_up = blocks["committed"], blocks.count, np.minimum(fleet.min_up, fleet.since_outage)
    # For one given unit, the bounds of `on` say all that its earlier state does.
    held_on, held_off = (units * (fleet.summed | count.holds_variables) for units in held(count, fleet))
    up, down = _recent(blocks["start"], fleet, min_up), _recent(blocks["stop"], fleet, fleet.min_down)
    blocks.add_constraints("min_up_time", up + held_on <= on, where=fleet.decided)
    blocks.add_constraints("min_down_time", down + held_off <= count - on, where=fleet.decided)
    blocks.add_constraints("must_run", on >= count, where=fleet.committable & fleet.always_on & count.holds_variables)
