"""The options of `investment`, and the columns that it adds to every table of assets with a size."""

from typing import Any

import numpy as np
from pydantic import Field, field_validator, model_validator

from gridclear import Case, Column, Rule, Run, Table
from gridclear.arrays import Array
from gridclear.plugins.investment.finance import FinanceOptions
from gridclear.plugins.market import is_set
from gridclear.schemas import INVEST

_ROLES = ("supply", "storage", "conversion", "demand", "network")
_RULES = (
    Rule("min_size", "exceeds max_size", lambda c: c("min_size") > c("max_size")),
    Rule("min_size", "must be below infinity", lambda c: np.isposinf(c("min_size"))),
    Rule("max_size", "must be above minus infinity", lambda c: np.isneginf(c("max_size"))),
    Rule("min_size", "must be finite beside unit_size", lambda c: np.isneginf(c("min_size")) & (c("unit_size") > 0)),
)
KEEPS_UNBUILT = Column(
    "keeps_unbuilt",
    "Its fixed costs, inflow and initial level hold whatever size is chosen, even 0, as in PyPSA",
    type="boolean",
    default=False,
)


class InvestmentOptions(FinanceOptions):
    solved: bool = Field(False, description="Build nothing, and take each `optimal_size` as it stands")
    sizes: str | None = Field(
        None, description="The file of a result's table `investments`. Its sizes are held, as under `solved`"
    )
    fixed: list[str] = Field([], description="Tables, apart by commas, whose sizes stay as they stand")

    @model_validator(mode="before")
    @classmethod
    def _sizes_are_solved(cls, given: Any) -> Any:
        return given | {"solved": True} if isinstance(given, dict) and given.get("sizes") else given

    @field_validator("fixed", mode="before")
    @classmethod
    def _split(cls, given: Any) -> Any:
        return [name.strip() for name in given.split(",") if name.strip()] if isinstance(given, str) else given


def values_of(case: Case, table: str, column: str) -> Array:
    """Period x row, or 1 x row without a series. Arithmetic on a year's periods would take gigabytes."""
    return case.values(table, column, slice(None if f"{table}.{column}" in case.series else 1))


def limits_of(table: Table) -> list[Column]:
    """The columns that grow with the size. The first is the size itself."""
    return sorted((column for column in table.columns if column.sized), key=lambda column: column.sized != "size")


def per_size(limit: Column) -> str:
    return f"{limit.name}_per_size"


def is_like_size(table: Table, limit: Column) -> bool:
    """If not, it may be unlimited, and a 0 in a row of no size does not tell how it grows."""
    return limit.sized != "ramp" and limit.unit == limits_of(table)[0].unit


def size_columns(table: Table) -> Table:
    first = limits_of(table)[0]
    money: dict[str, Any] = {"unit": f"currency/{first.unit}", "needs": "invest"}
    size: dict[str, Any] = {"unit": first.unit, "needs": "invest"}
    shares = [
        Column(
            per_size(limit),
            f"`{limit.name}` for each unit of size; empty keeps today's ratio",
            at_least=None if limit.at_least is None else 0,
            allows_infinity=not is_like_size(table, limit),
            varies=limit.varies,
            over_time=limit.behaviour if limit.varies else None,
            needs="invest",
        )
        for limit in limits_of(table)
    ]
    return Table(
        table.name,
        INVEST,
        Column("annuity", "Yearly cost of its size", unit=f"currency/{first.unit}/a", needs="invest"),
        Column("investment", "Cost of building, whose annuity is added", at_least=0, **money),
        Column("existing_size", "What is paid for already; empty is the size that stands", **size),
        Column("min_size", "Least size, which may be below 0; empty is `existing_size`", allows_infinity=True, **size),
        Column("max_size", "Greatest size; empty is unlimited", allows_infinity=True, **size),
        Column("unit_size", "The size grows from `min_size` in such steps; empty is any size", above=0, **size),
        Column("optimal_size", "As an earlier solve chose it, for `investment.solved`", **size),
        KEEPS_UNBUILT,
        *shares,
        rules=_RULES,
    )


def marked(case: Case, table: str) -> Array:
    return is_set(case, table, "invest")


def marked_tables(run: Run) -> list[str]:
    """The run's assets with marked rows."""
    assets = sorted(run.assets.outline.select(sizable=True), key=lambda asset: _ROLES.index(asset.role))
    return [asset.table for asset in assets if marked(run.case, asset.table).any()]


def chosen_tables(run: Run) -> list[str]:
    """Those whose sizes this run chooses."""
    options = run.options["investment"]
    return [table for table in marked_tables(run) if not options.solved and table not in options.fixed]


def yearly_cost(run: Run, table: str) -> Array:
    """Of one unit of each marked row's size."""
    annuity, investment = (np.nan_to_num(run.case.column(table, name)) for name in ("annuity", "investment"))
    cost: Array = (annuity + investment * run.options["investment"].annuity_factor) * marked(run.case, table)
    return cost
