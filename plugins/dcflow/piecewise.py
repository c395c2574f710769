"""Losses as chords of r·f², which keeps a mixed-integer model linear.

At a positive price the segments fill in order by themselves. Where they do not, and energy would be
burnt, binary variables force the order.
"""

import numpy as np

from gridclear import Model, Solution
from gridclear.arrays import Array
from gridclear.plugins.dcflow.grid import Grid

_WAYS = {"forward": 1.0, "backward": -1.0}


def _width(grid: Grid, segments: int) -> Array:
    return np.where(grid.loss_factor != 0, grid.capacity, 0.0) / segments


def loss_at(grid: Grid, segments: int, flow: Array) -> Array:
    width = _width(grid, segments)
    filled = [np.clip(np.abs(flow) - k * width, 0, width) for k in range(segments)]
    loss: Array = grid.loss_factor * width * np.sum([(2 * k + 1) * part for k, part in enumerate(filled)], axis=0)
    return loss


def add_segments(model: Model, grid: Grid, segments: int) -> None:
    width, lossy = _width(grid, segments), grid.loss_factor != 0
    parts = {
        (way, k): model.add_variables(f"flow_{way}_{k}", "lines", upper=width, where=lossy)
        for way in _WAYS
        for k in range(segments)
    }
    flow = sum(_WAYS[way] * part for (way, _), part in parts.items())
    loss = sum(grid.loss_factor * width * (2 * k + 1) * part for (_, k), part in parts.items())
    model.add_constraints("flow_in_segments", model["flow"] == flow, "lines", where=lossy)
    model.add_constraints("loss_in_segments", model["loss"] == loss, "lines", where=lossy)
    model.shared["losses"] = []
    if not model.lazy:
        _force_order(model, grid, segments, width > 0)


def _force_order(model: Model, grid: Grid, segments: int, cells: Array) -> None:
    width, turn = _width(grid, segments), len(model.shared["losses"])
    model.shared["losses"].append(cells)
    forward = model.add_variables(f"flow_direction_{turn}", "lines", upper=1, integer=True, where=cells)
    may_fill = {"forward": forward, "backward": 1 - forward}
    for k in range(segments):
        if k:
            full = model.add_variables(f"segment_full_{turn}_{k}", "lines", upper=1, integer=True, where=cells)
            below = model[f"flow_forward_{k - 1}"] + model[f"flow_backward_{k - 1}"]
            model.add_constraints(f"segment_filled_{turn}_{k}", below >= width * full, "lines", where=cells)
            model.add_constraints(
                f"segment_opened_{turn}_{k}",
                model[f"flow_forward_{k}"] + model[f"flow_backward_{k}"] <= width * full,
                "lines",
                where=cells,
            )
        for way in _WAYS:
            model.add_constraints(
                f"segment_{way}_{turn}_{k}", model[f"flow_{way}_{k}"] <= width * may_fill[way], "lines", where=cells
            )


def forbid_burning(model: Model, grid: Grid, segments: int, solution: Solution) -> None:
    burning = solution.value("loss") > loss_at(grid, segments, solution.value("flow")) + 1e-3
    for ordered in model.shared["losses"]:
        burning &= ~ordered
    if burning.any():
        _force_order(model, grid, segments, burning)
