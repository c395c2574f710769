"""The summary's figures on the prices of electricity."""

import numpy as np

from gridclear import Audit, Result
from gridclear.arrays import Array
from gridclear.plugins.market.carriers import electric_nodes
from gridclear.plugins.market.topology import at_nodes


def _sums(result: Result, span: slice, price: Array) -> Array:
    """Over the known prices: the hours and the load, and each of them times the price."""
    hours = result.case.timeline.hours[span] * ~np.isnan(price)
    consumed = np.maximum(result.array("demands", "quantity", periods=span), 0.0)
    by_node = at_nodes(result.case, "demands", consumed)
    if "bought" in result.columns("nodes"):
        by_node = by_node + result.array("nodes", "bought", periods=span)
    load = hours * by_node
    return np.array([hours.sum(), np.nansum(hours * price), load.sum(), np.nansum(load * price)])


def price_figures(result: Result) -> dict[str, float]:
    unknown, least, most, sums = 0, np.inf, -np.inf, np.zeros(4)
    electric = electric_nodes(result.case)
    for span in result.spans:
        price = np.where(electric, result.array("nodes", "price", periods=span), np.nan)
        unknown += int((np.isnan(price) & electric).sum())
        least, most = np.nanmin(price, initial=least), np.nanmax(price, initial=most)
        sums += _sums(result, span, price)
    hours, by_hours, load, by_load = sums
    figures: dict[str, float] = {"null_prices": unknown} if unknown else {}
    figures |= {"price_min": least, "price_mean": by_hours / hours, "price_max": most} if hours else {}
    return figures | ({"price_load_weighted": by_load / load} if load else {})


def verify(result: Result, audit: Audit) -> None:
    figures = price_figures(result)
    if "net_welfare" not in result.summary:  # The first release stated neither.
        figures.pop("price_load_weighted", None)
    stated = np.array([result.summary.get(name) for name in figures], dtype=float)
    audit.equal("price figures", stated, list(figures.values()), list(figures))
