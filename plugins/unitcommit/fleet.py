"""The commitment data of an asset's flow, and sums over windows of time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridclear import Asset, Case, Expression, Run, Timeline
from gridclear.arrays import Array
from gridclear.plugins.market import ChosenSize, of_size_zero, per_unit, switchable
from gridclear.plugins.unitcommit.counts import listed_units
from gridclear.plugins.unitcommit.declarations import UnitCommitOptions

ROUNDING = 1e-9
"""In hours: twelve periods of five minutes must make one hour."""
_UNLIMITED = 1e12  # MW. A flow that is never switched may have no bound, and its rows need a finite one.
_SHARED = ("minimum", "maximum", "ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "initial_shutdown_limit")


def _initial_hours(hours: Array, output: Array, minimum: Array) -> Array:
    """An output alone says whether the unit was on; it has then been so for long."""
    by_output = np.where((output != 0) | (minimum == 0), np.inf, -np.inf)
    return np.where(np.isnan(hours) & ~np.isnan(output), by_output, hours)


def commitment_timeline(case: Case) -> Timeline:
    """The periods with the durations that ramps and minimum times see, and the weights of starts."""
    pace, weight = (case.column("periods", name)[:, None] for name in ("commitment_pace", "start_weight"))
    timeline = case.timeline
    return replace(
        timeline, duration=timeline.duration * pace, weight=np.where(np.isnan(weight), timeline.weight, weight)
    )


def is_in_use(asset: Asset) -> bool:
    """Whether any row is committable, or has a ramp."""
    ramps = (asset.column(name, np.inf) for name in ("ramp_up", "ramp_down"))
    return bool(asset.column("committable", False).any()) or any(np.isfinite(ramp).any() for ramp in ramps)


def fleet_tables(run: Run) -> list[str]:
    others = [asset.table for asset in run.assets.outline.select(owned=True) if is_in_use(asset)]
    return list(dict.fromkeys(["generators", *others]))


@dataclass(frozen=True)
class Fleet:
    """Arrays are per row, or period x row. The limits are those of each of a row's units."""

    asset: Asset
    timeline: Timeline
    options: UnitCommitOptions
    committable: Array
    minimum: Array
    """Least output while on."""
    maximum: Array
    trips: Array
    """Whether an outage, full or partial, overrides the unit's minimum up time and ramps."""
    tripped: Array
    """Where an outage takes the unit off, whatever its minimum time and ramp."""
    min_up: Array
    min_down: Array
    units: Array
    """The most that a row can have. Infinite where whole units are still to be built."""
    listed: Array
    """Row x position: the `initial_hours` of the units that have their own, else NaN."""
    listed_sizes: Array
    """For how many units each of those holds."""
    absent: Array
    """The rows of size 0, which have no unit."""
    initial_hours: Array
    initial_output: Array
    """Of the whole row. NaN where it is not known."""
    ramp_up: Array
    ramp_down: Array
    startup_limit: Array
    shutdown_limit: Array
    initial_shutdown_limit: Array
    """That of the period before the first, as period x unit."""

    @classmethod
    def of(cls, run: Run, table: str, sizes: Sequence[ChosenSize] = ()) -> "Fleet":
        whole = cache(partial(cls._undivided, table=table))
        fleet = whole(run)
        units = np.where(np.isnan([chosen.unit for chosen in sizes]).all(axis=0), fleet.units, np.inf)
        if (units == 1).all():
            return fleet

        def of_each(name: str) -> Any:
            return per_unit(run, sizes, table, lambda sample: getattr(whole(sample), name))

        return replace(fleet, units=units, **{name: of_each(name) for name in _SHARED})

    @classmethod
    def _undivided(cls, run: Run, table: str) -> "Fleet":
        case, asset = run.case, run.assets[table]
        column = partial(case.column, table)
        committable, timeline = column("committable"), commitment_timeline(case)
        minimum, maximum = asset.commitment.minimum, asset.commitment.maximum
        minimum = np.maximum(np.where(committable & (minimum < 0), switchable(run, minimum), minimum), -_UNLIMITED)
        cut_back = switchable(run, maximum)
        maximum = np.minimum(np.where(committable & (cut_back >= minimum), cut_back, maximum), _UNLIMITED)
        tripped = column("trips") & np.where(committable, asset.commitment.forced_off, (maximum == 0) & (minimum == 0))
        hours = _initial_hours(column("initial_hours"), column("initial_output"), minimum[0])
        listed, listed_sizes = listed_units(asset)
        listed = np.where(committable[:, None], listed, np.nan)
        is_listed = ~np.isnan(listed).all(axis=1)
        hours = np.where(is_listed & np.isnan(column("initial_hours")), -np.inf, hours)
        absent = committable & column("trips") & of_size_zero(asset)

        def switching_limit(name: str, rate: str) -> Array:
            given = case.values(table, name)
            return np.where(np.isnan(given), np.maximum(minimum, column(rate) * timeline.duration), given)

        shutdown, earlier = switching_limit("shutdown_ramp", "ramp_down"), column("initial_shutdown_ramp")
        units = np.where(committable, column("units"), 1.0)
        return cls(
            asset=asset,
            timeline=timeline,
            options=run.options["unitcommit"],
            committable=committable,
            minimum=minimum,
            maximum=maximum,
            trips=column("trips"),
            tripped=tripped,
            min_up=column("min_up"),
            # A must-run unit stops only in an outage, and is back as soon as that ends.
            min_down=np.where(column("must_run"), 0.0, column("min_down")),
            units=units,
            listed=listed,
            listed_sizes=listed_sizes * committable[:, None],
            absent=absent,
            initial_hours=np.where(committable, hours, np.inf),
            initial_output=np.where(absent | (committable & (hours < 0) & ~is_listed), 0.0, column("initial_output")),
            ramp_up=column("ramp_up"),
            ramp_down=column("ramp_down"),
            startup_limit=switching_limit("startup_ramp", "ramp_up"),
            shutdown_limit=np.where(tripped[timeline.following] & ~timeline.is_last, np.inf, shutdown),
            initial_shutdown_limit=np.where(tripped, np.inf, np.where(np.isnan(earlier), shutdown, earlier * units)),
        )

    def column(self, name: str) -> Array:
        return self.asset.case.column(self.asset.table, name)

    @property
    def counted(self) -> Array:
        """A mask of the rows whose states are counts of units."""
        mask: Array = (self.units > 1) | (self.committable & (self.column("initial_unit_hours") != ""))
        return mask

    @property
    def summed(self) -> Array:
        """A mask of the rows whose limits hold for a sum: of like units, or of the shares of one."""
        return self.committable if self.options.linear else self.counted

    @property
    def initial_unit_output(self) -> Array:
        """The mean of the units that were on."""
        others = np.where(self.initial_hours > 0, self.units - self.listed_sizes.sum(axis=1), 0)
        mean: Array = self.initial_output / np.maximum((self.listed_sizes * (self.listed > 0)).sum(axis=1) + others, 1)
        return mean

    def initial_unit_hours(self, first_on: Array) -> Array:
        """Row x unit, for the counted rows. Where it is not given, the state is that of the first period."""
        position = np.arange(int(self.units[self.counted].max(initial=1)))
        hours = np.where(position < first_on[:, None], np.inf, -np.inf)
        hours = np.where(np.isnan(self.initial_hours)[:, None], hours, self.initial_hours[:, None])
        listed = np.pad(self.listed, ((0, 0), (0, len(position) - self.listed.shape[1])), constant_values=np.nan)
        hours = np.where(self.absent[:, None], -np.inf, np.where(np.isnan(listed), hours, listed))
        return np.where(position < self.units[:, None], hours, np.nan)[self.counted]

    @property
    def initial_reserve(self) -> Array:
        held: Array = self.column("initial_reserve") * self.options.reserve_in_ramps
        return held

    @property
    def always_on(self) -> Array:
        return self.asset.commitment.always_on

    @property
    def forced_off(self) -> Array:
        """Where a committable unit has too little available to run."""
        return self.asset.commitment.forced_off

    @cached_property
    def since_outage(self) -> Array:
        """Period x unit: hours since the start of the last period of forced outage. No earlier start binds the unit."""
        timeline = self.timeline
        began = np.where(self.forced_off & self.trips, timeline.start, -np.inf)
        for chain in timeline.chains:
            began[chain] = np.maximum.accumulate(began[chain], axis=0)
        hours: Array = timeline.start - began
        return hours

    @property
    def decided(self) -> Array:
        """Period x unit: the cells with a commitment of their own, not one shared with the first scenario."""
        own = np.ones(len(self.timeline), dtype=bool)
        for chain in self.timeline.chains[1:] if self.options.one_commitment else ():
            own[chain] = False
        return own[:, None] & self.committable

    @property
    def free_start(self) -> Array:
        """Period x unit: first periods whose earlier state is not given, so that nothing starts or stops in them."""
        mask: Array = self.timeline.is_first & np.isnan(self.initial_hours)
        return mask

    def steps(self, direction: int, hours: float) -> Iterator[tuple[Array, Array]]:
        """For 0, 1, 2... periods back (-1) or ahead (1): each period's partner, and the hours between their starts.

        Past the scenario's edge the partner is -1 and the hours infinite. It ends when all are `hours` or more apart.
        """
        timeline = self.timeline
        neighbour = timeline.following if direction > 0 else timeline.previous
        start = timeline.start
        partner, apart = np.arange(len(timeline)), np.zeros_like(start)
        while True:
            yield partner, apart
            partner = np.where(partner >= 0, neighbour[partner], -1)
            apart = np.where(partner[:, None] >= 0, np.abs(start[partner] - start), np.inf)
            if not (apart < hours - ROUNDING).any():
                return


class Schedule(NamedTuple):
    """What a fleet did in some periods from its first on, as period x row."""

    on: Array
    start: Array
    stop: Array
    output: Array
    ramped_reserve: Array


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
