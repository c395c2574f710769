"""What sellers of every kind have in common."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gridclear.arrays import Array


@dataclass(frozen=True)
class Supply:
    """Period x seller, in MW. `least <= kept <= available`."""

    available: Array
    kept: Array
    """What is fed in even if the owner withholds all that it can."""
    least: Array
    """How far it can be turned down to relieve a line."""
    output: Array
    """Negative while a storage charges. What any other seller draws is demand."""
    sold: Array
    """At the market's price, before any redispatch."""
    cost: Array
    """Of the last MWh sold. NaN where that is an opportunity cost."""
    above_minimum: Array
    """Whether it could sell less without switching off."""

    @classmethod
    def without_costs(cls, available: Array, kept: Array, least: Array, output: Array, sold: Array) -> "Supply":
        return cls(available, kept, least, output, sold, np.full(output.shape, np.nan), np.zeros(output.shape, bool))

    @classmethod
    def joined(cls, parts: list["Supply"]) -> "Supply":
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.hstack([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def of_sellers(self, chosen: Array) -> "Supply":
        if chosen.all():
            return self
        return Supply(*(getattr(self, field.name)[:, chosen] for field in fields(self)))

    def replace(self, **changes: Any) -> "Supply":
        return replace(self, **changes)

    @property
    def withholdable(self) -> Array:
        rest: Array = self.available - self.kept
        return rest
