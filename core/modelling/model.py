"""The container to which plugins add variables, constraints and costs."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridclear.arrays import TEXT, Array, widened
from gridclear.cases.case import Case
from gridclear.errors import suggestion
from gridclear.modelling.blocks import Constraints, Cost, Variables
from gridclear.modelling.expression import Expression, Relation
from gridclear.modelling.program import Program
from gridclear.modelling.scip_form import ScipProblem, readable_names

Over = str | Iterable[Any] | None


class Model:
    """Named blocks of period x component arrays. The objective is the sum of the costs, minimised."""

    def __init__(self, case: Case, lazy: bool = True) -> None:
        self.case = case
        self.lazy = lazy
        """Whether a plugin may hold constraints back until `gridclear_add_violated`."""
        self.hours = case.timeline.hours
        """Duration times weight, as a column: multiply an hourly cost by it."""
        self.variables: dict[str, Variables] = {}
        self.constraints: dict[str, Constraints] = {}
        self.costs: dict[str, Cost] = {}
        self.parts: dict[str, dict[str, Expression]] = {}
        self.complicating: list[str] = []
        """The variables whose fixing splits the model, for decomposition."""
        self.contracted: list[str] = []
        """The variables, over periods, that redispatch keeps as the market chose them."""
        self.private: set[str] = set()
        """The constraints that bind each owner alone, and so still hold when it schedules itself at the prices."""
        self.bounding: set[str] = set()
        """The constraints that stand for a variable's own limits. Their duals are reduced costs, not shadow costs."""
        self.standing_in: set[str] = set()
        """Constraints that stand for a variable's own in periods outside the model. They charge it nothing."""
        self.network: set[str] = set()
        """The blocks over labels, not tables, that are the grid's: whose lost opportunity is the network's."""
        self.dependent: tuple[Array, Array] | None = None
        """As many columns as equality rows that determine them; a solver may eliminate both."""
        self.shedding: list[str] = []
        """The variables that shed load, up to the demand. Their cost caps the price of one more MWh."""
        self.shared: dict[str, Any] = {}
        """What plugins keep from one hook to the next, under their own names."""
        self.solve_globally = False
        """Whether nonconvex rows go to SCIP's global search instead of a local method."""
        self.wants_bound = True
        """Whether a local solution should come with a bound, which takes another solve."""
        self.extend_scip: Callable[[Any, dict[str, Array]], object] | None = None
        self.columns = self.rows = 0
        self._expressions: dict[str, Expression] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._expressions or name in self.parts

    def __getitem__(self, name: str) -> Expression:
        """A variable, a defined expression, or the sum of a total's parts."""
        if name not in self._expressions:
            if name not in self.parts:
                raise KeyError(f"the model has no {name!r}{suggestion(name, [*self._expressions, *self.parts])}")
            first, *others = (part for _, part in sorted(self.parts[name].items()))
            self._expressions[name] = sum(others, first)
        return self._expressions[name]

    def get(self, name: str, default: Any) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def define(self, name: str, expression: Any) -> Expression:
        """Publish an expression for other plugins."""
        if name in self:
            raise ValueError(f"the model already has {name!r}")
        self._expressions[name] = Expression.of(expression)
        return self._expressions[name]

    def add_to(self, total: str, part: str, expression: Any) -> None:
        """Contribute to a sum that another plugin constrains, such as `injection`."""
        if total in self._expressions:
            raise ValueError(f"{total!r} is already in use; add to it in gridclear_add_variables")
        if part in self.parts.setdefault(total, {}):
            raise ValueError(f"{total!r} already has a part {part!r}")
        self.parts[total][part] = Expression.of(expression)

    def _ids(self, over: Over) -> tuple[pd.Index | None, str | None]:
        if isinstance(over, str):
            return self.case.ids(over), over
        return (None if over is None else pd.Index(list(over), dtype=TEXT)), None

    def add_variables(
        self,
        name: str,
        over: Over = None,
        *,
        lower: Any = 0.0,
        upper: Any = np.inf,
        where: Any = True,
        integer: bool = False,
        per_period: bool = True,
        same_in_all_scenarios: bool = False,
        limit: str | None = None,
    ) -> Expression:
        """A variable for each period and each row of the table `over` (or each of a list of labels).

        Where `where` is false the cell is a constant zero.
        """
        ids, table = self._ids(over)
        timeline = self.case.timeline
        shape = ((len(timeline),) if per_period else ()) + (() if ids is None else (len(ids),))
        lower, upper = (np.broadcast_to(np.asarray(bound, dtype=float), shape) for bound in (lower, upper))
        present = np.array(np.broadcast_to(where, shape), dtype=bool)
        first, *later = timeline.chains if same_in_all_scenarios else timeline.chains[:1]
        if later:
            lower, upper = lower.copy(), upper.copy()
        for chain in later:
            lower[first] = np.maximum(lower[first], lower[chain])
            upper[first] = np.minimum(upper[first], upper[chain])
            present[chain] = False
        count = int(present.sum())
        index = np.full(shape, -1, dtype=np.int32)
        index[present] = np.arange(self.columns, self.columns + count)
        for chain in later:
            index[chain] = index[first]
        if np.isnan(lower[present]).any() or np.isnan(upper[present]).any():
            raise ValueError(f"a bound of {name!r} is NaN")
        period = (np.nonzero(present)[0] if per_period else np.full(count, -1)).astype(np.int32)
        expression = self.define(name, Expression.of_columns(index))
        periods = timeline.ids if per_period else None
        self.variables[name] = Variables(
            name, index, periods, ids, table, lower[present], upper[present], integer, period, limit
        )
        self.columns += count
        return expression

    def set_bounds(self, name: str, lower: Any = None, upper: Any = None) -> None:
        block = self.variables[name]
        for side, values in (("lower", lower), ("upper", upper)):
            if values is not None:
                setattr(block, side, np.broadcast_to(values, block.index.shape).ravel()[block.cells()].astype(float))

    def add_constraints(
        self,
        name: str,
        relation: Relation,
        over: Over = None,
        *,
        where: Any = True,
        price_groups: Any = -1,
        replace: bool = False,
    ) -> None:
        """A row for each cell of `relation` where `where` holds and a bound is finite.

        `price_groups` marks balances whose duals are prices. `replace` swaps a block for one of the same shape.
        """
        if not isinstance(relation, Relation):
            raise TypeError(f"{name!r} is not a constraint on variables; compare an expression with <=, >= or ==")
        if (name in self.constraints) != replace:
            raise ValueError(f"the model {'has no' if replace else 'already has'} constraints named {name!r}")
        expression, timeline = relation.expression, self.case.timeline
        ids, table = self._ids(over)
        shape = expression.shape
        timed = len(shape) == 2 or (ids is None and shape == (len(timeline),))
        if ids is None and len(shape) > timed:
            ids = pd.Index(range(shape[-1]), dtype=TEXT)
        if shape != ((len(timeline),) if timed else ()) + (() if ids is None else (len(ids),)):
            raise ValueError(f"{name!r} has shape {shape}, which is neither period x component nor one of the two")
        # An infinite limit arrives in the constant, and must not turn the open side into NaN.
        with np.errstate(invalid="ignore"):
            lower, upper = (np.where(np.isinf(b), b, b - expression.constant) for b in (relation.lower, relation.upper))
        present = np.broadcast_to(where, shape) & ~(np.isneginf(lower) & np.isposinf(upper))
        cells = np.flatnonzero(present)
        linear, squares = (None if m is None else m[cells] for m in (expression.linear, expression.squares))
        matrices = [matrix for matrix in (linear, squares) if matrix is not None]
        if (
            np.isnan(lower[present]).any()
            or np.isnan(upper[present]).any()
            or not all(np.isfinite(m.data).all() for m in matrices)
        ):
            raise ValueError(f"the constraints {name!r} hold NaN or an infinite coefficient")
        for matrix in matrices:
            matrix.eliminate_zeros()
        start = self.rows
        if replace:
            start = self.constraints[name].start
            if len(cells) != len(self.constraints[name].lower):
                raise ValueError(f"the replacement of {name!r} has another number of rows")
        else:
            self.rows += len(cells)
        index = np.full(shape, -1, dtype=np.int32)
        index[present] = np.arange(start, start + len(cells))
        groups = np.broadcast_to(price_groups, shape)[present].astype(np.int32)
        periods = timeline.ids if timed else None
        squares = squares if squares is not None and squares.nnz else None
        self.constraints[name] = Constraints(
            name, index, periods, ids, table, lower[present], upper[present], linear, squares, groups
        )

    def add_cost(self, name: str, expression: Any, over: str | None = None) -> None:
        """Add all cells to the objective. With `over`, each component is charged to its row of that table."""
        expression = Expression.of(expression)
        if name in self.costs:
            raise ValueError(f"the model already has a cost named {name!r}")
        if over is not None and expression.shape[-1:] != (self.case.count(over),):
            raise ValueError(f"the cost {name!r} has shape {expression.shape}, not one component for each of {over}")
        matrices = [matrix.data for matrix in (expression.linear, expression.squares) if matrix is not None]
        if not all(np.isfinite(values).all() for values in (expression.constant, *matrices)):
            raise ValueError(f"the cost {name!r} holds NaN or infinity")
        self.costs[name] = Cost(expression, over)

    def add_transfer(self, name: str, received: Any, over: str) -> None:
        """A payment to the rows of the table `over`, or if negative from them: a subsidy, a tax or a fee.

        They act on it and their profits hold it, but welfare and total cost do not.
        """
        self.add_cost(name, -Expression.of(received), over)
        self.costs[name].is_transfer = True

    def add_incentive(self, name: str, expression: Any) -> None:
        """A term of the objective that steers the solve, such as a tie-break. It appears in no account."""
        self.add_cost(name, expression)
        self.costs[name].is_booked = False

    @property
    def investments(self) -> list[Variables]:
        """The complicating variables that hold for all periods."""
        return [self.variables[name] for name in self.complicating if self.variables[name].periods is None]

    def row_factors(self) -> Array:
        """The `factors` of all constraints."""
        return np.concatenate([[], *(block.factors for block in self.constraints.values())])

    def program(self) -> Program:
        """The blocks stacked into one matrix, in the order they were added, and multiplied by `row_factors`."""
        empty = Program.empty()
        variables = list(self.variables.values())
        constraints = list(self.constraints.values())
        cost, quadratic, offset = np.zeros(self.columns), np.zeros(self.columns), 0.0
        for term in self.costs.values():
            offset += float(term.expression.constant.sum())
            for total, matrix in ((cost, term.expression.linear), (quadratic, term.expression.squares)):
                if matrix is not None:
                    total += np.bincount(matrix.indices, matrix.data, self.columns)

        factors = self.row_factors()

        def stacked(matrices: Iterable[Any]) -> Any:
            whole = sp.vstack([widened(matrix, self.columns) for matrix in (empty.matrix, *matrices)], format="csr")
            if (factors != 1).any():
                whole.data = whole.data * np.repeat(factors, np.diff(whole.indptr))
            return whole

        squares = dependent = defining = shedding = None
        if self.shedding:
            shedding = np.concatenate([np.full(len(block.lower), block.name in self.shedding) for block in variables])
        if self.dependent is not None:
            dependent = np.zeros(self.columns, dtype=bool)
            defining = np.zeros(self.rows, dtype=bool)
            dependent[self.dependent[0]] = defining[self.dependent[1]] = True
        if any(block.squares is not None for block in constraints):
            squares = stacked(sp.csr_array((len(b.lower), 0)) if b.squares is None else b.squares for b in constraints)
        return Program(
            cost,
            quadratic,
            np.concatenate([empty.lower, *(block.lower for block in variables)]),
            np.concatenate([empty.upper, *(block.upper for block in variables)]),
            np.concatenate([empty.integer, *(np.full(len(block.lower), block.integer) for block in variables)]),
            np.concatenate([empty.period, *(block.period for block in variables)]),
            stacked(block.linear for block in constraints),
            factors * np.concatenate([empty.row_lower, *(block.lower for block in constraints)]),
            factors * np.concatenate([empty.row_upper, *(block.upper for block in constraints)]),
            np.concatenate([empty.price_group, *(block.price_group for block in constraints)]),
            squares,
            offset,
            dependent=dependent,
            defining=defining,
            shedding=shedding,
        )

    def scip_problem(self) -> ScipProblem:
        """With readable names, after the plugins' SCIP hooks."""
        columns, rows = (readable_names(blocks.values()) for blocks in (self.variables, self.constraints))
        problem = ScipProblem.of(self.program(), columns, rows)
        problem.scip.data = dict(zip(rows, self.row_factors().tolist(), strict=True))
        if self.extend_scip:
            cells = np.append(problem.variables, 0.0)
            self.extend_scip(problem.scip, {name: cells[block.index] for name, block in self.variables.items()})
        return problem

    def to_scip(self) -> Any:
        """The model as a `pyscipopt.Model` with readable names, after the plugins' SCIP hooks.

        Its `data` has each constraint's factor by name.
        """
        return self.scip_problem().scip

    def write(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Export as `.lp`, `.mps` or `.cip`, by the file's ending. `overwrite` is as for a result."""
        from gridclear.export import write

        write(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        variables, constraints = ", ".join(self.variables), ", ".join(self.constraints)
        return f"Model({self.columns} variables: {variables}; {self.rows} constraints: {constraints})"
