"""A program as a `pyscipopt.Model`, with readable names for plugins and solver files."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridclear.arrays import Array
from gridclear.modelling.blocks import Block
from gridclear.modelling.program import Program

_LONGEST_LABEL = 70  # Three of them stay within the 255 characters that LP files allow.


def safe_label(text: str) -> str:
    """Text that no LP or MPS reader can take for syntax. Different texts stay different."""
    safe = re.sub(r"[^A-Za-z0-9_.]", lambda match: "".join(f"#{byte:02x}" for byte in match[0].encode()), text)
    if len(safe) > _LONGEST_LABEL:
        safe = f"{safe[: _LONGEST_LABEL - 13]}~{hashlib.sha256(text.encode()).hexdigest()[:12]}"
    return safe


def readable_names(blocks: Iterable[Block]) -> list[str]:
    names = []
    for block in blocks:
        # A reader takes a leading digit, point or `e` for part of a number.
        stem = re.sub(r"^(?=[0-9._eE]|inf|nan)", "_", safe_label(block.name))
        names += [
            f"{stem}({','.join(safe_label(part) for part in label if part is not None)})" for label in block.labels()
        ]
    return names


@dataclass
class ScipProblem:
    """A `pyscipopt.Model`, and which of its variables are the program's."""

    scip: Any
    variables: Array
    """A SCIP variable for each column."""
    epigraphs: dict[int, Any]
    """For each column with a quadratic cost, the variable that stands for that cost."""
    own_constraints: int

    @classmethod
    def of(
        cls, program: Program, column_names: Sequence[str] | None = None, row_names: Sequence[str] | None = None
    ) -> "ScipProblem":
        import pyscipopt

        scip = pyscipopt.Model("gridclear")
        scip.hideOutput()
        names = column_names or [f"x{column}" for column in range(program.columns)]
        variables = _add_variables(scip, program, names)
        _add_rows(scip, program, variables, row_names)
        epigraphs = _add_epigraphs(scip, program, variables, names)
        for pair in program.exclusive:
            scip.addConsSOS1(list(variables[pair]))
        scip.addObjoffset(program.offset)
        return cls(scip, variables, epigraphs, scip.getNConss())

    def fill(self, solution: Any, program: Program, x: Array) -> None:
        """Give a SCIP solution the program's point `x`, and the quadratic costs that follow from it."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            self.scip.setSolVal(solution, variable, value)
        for column, epigraph in self.epigraphs.items():
            self.scip.setSolVal(solution, epigraph, program.quadratic[column] * x[column] ** 2)


def _finite(bound: float) -> float | None:
    return bound if abs(bound) < np.inf else None


def _add_variables(scip: Any, program: Program, names: Sequence[str]) -> Array:
    variables = np.empty(program.columns, dtype=object)
    properties = (values.tolist() for values in (program.integer, program.lower, program.upper, program.cost))
    for column, (name, integer, lower, upper, cost) in enumerate(zip(names, *properties, strict=True)):
        kind = "C" if not integer else "B" if lower >= 0 and upper <= 1 else "I"
        variables[column] = scip.addVar(name, kind, _finite(lower), _finite(upper), cost)
    return variables


def _add_rows(scip: Any, program: Program, variables: Array, names: Sequence[str] | None) -> None:
    from pyscipopt.scip import Expr, ExprCons, Term

    terms = [Term(variable) for variable in variables]
    starts, columns, coefficients = (
        array.tolist() for array in (program.matrix.indptr, program.matrix.indices, program.matrix.data)
    )
    for row, (lower, upper) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)):
        entries = {terms[columns[at]]: coefficients[at] for at in range(starts[row], starts[row + 1])}
        if (squares := program.squares) is not None:
            for at in range(squares.indptr[row], squares.indptr[row + 1]):
                entries[Term(*[variables[squares.indices[at]]] * 2)] = float(squares.data[at])
        if np.isfinite(lower) or np.isfinite(upper):
            scip.addCons(ExprCons(Expr(entries), _finite(lower), _finite(upper)), names[row] if names else f"r{row}")


def _add_epigraphs(scip: Any, program: Program, variables: Array, names: Sequence[str]) -> dict[int, Any]:
    """SCIP's objective is linear. One small row for each quadratic term separates far better than one large row."""
    epigraphs = {}
    for column in np.flatnonzero(program.quadratic).tolist():
        factor, variable = float(program.quadratic[column]), variables[column]
        epigraphs[column] = scip.addVar(f"square_of_{names[column]}", lb=0.0 if factor > 0 else None, obj=1.0)
        scip.addCons(factor * variable * variable <= epigraphs[column], f"squaring_{names[column]}")
    return epigraphs
