"""What a result has to set beside an observed series, by that series' name."""

import numpy as np

from gridclear import Case, Result
from gridclear.arrays import Array
from gridclear.plugins.market import electric_rows, mean_price

SYSTEM = "price"
STORAGE = "storage"
"""The technology of a storage that names none."""


def places(case: Case) -> list[str]:
    return [*filter(None, dict.fromkeys(case.column("nodes", "zone"))), *case.ids("nodes")]


def price(result: Result, name: str) -> Array:
    """Of the zone, or else the node, or else the whole system."""
    case = result.case
    for nodes in (case.column("nodes", "zone") == name, np.asarray(case.ids("nodes") == name)):
        if nodes.any():
            return mean_price(result, nodes)
    return mean_price(result)


def _technologies(case: Case, table: str) -> Array:
    """By row. One that makes another carrier has none."""
    named = case.column(table, "technology")
    return np.where(electric_rows(case, table), np.where((named == "") & (table == "storages"), STORAGE, named), "")


def technologies(case: Case) -> list[str]:
    return list(filter(None, dict.fromkeys([*_technologies(case, "generators"), *_technologies(case, "storages")])))


def terms(name: str, known: list[str]) -> list[str]:
    """The technologies that a name adds up."""
    return [name] if name in known else [term.strip() for term in name.split("+")]


def generation(result: Result, name: str) -> Array:
    """What is fed in, as statistics count it: charging is not taken off."""
    case, total = result.case, np.zeros(len(result.case.timeline))
    wanted = terms(name, technologies(case))
    for table, column in (("generators", "output"), ("storages", "discharge")):
        rows = np.isin(_technologies(case, table), wanted)
        for span in result.spans if rows.any() and table in result.tables else ():
            total[span] += np.maximum(result.array(table, column, periods=span)[:, rows], 0.0).sum(axis=1)
    return total


BY_QUANTITY = {"price": price, "generation": generation}
