"""Financial positions in a game: fixed columns that are paid at the prices, and so change what a firm wants."""

from collections.abc import Collection

import numpy as np

from gridclear import InputError, Model, Result, Solution
from gridclear.arrays import Array
from gridclear.plugins.games.ownership import owned_rows


def financial_columns(model: Model) -> Array:
    """A mask of the fixed columns of the tables that have a fixed income, such as `contracts`."""
    mask = np.zeros(model.columns, dtype=bool)
    for block in model.variables.values():
        if block.table in model.parts.get("fixed_income", {}):
            mask[block.start : block.start + len(block.lower)] = block.lower == block.upper
    return mask


def require_prices(algorithm: str, model: Model, competitive: Result, firms: Collection[str]) -> None:
    """A leader would be free to choose a price that nothing determines."""
    message = f"settles at a null price, so {algorithm} cannot know its holder's profit; move it to a node that trades"
    for table in model.parts.get("fixed_income", {}):
        if (rows := owned_rows(model.case, table, firms)) is not None and rows.any():
            unknown = rows & np.isnan(competitive.total(table, "profit"))
            if found := model.case.origin(table).problems(unknown, "id", message, model.case.column(table, "id")):
                raise InputError(found)


def why_unbounded(algorithm: str, benchmark: Solution, owned: Array) -> list[str]:
    """What to tell of an unbounded profit if the leader holds positions; it need not be pivotal then."""
    held = owned & financial_columns(benchmark.model)
    if not benchmark.program.lower[held].any():
        return []
    return [
        "with its contracts the leader's profit has no limit. Either it can raise a price at will, where fixed demand "
        f"needs it or nobody else sells: set {algorithm}.price_cap. Or it gains from a low price, and can "
        f"push one down at will: set {algorithm}.nonnegative_prices or market.value_of_surplus"
    ]
