"""The state that the run's plugins declare, and any link between periods that they do not."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear import Budget, Case, Constant, Memory, Model, PluginError, Run, Stock, totals
from gridclear.arrays import Array, Sparse, membership, widened


class Indivisible(PluginError):
    """The horizon cannot be solved in parts. The message is a clause that says why."""


def together(*parts: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Columns by table, as `Case.part` takes them. The later ones win."""
    columns: dict[str, dict[str, Any]] = {}
    for part in parts:
        for table, values in part.items():
            columns[table] = columns.get(table, {}) | dict(values)
    return columns


def constraint_names(states: Sequence[Stock | Budget | Memory]) -> set[str]:
    groups = [state.constraints for state in states]
    return {name for group in groups for name in ([group] if isinstance(group, str) else group)}


def _spans_periods(matrix: Any, period: Array) -> bool:
    entries = sp.coo_array(matrix)
    periods = period[entries.col]
    is_timed = periods >= 0
    return bool(((np.diff(entries.row[is_timed]) == 0) & (np.diff(periods[is_timed]) != 0)).any())


def _bases_of_totals(case: Case) -> Constant:
    """The hours that each total is for, and the probability of its scenario. A part would find other ones."""
    tables = [name for name, table in case.schemas.items() if table.totals and "scenario" in case.table(name)]
    probabilities = {name: {totals.PROBABILITY: totals.probability(case, name)} for name in tables}
    return Constant(together(totals.stated_hours(case), probabilities))


@dataclass(frozen=True)
class Declared:
    stocks: list[Stock]
    budgets: list[Budget]
    memories: list[Memory]
    constants: list[Constant]
    sizes: Collection[str] = ()
    """The variables without a period on which the algorithm makes its parts agree."""

    @classmethod
    def of(cls, run: Run) -> "Declared":
        answers = run.hooks.call("gridclear_state", run=run)
        states = [state for answer in answers for state in (answer if isinstance(answer, list | tuple) else [answer])]
        for state in (state for state in states if not isinstance(state, Stock | Budget | Memory | Constant)):
            raise PluginError(f"gridclear_state returned {state!r}, and not a Stock, Budget, Memory or Constant")
        return cls(
            [state for state in states if isinstance(state, Stock) and run.case.count(state.table)],
            [state for state in states if isinstance(state, Budget)],
            [state for state in states if isinstance(state, Memory)],
            [_bases_of_totals(run.case), *(state for state in states if isinstance(state, Constant))],
        )

    @property
    def carries_anything(self) -> bool:
        return bool(self.stocks or self.budgets or self.memories)

    @property
    def constraints(self) -> set[str]:
        return constraint_names([*self.stocks, *self.budgets, *self.memories])

    @property
    def constant_columns(self) -> dict[str, dict[str, Any]]:
        return together(*(constant.columns for constant in self.constants))

    def checked(self, case: Case) -> Case:
        """What a plugin's own function carries over could be anything, so such a case is validated again."""
        return case.replace(as_stored=True) if self.memories else case

    def in_use(self, model: Model) -> "Declared":
        """Without the budgets that have no row, such as a cap without a limit."""
        blocks = model.constraints
        return replace(
            self, budgets=[b for b in self.budgets if b.constraints in blocks and len(blocks[b.constraints].lower)]
        )

    def has_cycles(self, case: Case) -> bool:
        return any(cyclic_rows(case, stock).any() for stock in self.stocks)

    def check_names(self, model: Model) -> None:
        for stock in self.stocks:
            block = model.variables.get(stock.level)
            if block is None or block.table != stock.table or block.periods is None:
                raise PluginError(
                    f"a Stock names the level {stock.level!r}, "
                    f"and the model has no such variables over the periods and the table {stock.table}"
                )
        for name in (budget.constraints for budget in self.budgets if budget.constraints in model.constraints):
            if model.constraints[name].periods is not None or model.constraints[name].squares is not None:
                raise PluginError(
                    f"a Budget names the constraints {name!r}, which are not linear sums over all periods"
                )

    def refuse_other_links(self, model: Model) -> None:
        """Raises `Indivisible` if anything but the declared state links the model's periods."""
        for name, variables in model.variables.items():
            is_shared = variables.periods is None or len(variables.lower) < (variables.index >= 0).sum()
            if len(variables.lower) and is_shared and name not in self.sizes:
                raise Indivisible(
                    f"the variables {name!r} hold for several periods, and each part would choose its own"
                )
        period, declared = column_periods(model), self.constraints
        for name, rows in model.constraints.items():
            if name in declared or not len(rows.lower):
                continue
            matrices = [matrix for matrix in (rows.linear, rows.squares) if matrix is not None]
            if rows.periods is None or any(_spans_periods(matrix, period) for matrix in matrices):
                raise Indivisible(
                    f"the constraints {name!r} span periods, and each part would apply them anew; "
                    "their plugin can declare them in the hook gridclear_state"
                )
        for name, term in model.costs.items():
            is_lump_sum = not term.has_periods(len(model.hours)) and term.expression.constant.any()
            is_of_sizes = (period[term.expression.linear.indices] < 0).any()
            if term.is_booked and not term.is_transfer and is_lump_sum and not is_of_sizes:
                raise Indivisible(
                    f"the cost {name!r} has a constant that is one amount for all periods, "
                    "which each part would book anew; give it as period x row"
                )


def column_periods(model: Model) -> Array:
    return np.concatenate([block.period for block in model.variables.values()])


def budget_terms(model: Model, name: str) -> Sparse:
    """Cell x column: the budget's coefficients, with an empty row for a cell that has no constraint."""
    rows = model.constraints[name]
    cells = membership(rows.index.ravel() - rows.start * (rows.index.ravel() >= 0), len(rows.lower))
    return widened(cells @ rows.linear, model.columns)


def cyclic_rows(case: Case, stock: Stock) -> Array:
    if stock.cyclic is None:
        return np.zeros(case.count(stock.table), dtype=bool)
    return case.column(stock.table, stock.cyclic).astype(bool)


def open_ends(stocks: Sequence[Stock], sees_end: bool, keeps_cycles: bool = False) -> dict[str, dict[str, Any]]:
    """The columns that lift the stocks' conditions on a scenario's end, for a part that is cut from the scenario."""
    finals = [{stock.table: {stock.final: None}} for stock in stocks if stock.final and not sees_end]
    cycles = [{stock.table: {stock.cyclic: False}} for stock in stocks if stock.cyclic and not keeps_cycles]
    return together(*finals, *cycles)


def value_to_other_periods(model: Model, duals: Array, constraints: Collection[str]) -> Array:
    """For each column: what one more unit saves in other periods, by the duals of these constraints.

    For a stock's level this is its water value. One more entry, a zero, stands for a cell without a column.
    """
    period, saved = column_periods(model), np.zeros(model.columns + 1)
    for name in sorted(model.constraints.keys() & constraints):
        if (rows := model.constraints[name]).periods is not None:
            entries, row_period = sp.coo_array(rows.linear), np.nonzero(rows.index >= 0)[0]
            is_link = row_period[entries.row] != period[entries.col]
            saved += np.bincount(entries.col, entries.data * duals[rows.start + entries.row] * is_link, len(saved))
    return saved
