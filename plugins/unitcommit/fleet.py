"""The commitment data of all generators, and sums over windows of time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear import Case, Expression, Run
from gridclear.arrays import Array
from gridclear.plugins.market import Units
from gridclear.plugins.unitcommit.declarations import UnitCommitOptions

ROUNDING = 1e-9
"""In hours: twelve periods of five minutes must make one hour."""


@dataclass(frozen=True)
class Fleet:
    """Arrays are per unit, or period x unit."""

    case: Case
    options: UnitCommitOptions
    units: Units
    committable: Array
    minimum: Array
    """Least output while on."""
    min_up: Array
    min_down: Array
    initial_hours: Array
    initial_output: Array
    """NaN where it is not known."""
    ramp_up: Array
    ramp_down: Array
    startup_limit: Array
    shutdown_limit: Array
    reserve_capacity: Array

    @classmethod
    def of(cls, run: Run) -> "Fleet":
        case, units = run.case, Units.of(run)

        def column(name: str) -> Array:
            return case.column("generators", name)

        committable, hours = column("committable"), column("initial_hours")
        minimum = np.where(committable, case.values("generators", "min_output"), units.floor)

        def switching_limit(name: str, rate: str) -> Array:
            return np.where(
                np.isnan(column(name)), np.maximum(minimum, column(rate) * case.timeline.duration), column(name)
            )

        reserve = np.where(
            np.isnan(column("reserve_capacity")), np.where(committable, np.inf, 0.0), column("reserve_capacity")
        )
        return cls(
            case,
            run.options["unitcommit"],
            units,
            committable,
            minimum,
            column("min_up"),
            column("min_down"),
            np.where(committable, hours, np.inf),
            np.where(
                committable & (hours < 0),
                0.0,
                np.where(committable & np.isnan(hours), np.nan, column("initial_output")),
            ),
            column("ramp_up"),
            column("ramp_down"),
            switching_limit("startup_ramp", "ramp_up"),
            switching_limit("shutdown_ramp", "ramp_down"),
            np.where(case.count("reserves") > 0, reserve, 0.0),
        )

    @property
    def decided(self) -> Array:
        """Period x unit: the cells with a commitment of their own, not one shared with the first scenario."""
        own = np.ones(len(self.case.timeline), dtype=bool)
        for chain in self.case.timeline.chains[1:] if self.options.one_commitment else ():
            own[chain] = False
        return own[:, None] & self.committable

    @property
    def free_start(self) -> Array:
        """Period x unit: first periods whose earlier state is not given, so that nothing starts or stops in them."""
        mask: Array = self.case.timeline.is_first & np.isnan(self.initial_hours)
        return mask

    def steps(self, direction: int, hours: float) -> Iterator[tuple[Array, Array]]:
        """For 0, 1, 2... periods back (-1) or ahead (1): each period's partner, and the hours between their starts.

        Past the scenario's edge the partner is -1 and the hours infinite. It ends when all are `hours` or more apart.
        """
        timeline = self.case.timeline
        neighbour = timeline.following if direction > 0 else timeline.previous
        start = timeline.start
        partner, apart = np.arange(len(timeline)), np.zeros_like(start)
        while True:
            yield partner, apart
            partner = np.where(partner >= 0, neighbour[partner], -1)
            apart = np.where(partner[:, None] >= 0, np.abs(start[partner] - start), np.inf)
            if not (apart < hours - ROUNDING).any():
                return


def lagged_sum(expression: Expression, terms: Iterable[tuple[Array, Array]]) -> Expression:
    """The sum over terms of `weights[t, unit] * expression[partner[t], unit]`."""
    width, rows, columns, values = expression.shape[1], [], [], []
    for partner, weights in terms:
        weights = np.broadcast_to(weights, expression.shape)
        period, unit = np.nonzero((weights != 0) & (partner[:, None] >= 0))
        rows.append(period * width + unit)
        columns.append(partner[period] * width + unit)
        values.append(weights[period, unit].astype(float))
    size = expression.constant.size
    operator = sp.csr_array(
        (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape=(size, size)
    )
    return expression.combined(operator, expression.shape)
