"""The auction's sections of the report."""

from typing import Any

import numpy as np

from gridclear import Result
from gridclear.arrays import Array
from gridclear.plugins.auction.book import Book
from gridclear.plugins.report import figure, over_time

_MOST_POINTS = 2_000
_MOST_ZONES = 12


def _curve(name: str, quantity: Array, price: Array, rising: bool) -> dict[str, Any]:
    order = np.argsort(price if rising else -price, kind="stable")
    kept = np.unique(np.linspace(0, len(order) - 1, _MOST_POINTS).astype(int))
    volume, price = np.cumsum(quantity[order])[kept], price[order][kept]
    line = {"x": np.append(0, volume), "y": np.append(price[0], price), "line": {"shape": "vh"}}
    return {"type": "scatter", "mode": "lines", "name": name, **line}


def _curves(result: Result, book: Book, period: int) -> Any:
    """Of all zones together. An accepted block stands in its curve with what was accepted of it."""
    quantity = np.where(book.is_step, book.quantity, result.by_row("orders", "accepted"))
    shown = (book.period == period) & (quantity > 0)
    sides = [("offers", shown & book.sells, True), ("bids", shown & ~book.sells, False)]
    curves = [_curve(name, quantity[rows], book.price[rows], rising) for name, rows, rising in sides if rows.any()]
    has_others = result.case.count("generators") or result.case.count("demands")
    return figure(curves, "MW of orders, without generators and demands" if has_others else "MW", "currency/MWh")


def sections(result: Result, book: Book) -> dict[str, Any]:
    case, price = result.case, result.array("nodes", "price")
    traded = result.array("nodes", "bought") + result.array("nodes", "sold")
    busiest = int(np.argmax(traded.sum(axis=1)))
    nodes = np.argsort(-traded.sum(axis=0), kind="stable")[: min(_MOST_ZONES, len(set(book.node)))]
    prices = {name: price[:, node] for name, node in zip(case.ids("nodes")[nodes], nodes, strict=True)}
    found = {
        "Auction: prices where most is traded": over_time(result, prices, "currency/MWh"),
        f"Auction: order curves in the busiest period, {case.timeline.ids[busiest]}": _curves(result, book, busiest),
    }
    if "blocks" in result.tables:
        by_interest = result.blocks.sort_values(["paradoxically_rejected", "surplus_if_accepted"], ascending=False)
        found["Auction: blocks, the paradoxically rejected first"] = by_interest
    return found
