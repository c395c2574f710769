"""Which of a model's columns and costs are a firm's, and whether the rest is a convex market."""

from collections.abc import Collection, Iterable

import numpy as np

from gridclear import Case, Model, PluginError
from gridclear.algorithm import Block, Program, convex_sides
from gridclear.arrays import Array
from gridclear.schemas import STANDARD_TABLES


def has_owners(case: Case, table: str) -> bool:
    """A column `firm` on lines or demands is a remark: their owners do not bid."""
    declared = table in case.schemas and ("firm" in case.schemas[table].by_name or table not in STANDARD_TABLES)
    return declared and "firm" in case.table(table)


def owned_rows(case: Case, table: str | None, firms: Collection[str]) -> Array | None:
    if table is None or not has_owners(case, table):
        return None
    return np.isin(case.column(table, "firm"), list(firms))


def owned_columns(model: Model, program: Program, firms: Collection[str]) -> Array:
    """The firms' variables, and helper variables (such as cost kinks) that meet no one else's."""
    owned = np.zeros(program.columns, dtype=bool)
    helper = np.zeros(program.columns, dtype=bool)
    for block in model.variables.values():
        if (rows := owned_rows(model.case, block.table, firms)) is not None:
            owned[block.index[(block.index >= 0) & rows]] = True
        elif block.table is None:
            helper[block.index[block.index >= 0]] = True
    pattern = program.pattern
    theirs = (pattern @ ~(owned | helper) == 0) & (pattern @ owned > 0) & (program.price_group < 0)
    mask: Array = owned | (helper & (pattern.T @ theirs > 0) & (pattern.T @ ~theirs == 0))
    return mask


def fixed_income(model: Model, firms: Collection[str]) -> Array:
    """For each period, what the firms receive whatever happens. The objective does not hold it."""
    income = np.zeros(len(model.hours))
    for table, part in model.parts.get("fixed_income", {}).items():
        if (rows := owned_rows(model.case, table, firms)) is not None:
            income += part.constant[:, rows].sum(axis=1)
    return income


def constant_cost(model: Model, firms: Collection[str]) -> float:
    """What the firms pay whatever they do, less their fixed income."""
    terms = ((term.expression.constant, owned_rows(model.case, term.table, firms)) for term in model.costs.values())
    paid = sum(constant[..., rows].sum() for constant, rows in terms if rows is not None)
    return float(paid - fixed_income(model, firms).sum())


def block_names(blocks: Iterable[Block], mask: Array) -> str:
    return ", ".join(repr(block.name) for block in blocks if mask[block.start : block.start + len(block.lower)].any())


def require_convex(algorithm: str, model: Model, program: Program, exempt: Array) -> None:
    """Refuse, by the names of the blocks, a model that is not convex apart from the `exempt` columns."""
    lower_convex, upper_convex = convex_sides(program)
    nonconvex = (np.isfinite(program.row_lower) & ~lower_convex) | (np.isfinite(program.row_upper) & ~upper_convex)
    if names := block_names(model.variables.values(), program.integer & ~exempt & (program.lower < program.upper)):
        reason = f"the variables {names} are integer"
    elif names := block_names(model.constraints.values(), nonconvex):
        reason = f"the constraints {names} are not convex"
    elif names := block_names(model.variables.values(), program.quadratic < 0):
        reason = f"the cost of {names} is concave"
    else:
        return
    raise PluginError(f"{algorithm} cannot run on this model: it needs a convex market, and {reason}")
