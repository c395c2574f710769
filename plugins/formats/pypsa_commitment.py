"""Commitment and ramp limits of PyPSA's generators."""

import numpy as np

from gridclear.arrays import Array
from gridclear.plugins.formats.pypsa_network import Columns, Network

_UNEVEN = "needs snapshots of equal weight"


def commitment_columns(network: Network, duration: Array, weight: Array) -> Columns:
    """PyPSA counts times and ramps in snapshots, and does not weight start-up costs."""
    units = network["generators"]
    rating = units.numbers("p_nom", 0)
    committable = units.flags("committable", False)
    step = duration[0]
    ramps = {way: network.constant("generators", f"ramp_limit_{way}", np.nan) * rating / step for way in ("up", "down")}
    timed = committable | ~np.isnan(ramps["up"]) | ~np.isnan(ramps["down"])
    if not timed.any():
        return {}
    if np.ptp(duration) > 0:
        for way, ramp in ramps.items():
            network.refuse("generators", ~np.isnan(ramp), f"ramp_limit_{way}", _UNEVEN)
    if np.ptp(duration) + np.ptp(weight) > 0:
        units.refuse(committable, "committable", _UNEVEN)
    up_before = units.numbers("up_time_before", 1)
    down_before = units.numbers("down_time_before", 0)
    min_down = units.numbers("min_down_time", 0)
    committed = {
        "startup_cost": network.constant("generators", "start_up_cost", 0) / weight[0],
        "shutdown_cost": network.constant("generators", "shut_down_cost", 0) / weight[0],
        "no_load_cost": network.constant("generators", "stand_by_cost", 0),
        "min_up": units.numbers("min_up_time", 0) * step,
        "min_down": min_down * step,
        "initial_hours": np.where(
            up_before > 0, up_before, -np.where(down_before > 0, down_before, np.maximum(min_down, 1))
        )
        * step,
        "startup_ramp": units.numbers("ramp_limit_start_up", 1) * rating,
        "shutdown_ramp": units.numbers("ramp_limit_shut_down", 1) * rating,
    }
    columns = {name: np.where(committable, values, np.nan) for name, values in committed.items()}
    initial_output = np.where(up_before > 0, units.numbers("p_init", np.nan), 0.0)
    return columns | {
        "committable": committable,
        "ramp_up": ramps["up"],
        "ramp_down": ramps["down"],
        "initial_output": initial_output,
    }
