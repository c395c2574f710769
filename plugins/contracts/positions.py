"""Contracts as arrays: where they settle, and what they pay."""

from dataclasses import dataclass

import numpy as np

from gridclear import Case
from gridclear.arrays import Array, Sparse, membership
from gridclear.plugins.contracts.declarations import RIGHT


@dataclass(frozen=True)
class Positions:
    case: Case
    quantity: Array
    """Period x contract."""
    side: Array
    """1 where the holder gets the agreed price and pays the spot price; -1 for a right, which is the other way."""
    underlying: Sparse
    """Contract x node: the nodes' prices that add up to its spot price."""

    @classmethod
    def of(cls, case: Case) -> "Positions":
        node, start, end = (
            membership(case.positions("contracts", name), case.count("nodes"))
            for name in ("node", "from_node", "to_node")
        )
        side = np.where(case.column("contracts", "kind") == RIGHT, -1.0, 1.0)
        return cls(case, case.values("contracts", "quantity"), side, node + end - start)

    @property
    def agreed_value(self) -> Array:
        value: Array = self.case.timeline.hours * self.quantity * self.case.values("contracts", "price")
        return value

    def settled(self, prices: Array) -> dict[str, Array]:
        """The result's columns, at these period x node prices. A null price spreads only to its own contracts."""
        spot_price = (self.underlying @ prices.T).T
        spot_value = self.case.timeline.paid(spot_price, self.quantity)
        return {
            "quantity": self.quantity,
            "spot_price": spot_price,
            "spot_value": spot_value,
            "agreed_value": self.agreed_value,
            "profit": self.side * (self.agreed_value - spot_value) + 0.0,
        }
