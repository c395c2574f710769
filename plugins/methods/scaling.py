"""The sizes of a program's real quantities and prices, whatever its units, weights and placeholder limits."""

from dataclasses import dataclass

import numpy as np

from gridclear.algorithm import Answer, Program
from gridclear.arrays import Array
from gridclear.plugins.methods.pieces import column_components, row_components

_OUT_OF_REACH = 100  # Times all that a program asks for.
_USUAL_COST = 32.0
_COST_RANGE = 8  # The factor from the usual cost within which nothing is rescaled.
_BOUNDS = {"lower": -1, "upper": 1, "row_lower": -1, "row_upper": 1}


def _power_of_two(values: Array | float) -> Array:
    """Scaling by these is exact."""
    powers: Array = 2.0 ** np.round(np.log2(values))
    return powers


def typical(values: Array, quantile: float = 0.5) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(_power_of_two(np.quantile(sizes, quantile))) if len(sizes) else 1.0


def reach(program: Program, outcome: Array | None = None) -> float:
    """The size beyond which a limit is only a placeholder, such as 1e9.

    It is far above what a period needs for fixed demand, minimum outputs and elastic demand at a price of zero. It is
    also far above every value of a known `outcome`.
    """
    sated = np.divide(-program.cost, 2 * program.quadratic, out=np.zeros(program.columns), where=program.quadratic > 0)
    by_column = np.abs(np.clip(sated, program.lower, program.upper))
    by_row = np.abs(np.clip(0.0, program.row_lower, program.row_upper))
    periods = max(len(np.unique(program.period)), 1)
    asked = max((by_column.sum() + by_row.sum()) / periods, by_column.max(initial=0), by_row.max(initial=0))
    seen = 0.0 if outcome is None else np.abs(outcome).max(initial=0)
    return _OUT_OF_REACH * float(max(asked, seen)) or np.inf


def without_placeholders(program: Program, beyond: float) -> Program:
    """With the limits above `beyond` made infinite. It is the same object if there are none."""
    far = {name: getattr(program, name) * side > beyond for name, side in _BOUNDS.items()}
    if not any((mask & np.isfinite(getattr(program, name))).any() for name, mask in far.items()):
        return program
    opened = {name: np.where(far[name], side * np.inf, getattr(program, name)) for name, side in _BOUNDS.items()}
    return program.replace(**opened)


def typical_sizes(program: Program) -> tuple[float, float]:
    """A typical quantity and a typical price."""
    bounds = np.concatenate([getattr(program, name) for name in _BOUNDS])
    if not np.isfinite(bounds[bounds != 0]).any() and np.isfinite(most := reach(program)):
        bounds = np.array([most / _OUT_OF_REACH])
    size = typical(bounds)
    # A high quantile, because linearised losses add a tiny cost for every line.
    return size, 4 * typical(program.cost if program.cost.any() else program.quadratic * size, 0.9)


@dataclass(frozen=True)
class ScaledCosts:
    """A program whose independent periods all have costs of a usual size.

    An engine's tolerances are absolute, so it would solve a period of small weight loosely beside a heavy one. Each
    part's optimum is the same under any positive factor on its costs.
    """

    original: Program
    program: Program
    row_factor: Array | None = None
    least_factor: float = 1.0

    @classmethod
    def of(cls, program: Program) -> "ScaledCosts":
        is_penalty = (program.period < 0) & (np.bincount(program.matrix.indices, minlength=program.columns) == 1)
        period, costs = program.period + 1, np.abs(program.cost) * ~(is_penalty & (program.period >= 0).any())
        sums, counts = np.bincount(period, costs), np.bincount(period, costs > 0)
        means = sums[counts > 0] / counts[counts > 0]
        if not len(means) or (
            means.max() < _COST_RANGE * means.min() and 1 / _COST_RANGE < means.mean() / _USUAL_COST < _COST_RANGE**3
        ):
            return cls(program, program)
        part = column_components(program.pattern, program.period)
        sums, counts = np.bincount(part, costs), np.bincount(part, costs > 0)
        factor = _power_of_two(np.where(counts > 0, _USUAL_COST * counts / np.where(counts > 0, sums, 1.0), 1.0))
        scaled = program.replace(
            cost=program.cost * factor[part], quadratic=program.quadratic * factor[part], offset=0.0
        )
        return cls(program, scaled, factor[row_components(program, part)], float(factor.min()))

    def duals_for(self, duals: Array | None) -> Array | None:
        return duals if duals is None or self.row_factor is None else duals * self.row_factor

    def restored(self, answer: Answer) -> Answer:
        if self.row_factor is None or answer.x is None:
            return answer
        duals = None if answer.duals is None else answer.duals / self.row_factor
        # The engine's gap is of the rescaled sum. At worst all of it lies in the part with the least factor.
        return answer.at(self.original, answer.x, gap_factor=1 / self.least_factor).replace(duals=duals)
