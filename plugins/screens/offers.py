"""The supply of an order book. A firm's offers at one node are one seller."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridclear import Result, Run
from gridclear.arrays import Array, Sparse
from gridclear.plugins.screens.options import TOLERANCE
from gridclear.plugins.screens.owners import Owners
from gridclear.plugins.screens.setting import Stretch
from gridclear.plugins.screens.supply import Supply

_CELL = ["period", "seller"]


def _offered(rows: pd.DataFrame) -> pd.Series:
    """By period and seller. Of blocks that exclude each other, only the largest counts."""
    in_blocks = rows[rows["block"] != ""]
    group = in_blocks["group"].mask(in_blocks["group"] == "").groupby(in_blocks["block"]).transform("first")
    rivals = in_blocks.assign(group=group).dropna(subset="group")
    largest = rivals.groupby([*_CELL, "group", "block"])["quantity"].sum().groupby([*_CELL, "group"]).max()
    free = rows.drop(rivals.index).groupby(_CELL)["quantity"].sum()
    return free.add(largest.groupby(_CELL).sum(), fill_value=0.0)


def _marginal_prices(rows: pd.DataFrame) -> pd.Series:
    """A firm's dearest accepted offer. In the fringe each offer is its owner's dearest, so their mean stands in."""
    taken = rows[rows["accepted"] > TOLERANCE]
    cells = taken.assign(value=taken["price"] * taken["accepted"]).groupby(_CELL)
    return cells["price"].max().mask(cells["is_fringe"].any(), cells["value"].sum() / cells["accepted"].sum())


class Offers:
    def __init__(self, run: Run, result: Result, owners: Owners) -> None:
        case, nodes = run.case, run.case.count("nodes")
        sells, firm = case.column("orders", "side") == "sell", owners.of_rows(run, "orders")
        accepted, quantity = result.by_row("orders", "accepted"), case.column("orders", "quantity")
        is_placeholder = sells & (quantity >= run.options["screens"].placeholder)
        self.placeholders = list(case.ids("orders")[is_placeholder].unique())
        sellers, seller = np.unique((firm * nodes + case.positions("orders", "node"))[sells], return_inverse=True)
        self.firm, self.node = np.divmod(sellers, nodes)
        columns = {
            "period": case.positions("orders", "period"),
            "quantity": np.where(is_placeholder, accepted, quantity),
            "accepted": accepted,
            "price": case.column("orders", "price"),
            "block": case.column("orders", "block"),
            "group": case.column("orders", "exclusive_group"),
            "is_fringe": owners.is_fringe[firm],
        }
        rows = pd.DataFrame(columns)[sells].assign(seller=seller)
        self._shape = len(case.timeline), len(sellers)
        self._offered, self._price = self._by_cell(_offered(rows)), self._by_cell(_marginal_prices(rows))
        self._accepted = self._by_cell(rows.groupby(_CELL)["accepted"].sum())

    def _by_cell(self, values: pd.Series) -> Sparse:
        cells = tuple(values.index.get_level_values(name).to_numpy(dtype=int) for name in _CELL)
        return sp.csr_array((values.to_numpy(dtype=float), cells), shape=self._shape)

    def during(self, stretch: Stretch) -> Supply:
        offered, accepted, price = (
            cells[stretch.span].toarray() for cells in (self._offered, self._accepted, self._price)
        )
        nothing: Array = np.zeros_like(offered)
        return Supply(offered, nothing, nothing, accepted, accepted, price, accepted > TOLERANCE)
