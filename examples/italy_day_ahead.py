"""Clears Italy's day-ahead market from GME's order books, and compares with what was published.

    python italy_day_ahead.py DATA [--day 2025-04-01] [--as-published] [--case OUT]

DATA holds the files for April 2025 from rebase-energy/OpenEUPHEMIA. The order books of the neighbours are not public,
so each foreign zone buys and sells any amount at its published price.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import gridclear

ANY_AMOUNT = 30_000.0  # MW. More than any zone's borders carry.
NAMES = {"timestamp": "period", "zone": "node", "price_eur_per_mwh": "price", "quantity_mwh": "quantity"}


def table(folder: Path, name: str, day: str | None = None) -> pd.DataFrame:
    frame = pd.read_csv(folder / f"{name}.csv.gz").drop(columns="period").rename(columns=NAMES)
    return frame if day is None else frame[frame["delivery_day"] == day]


def transfer_capacities(borders: pd.DataFrame) -> dict[str, pd.DataFrame]:
    forward = borders.assign(capacity=borders["max_flow_mwh"])
    backward = borders.assign(
        from_zone=borders["to_zone"], to_zone=borders["from_zone"], capacity=borders["min_flow_mwh"].abs()
    )
    both = pd.concat([forward, backward]).assign(id=lambda frame: frame["from_zone"] + " > " + frame["to_zone"])
    return {
        "transfer_capacities": both[["id", "from_zone", "to_zone"]].drop_duplicates(),
        "transfer_capacities.capacity": both.pivot(index="period", columns="id", values="capacity"),
    }


def italy(folder: Path, day: str | None = None, as_published: bool = False) -> gridclear.Case:
    """With `as_published`, the blocks that GME accepted are part of the curves."""
    steps = table(folder, "bid-curves" if as_published else "simple-bid-curves", day)
    borders, prices = table(folder, "transfer-capacities", day), table(folder, "published-prices", day)
    zones = sorted({*borders["from_zone"], *borders["to_zone"]})
    abroad = prices[prices["node"].isin(set(zones) - set(steps["node"]))].assign(quantity=ANY_AMOUNT)
    parts = [steps, abroad.assign(side="buy"), abroad.assign(side="sell")]
    if not as_published:
        parts.append(table(folder, "block-orders", day).rename(columns={"block_id": "block"}))
    orders = pd.concat(parts, ignore_index=True).filter(["period", "node", "side", "quantity", "price", "block"])
    return gridclear.Case(
        transfer_capacities(borders),
        nodes=pd.DataFrame({"id": zones, "zone": zones}),
        orders=orders.assign(id=orders.groupby("period").cumcount() + 1),
        plugins=["ntc"],
        options={"auction": {"min_price": -500, "max_price": 4000}},
        description="Italy's day-ahead market",
    )


def agreement(folder: Path, result: gridclear.Result) -> dict[str, tuple[int, int]]:
    """How many of the Italian zones' prices, to the cent, and of the decisions on blocks are as published."""
    ours = result.wide("nodes", "price")[["CALA", "CNOR", "CSUD", "NORD", "SARD", "SICI", "SUD"]]
    published = table(folder, "published-prices").pivot(index="period", columns="node", values="price")
    found = {"prices": (int((np.abs(ours - published.reindex_like(ours)) < 0.005).sum().sum()), ours.size)}
    if "blocks" in result.tables:
        status = table(folder, "block-orders").groupby("block_id")["published_status"].first()
        same = result.blocks["accepted"] == (result.blocks["block"].map(status) == "ACC")
        found["decisions"] = int(same.sum()), len(same)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--day", help="one delivery day instead of all")
    parser.add_argument("--as-published", action="store_true", help="take the decisions on the blocks as given")
    parser.add_argument("--case", type=Path, help="write the case there, and do not solve it")
    arguments = parser.parse_args()
    case = italy(arguments.data, arguments.day, arguments.as_published)
    if arguments.case:
        case.write(arguments.case)
        return
    result = gridclear.solve(case)
    print(result)
    for name, (same, count) in agreement(arguments.data, result).items():
        print(f"{same:,} of {count:,} {name} are as published")


if __name__ == "__main__":
    main()
