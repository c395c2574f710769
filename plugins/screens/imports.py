"""What a zone could import, with all firms and without one of them."""

import numpy as np

from gridclear.arrays import Array
from gridclear.plugins.screens.borders import Borders
from gridclear.plugins.screens.demand import drawn_by_other_carriers
from gridclear.plugins.screens.holdings import Holdings
from gridclear.plugins.screens.setting import Stretch


def _sum_of_others(values: Array, group: Array) -> Array:
    """For each cell, the sum over the other cells of its row that have its group."""
    keys = group + (group.max(initial=0) + 1) * np.arange(len(values))[:, None]
    cell = np.unique(keys.ravel(), return_inverse=True)[1]
    others: Array = np.bincount(cell, values.ravel())[cell].reshape(values.shape) - values
    return others


def _within_borders(borders: Borders, holdings: Holdings, surplus: Array, withholdable: Array) -> tuple[Array, Array]:
    """A border is of use only as far as the zones behind it have power to spare, and the firm withholds there too."""
    zone = holdings.zone
    exports = np.clip(surplus, -borders.inward, borders.outward)
    exports_without = np.clip(surplus[:, zone] - withholdable, -borders.inward[:, zone], borders.outward[:, zone])
    spare = _sum_of_others(exports, borders.group)
    firm_in_group = borders.group[:, zone] * len(holdings.owners) + holdings.firm
    withheld_abroad = _sum_of_others(exports[:, zone] - exports_without, firm_in_group)
    return np.clip(spare, 0.0, borders.inward), np.clip(spare[:, zone] - withheld_abroad, 0.0, borders.inward[:, zone])


def possible_imports(stretch: Stretch, holdings: Holdings, surplus: Array, withholdable: Array) -> tuple[Array, Array]:
    """Period x zone with all firms, and period x holding without its firm.

    `surplus` is each zone's available capacity less its demand.
    """
    zones, rule = holdings.zones, stretch.options.imports
    imports = np.zeros_like(surplus)
    if len(zones) > 1 and rule == "capacity":
        return _within_borders(Borders.of(stretch.run, zones), holdings, surplus, withholdable)
    if len(zones) > 1 and rule == "flow" and stretch.has("nodes", "injection_network"):
        delivered = stretch.array("nodes", "injection_network") + drawn_by_other_carriers(stretch)
        imports = np.maximum(zones.total(delivered), 0.0)
    return imports, imports[:, holdings.zone]
