"""The awards, their limits and costs, and the requirements."""

from functools import partial
from typing import Any

import numpy as np

from gridclear import Expression, Model, Run
from gridclear.arrays import Array
from gridclear.plugins.investment import sized_limit
from gridclear.plugins.reserves.limits import Providers, limits_of
from gridclear.plugins.reserves.offers import Offers, ReserveMarket


def award_name(table: str) -> str:
    return f"reserve_of_{table}"


def _held_by_generators(model: Model, market: ReserveMarket, upward: bool) -> Expression:
    if "generators" not in market.offers:
        return Expression.of(np.zeros((len(model.hours), model.case.count("generators"))))
    return model[award_name("generators")] @ market.offers["generators"].by_provider(market.products.is_up == upward)


def add_variables(model: Model, market: ReserveMarket) -> None:
    for table, offers in market.offers.items():
        labels = offers.labels(model.case, market.products)
        model.add_variables(award_name(table), labels, upper=offers.capacity, where=offers.capacity > 0)
    most_short = market.requirements.most_short
    model.add_variables("reserve_shortage", "reserves", upper=most_short, where=most_short > 0)
    # Under these two names other plugins hold them to a unit's state and size.
    model.add_variables("reserve", "generators", where=_held_by_generators(model, market, True).holds_variables)
    model.define("reserve_down", _held_by_generators(model, market, False))


def _add_limits(run: Run, model: Model, market: ReserveMarket, offers: Offers) -> None:
    size = partial(sized_limit, run, model, offers.table)
    award = model[award_name(offers.table)]
    for limit, concerned in limits_of(Providers(run, market.products, offers, award, model.__getitem__, size)):
        if limit.name != "headroom" or "unitcommit" not in run.plugins:
            model.add_constraints(f"reserve_{limit.name}", limit.held <= limit.room, offers.table, where=concerned)
            model.private |= {f"reserve_{limit.name}"} if offers.table == "generators" else set()


def add_constraints(run: Run, model: Model, market: ReserveMarket) -> None:
    upward, requirements = _held_by_generators(model, market, True), market.requirements
    model.add_constraints("upward_reserve", model["reserve"] == upward, "generators", where=upward.holds_variables)
    model.private.add("upward_reserve")
    held: Any = model["reserve_shortage"]
    for table, offers in market.offers.items():
        award = model[award_name(table)]
        _add_limits(run, model, market, offers)
        held = held + award @ offers.counts(requirements)
        if offers.price.any():
            cost = (model.hours * offers.price * award).sum_by(offers.provider, offers.providers)
            model.add_cost(award_name(table), cost, table)
    model.add_constraints("reserve_requirement", held >= requirements.amount, "reserves")
    penalty: Array = np.nan_to_num(requirements.shortage_price)
    if not np.isnan(requirements.shortage_price).all():
        model.add_cost("reserve_shortage", model.hours * penalty * model["reserve_shortage"], "reserves")
