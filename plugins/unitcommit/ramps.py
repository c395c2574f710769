"""How far a unit may move between two periods on. Where an outage leaves it no choice, that overrides its ramp."""

import numpy as np

from gridclear.arrays import Array
from gridclear.plugins.unitcommit.fleet import Fleet

LOWEST, HIGHEST, MINIMUM = "initial_lowest_output", "initial_highest_output", "initial_minimum"


def _earlier(fleet: Fleet, name: str) -> Array:
    """The bound of the period before the first. A part of the horizon is given it, as its own past was a choice."""
    return fleet.column(name) if name in fleet.asset.case.table(fleet.asset.table) else fleet.initial_unit_output


def _before(fleet: Fleet, bound: Array, name: str) -> Array:
    return np.where(fleet.timeline.is_first, _earlier(fleet, name), bound[fleet.timeline.previous])


def range_before(fleet: Fleet) -> tuple[Array, Array]:
    """Period x row: the least and the most that a unit can have given in the period before, if it was on."""
    timeline, each, summed = fleet.timeline, np.nan_to_num(fleet.initial_unit_output), fleet.summed
    if MINIMUM in fleet.asset.case.table(fleet.asset.table):
        least, most = fleet.column(MINIMUM), fleet.column(HIGHEST)
    else:  # Of several units, only their sum is known.
        least, most = np.minimum(fleet.minimum, each), np.maximum(fleet.maximum, each + fleet.initial_reserve)
    return (
        np.where(timeline.is_first, np.where(summed, least, each), fleet.minimum[timeline.previous]),
        np.where(timeline.is_first, np.where(summed, most, each), fleet.maximum[timeline.previous]),
    )


def _nominal_fall(fleet: Fleet) -> Array:
    return np.where(fleet.tripped, np.inf, fleet.ramp_down * fleet.timeline.duration)


def lowest_outputs(fleet: Fleet) -> Array:
    """Period x unit: the output of a unit that stays on, and has ramped down since its scenario began."""
    lowest, limited = np.array(fleet.minimum), np.flatnonzero(np.isfinite(fleet.ramp_down))
    fall = _nominal_fall(fleet)
    for chain in fleet.timeline.chains if len(limited) else ():
        output = _earlier(fleet, LOWEST)[limited]
        for period in chain:
            output = np.fmax(output - fall[period, limited], fleet.minimum[period, limited])
            output = lowest[period, limited] = np.minimum(output, fleet.maximum[period, limited])
    return lowest


def allowed_fall(fleet: Fleet) -> Array:
    """Period x unit, in MW. A full outage is a trip. Before a partial one, the unit ramps down as far as it can."""
    forced = _before(fleet, lowest_outputs(fleet), LOWEST) - fleet.maximum
    fall: Array = np.fmax(_nominal_fall(fleet), fleet.trips * forced)
    return fall


def allowed_rise(fleet: Fleet) -> Array:
    """Likewise. A unit that cannot be switched off returns from an outage at its minimum."""
    to_minimum = np.where(fleet.committable | ~fleet.trips, 0.0, fleet.minimum - _before(fleet, fleet.maximum, HIGHEST))
    rise: Array = np.fmax(fleet.ramp_up * fleet.timeline.duration, to_minimum)
    return rise
