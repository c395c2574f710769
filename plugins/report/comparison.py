"""The sections of a comparison."""

from typing import Any

import pandas as pd

from gridclear.plugins.report import market_power
from gridclear.plugins.report.labels import unit_of
from gridclear.plugins.report.sweeps import chart, sweeps_of
from gridclear.schemas import SOLVED
from gridclear.writer import repeats_or_is_zero

_LARGE = ("welfare", "net_welfare", "total_cost", "consumer_surplus", "producer_surplus", "congestion_rent")
"""Totals differ by a sliver of their size, which only differences show."""
_COMPARED = (
    *_LARGE[:3],
    "emissions",
    "co2_payments",
    "price_mean",
    "price_load_weighted",
    *_LARGE[3:],
    "redispatch_cost",
    "loss_purchase_cost",
    "make_whole",
    "total_lost_opportunity",
    "windfall",
    "leader_profit",
)
_NOISE = 0.005  # In currency. The tables show less as 0.00.


def _without_noise(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """A chart would stretch differences that are nothing but rounding to its full height."""
    return table.assign(**{column: table[column].round()}) if table[column].abs().max() < _NOISE else table


def sections(table: pd.DataFrame) -> dict[str, Any]:
    keys = ["variant", *sweeps_of(table)]
    metrics = [name for name in _COMPARED if name in table]
    found: dict[str, Any] = {"Variants": table[[*keys, "status", *metrics]]} | market_power.comparison(table, keys)
    for name in (name for name in metrics if not repeats_or_is_zero(table, name)):
        title = name.replace("_", " ").capitalize()
        if name in _LARGE:
            column = f"{name}_difference"
            found[f"{title} against the baseline"] = chart(_without_noise(table, column), column, unit_of(name))
        else:
            found[title] = chart(table, name, unit_of(name))
    failed = table[~table["status"].isin(SOLVED)]
    return found | ({"Runs without a result": failed[[*keys, "status", "message"]]} if len(failed) else {})
