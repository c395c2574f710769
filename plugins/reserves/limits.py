"""What an asset and a demand can hold beside what they trade.

Each limit is stated once, for the model's variables and for a result's numbers alike.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol, runtime_checkable

import numpy as np

from gridclear import Asset, Expression, Model, Quantity, Result, Run
from gridclear.arrays import Array
from gridclear.plugins.market import Demands, chosen_sizes, per_unit, sized, sold_beyond_output, switchable
from gridclear.plugins.reserves.declarations import SPINNING
from gridclear.plugins.reserves.offers import Offers
from gridclear.plugins.reserves.products import Products


@runtime_checkable
class _SetsResponse(Protocol):
    def default_response(self, run: Run) -> float: ...


@runtime_checkable
class _Commits(Protocol):
    def commits_shares(self, run: Run) -> bool: ...


@dataclass(frozen=True)
class Limit:
    """`held <= room`, as period x provider."""

    name: str
    held: Any
    room: Any
    concerns: Array
    """A mask of the providers."""


@dataclass(frozen=True)
class Providers:
    run: Run
    products: Products
    offers: Offers
    award: Any
    """Period x offer."""
    source: Model | Result

    def limit(self, name: str, weights: Array, room: Any, where: Any = True) -> Limit:
        """`weights` are by product."""
        offers = self.offers
        concerns = np.isin(np.arange(offers.providers), offers.provider[weights[offers.product] > 0])
        return Limit(name, self.award @ offers.by_provider(weights), room, concerns & where)

    def grown(self, limit: Callable[[Asset], Array]) -> Any:
        """A limit of the asset, which in the model grows with a size that is chosen."""

        def of(run: Run) -> Array:
            return limit(run.assets[self.offers.table])

        return sized(self.run, self.source, self.offers.table, of) if isinstance(self.source, Model) else of(self.run)

    @cached_property
    def on(self) -> Any:
        """How many units of each row are on. None without a commitment."""
        source, asset = self.source, self.run.assets[self.offers.table]
        if isinstance(source, Model):
            return source.get(asset.named("on"), None)
        return source.array(asset.table, "on") if "start" in source.columns(asset.table) else None

    def while_on(self, limit: Callable[[Asset], Array], where: Array) -> Any:
        """In these rows, the share of a limit that the units which are on have. 0 in the others."""
        table = self.offers.table
        sizes = chosen_sizes(self.source, table) if isinstance(self.source, Model) else []
        return np.where(where, per_unit(self.run, sizes, table, lambda run: limit(run.assets[table])), 0.0) * self.on


def held_beyond_flow(source: Model | Result, asset: Asset) -> tuple[Any, Any]:
    """How far the asset's flow must be able to rise, and to fall, to deliver its reserve.

    It is 0 for an asset with several quantities, of which any may deliver, and for a row that bids a position.
    """
    rate = asset.output_rate(asset.flow)
    if len(asset.quantities) > 1:
        return np.zeros(asset.shape), np.zeros(asset.shape)
    if isinstance(source, Model):
        up, down = (source.get(asset.named(name), 0.0) for name in ("reserve", "reserve_down"))
    else:
        present = source.columns(asset.table)
        up, down = (source.array(asset.table, name) if name in present else 0.0 for name in ("reserve", "reserve_down"))
    per_mw = ~sold_beyond_output(source, asset)[1] / np.where(rate == 0, np.inf, rate)
    along, against = np.maximum(per_mw, 0.0), np.maximum(-per_mw, 0.0)
    return along * up + against * down, along * down + against * up


def _ramp(asset: Asset, upward: bool) -> Array:
    """Period x row: the fastest change of the output, in MW an hour."""
    rate, (rise, fall) = asset.output_rate(asset.flow), (asset.column(f"ramp_{way}", np.inf) for way in ("up", "down"))
    return np.asarray(np.abs(rate) * np.where(rate == 0, 0.0, np.where((rate > 0) == upward, rise, fall)))


def _reach(providers: Providers, upward: bool, switched: Array) -> Any:
    """MW an hour. Where units are counted or divisible, only what is on can ramp."""
    ramp, source, table = partial(_ramp, upward=upward), providers.source, providers.offers.table
    asset, sizes = providers.run.assets[table], chosen_sizes(source, table) if isinstance(source, Model) else []
    is_counted = (asset.column("units", 1) > 1) | ~np.isnan([size.unit for size in sizes]).all(axis=0)
    if any(p.commits_shares(providers.run) for p in providers.run.plugins.values() if isinstance(p, _Commits)):
        is_counted = is_counted | ~np.any([size.rows for size in sizes], axis=0)
    if not (rows := switched & is_counted & np.isfinite(ramp(asset))).any():
        return providers.grown(ramp)
    return providers.grown(lambda own: np.where(rows, 0.0, ramp(own))) + providers.while_on(ramp, rows)


def _response_limits(providers: Providers, switched: Array) -> Iterator[Limit]:
    """Within each response time, a unit must reach that product and all faster ones together."""
    run, products = providers.run, providers.products
    default = min(p.default_response(run) for p in run.plugins.values() if isinstance(p, _SetsResponse))
    response = np.where(np.isfinite(products.response_hours), products.response_hours, default)
    for direction, going in (("up", products.is_up), ("down", ~products.is_up)):
        for hours in np.unique(response[going & np.isfinite(response)]):
            ramp = _reach(providers, direction == "up", switched)
            within = going & (response <= hours)
            yield providers.limit(f"response_{direction}_{60 * hours:g}_min", within, hours * ramp)


def _level_change(asset: Asset, upward: bool) -> Array:
    """Period x row: MWh by which the level changes for each MWh of reserve that is delivered.

    It is delivered by more of a quantity that acts in that direction, or else by less of one that acts in the other.
    """

    def delivers(quantity: Quantity) -> bool:
        return bool(np.any(asset.output_rate(quantity) > 0) == upward)

    moving = [quantity for quantity in asset.quantities if quantity.ports and np.any(quantity.stored)] or [asset.flow]
    chosen = next(filter(delivers, moving), moving[0])
    rate = asset.output_rate(chosen) * (1 if upward else -1)
    return np.asarray(chosen.stored / np.where(rate == 0, np.inf, rate))


def _level_limit(providers: Providers, asset: Asset, level: Any, upward: bool, where: Array) -> Limit:
    """Each product must be deliverable for its `sustain_time` before the level reaches a bound."""
    change, products = _level_change(asset, upward), providers.products

    def bound(own: Asset) -> Array:
        assert own.level is not None
        return np.select([change < 0, change > 0], [own.level.lower, own.level.upper], np.inf)

    room = (providers.grown(bound) - level) / np.where(change == 0, 1.0, change)
    hours = (products.is_up == upward) * products.sustain_hours
    return providers.limit("stored_energy" if upward else "storage_space", hours, room, where)


def _limits_while_on(providers: Providers, asset: Asset, sold: Any, where: Array) -> Iterator[Limit]:
    """Of an asset with several quantities: the flow's share of the room goes with its state."""
    is_up = providers.products.is_up

    def of_flow(own: Asset, side: int) -> Array:
        limits = (switchable(providers.run, limit) for limit in (own.commitment.minimum, own.commitment.maximum))
        return np.asarray(np.sort([own.output_rate(own.flow) * limit for limit in limits], axis=0)[side])

    def of_others(own: Asset, side: int) -> Array:
        return np.asarray(
            sum(quantity.scaled_range(own.output_rate(quantity))[side] for quantity in own.quantities[1:])
        )

    least, most = (
        providers.grown(partial(of_others, side=side)) + providers.while_on(partial(of_flow, side=side), where)
        for side in (0, 1)
    )
    yield providers.limit("headroom_while_on", is_up, most - sold, where)
    yield providers.limit("footroom_while_on", ~is_up, sold - least, where)


def _spinning_limit(providers: Providers, asset: Asset, switched: Array) -> Limit:
    """It goes with the commitment, or a unit that is a tenth on in the relaxation could offer all of it."""
    most = np.nan_to_num(asset.column("reserve_capacity", np.nan), nan=np.inf, posinf=np.inf)
    room: Any = np.broadcast_to(most, asset.shape)
    if (rows := switched & np.isfinite(most)).any():
        span = np.abs(asset.output_rate(asset.flow)) * (asset.commitment.maximum - asset.commitment.minimum)
        room = np.where(rows, 0.0, room) + np.where(rows, np.clip(span, 0.0, most), 0.0) * providers.on
    return providers.limit("spinning_capacity", np.asarray(providers.products.names == SPINNING), room)


def _of_assets(providers: Providers) -> Iterator[Limit]:
    """A row that bids a position holds its reserve beside that, and not beside what it plans to do."""
    source, asset, is_up = providers.source, providers.run.assets[providers.offers.table], providers.products.is_up
    values: Mapping[str, Any] | Model = source if isinstance(source, Model) else asset.read(source)
    beyond, bids = sold_beyond_output(source, asset)
    sold = asset.output(values) + beyond
    least, most = (providers.grown(lambda own, side=side: own.output_range()[side]) for side in (0, 1))  # type: ignore[misc]
    is_open = np.ones(len(asset), dtype=bool)
    has_states = asset.column("committable", False) & ~bids & (providers.on is not None)
    switched = has_states & (len(asset.quantities) == 1)
    if isinstance(source, Model) and switched.any():
        # The rows of the commitment are tighter, unless the size is chosen.
        is_sized = np.any([Expression.of(end).holds_variables for end in (least, most)], axis=(0, 1))
        is_open = ~switched | is_sized
    yield providers.limit("headroom", is_up, most - sold, is_open)
    yield providers.limit("footroom", ~is_up, sold - least, is_open)
    yield from _response_limits(providers, switched)
    yield _spinning_limit(providers, asset, switched)
    if has_states.any() and len(asset.quantities) > 1:
        yield from _limits_while_on(providers, asset, sold, has_states)
    for upward in (True, False) if asset.level else ():
        yield _level_limit(providers, asset, values[asset.variables[-1].variable], upward, ~bids)


def _of_demands(demands: Providers) -> Iterator[Limit]:
    """A demand can stop consuming. An elastic one can also rise to what it would take for nothing."""
    data, source, is_up = Demands.of(demands.run), demands.source, demands.products.is_up
    quantity = source["demand"] if isinstance(source, Model) else source.array("demands", "quantity")
    yield demands.limit("sheddable_demand", is_up, quantity - np.minimum(data.fixed, 0.0))
    satiated = np.maximum(data.intercept, 0.0) / np.where(data.elastic, data.slope, np.inf)
    yield demands.limit("addable_demand", ~is_up, data.elastic * (satiated - quantity))


def limits_of(providers: Providers) -> Iterator[Limit]:
    limits = _of_demands(providers) if providers.offers.table == "demands" else _of_assets(providers)
    return (limit for limit in limits if limit.concerns.any())
