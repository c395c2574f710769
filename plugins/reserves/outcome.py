"""What is held, its prices by product and zone, and the payments for it."""

import numpy as np
import pandas as pd

from gridclear import Case, Result, Solution
from gridclear.arrays import Array, membership
from gridclear.plugins.reserves.formulation import award_name
from gridclear.plugins.reserves.offers import Offers, ReserveMarket


def price_table(case: Case, market: ReserveMarket, prices: Array) -> pd.DataFrame:
    keys = {"period": case.timeline.ids, "product": market.products.names, "zone": market.requirements.zones}
    return (
        pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(False).assign(price=prices.ravel())
    )


def revenue(case: Case, offers: Offers, award: Array, prices: Array) -> Array:
    """Period x provider."""
    paid = case.timeline.paid(prices[:, offers.product, offers.zone], award)
    by_provider: Array = paid @ membership(offers.provider, offers.providers)
    return by_provider


def held_column(product: str) -> str:
    return f"held_{product}"


def _tabulate_providers(result: Result, market: ReserveMarket, offers: Offers, award: Array, prices: Array) -> Array:
    """Returns what they are paid."""
    products, paid = market.products, revenue(result.case, offers, award, prices)
    groups = {"reserve": products.is_up, "reserve_down": ~products.is_up}
    groups |= {held_column(products.names[at]): np.arange(len(products)) == at for at in np.unique(offers.product)}
    result.add(offers.table, **{name: award @ offers.by_provider(chosen) for name, chosen in groups.items()})
    result.add_transfer(award_name(offers.table), paid, offers.table)
    return paid


def tabulate(solution: Solution, result: Result, market: ReserveMarket) -> None:
    case, requirements, timeline = result.case, market.requirements, result.case.timeline
    duals = timeline.per_hour(solution.dual("reserve_requirement"))
    prices, held = requirements.prices(duals), np.zeros_like(duals)
    accepted, charge = np.zeros((2, len(timeline), case.count("reserve_offers")))
    payments = np.zeros(len(timeline))
    result.add("generators", reserve=0.0, reserve_down=0.0)
    for table, offers in market.offers.items():
        name, is_listed = award_name(table), offers.row >= 0
        award = np.maximum(solution.value(name), 0.0)
        held += award @ offers.counts(requirements)
        payments += _tabulate_providers(result, market, offers, award, prices).sum(axis=1)
        shadow_cost = timeline.per_hour(solution.shadow_cost(name, ["reserve_requirement"], [name]))
        accepted[:, offers.row[is_listed]] = award[:, is_listed]
        charge[:, offers.row[is_listed]] = shadow_cost[:, is_listed]
    shortage = np.clip(requirements.amount - held, 0.0, solution.value("reserve_shortage"))
    result.add("reserves", held=held, shortage=np.maximum(shortage, 0.0), price=duals)
    if case.count("reserve_offers"):
        result.add("reserve_offers", accepted=accepted, opportunity_cost=charge)
    result.tables["reserve_prices"] = price_table(case, market, prices)
    result.add_total("reserve_payments", payments)
    result.add_total("reserve_shortage", timeline.hours * result.array("reserves", "shortage"))
