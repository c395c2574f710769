"""Arrays of expressions with ordinary operators, held as sparse matrices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridclear.arrays import Array, Sparse, membership, widened


def _sum(first: Sparse | None, second: Sparse | None) -> Sparse | None:
    if first is None or second is None:
        return second if first is None else first
    width = max(first.shape[1], second.shape[1])
    return widened(first, width) + widened(second, width)


def _scaled_rows(matrix: Sparse, factors: Array) -> Sparse:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


class Expression:
    """An array whose cells are `constant + linear @ x + squares @ x**2`. It broadcasts as numpy does."""

    __array_ufunc__ = None  # Makes `array * expression` come here.
    __pandas_priority__ = 5000

    def __init__(self, linear: Sparse, constant: Array, squares: Sparse | None = None) -> None:
        self.linear, self.constant, self.squares = linear, np.asarray(constant), squares

    @classmethod
    def of(cls, value: Any) -> Expression:
        """`value` itself, or numbers as an expression without variables."""
        if isinstance(value, Expression):
            return value
        constant = np.asarray(value, dtype=float)
        return cls(sp.csr_array((constant.size, 0)), constant)

    @classmethod
    def of_columns(cls, columns: Array) -> Expression:
        """The variables with these column numbers; zero where the number is negative."""
        return cls(membership(columns.ravel(), int(columns.max(initial=-1)) + 1), np.broadcast_to(0.0, columns.shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def holds_variables(self) -> Array:
        """A mask of the cells that are not constant."""
        weight = sum(abs(matrix).sum(axis=1) for matrix in (self.linear, self.squares) if matrix is not None)
        return np.reshape(weight, self.shape) > 0

    def _mapped(self, change: Callable[[Sparse], Sparse], constant: Array) -> Expression:
        return Expression(change(self.linear), constant, None if self.squares is None else change(self.squares))

    def _cells(self) -> Array:
        return np.arange(self.constant.size, dtype=np.int32).reshape(self.shape)

    def _taken(self, cells: Array) -> Expression:
        return self._mapped(lambda matrix: matrix[np.ravel(cells)], self.constant.ravel()[cells])

    def __getitem__(self, key: Any) -> Expression:
        return self._taken(self._cells()[key])

    def broadcast_to(self, shape: tuple[int, ...]) -> Expression:
        return self if shape == self.shape else self._taken(np.broadcast_to(self._cells(), shape))

    def __add__(self, other: Any) -> Expression:
        if not isinstance(other, Expression):
            constant = self.constant + np.asarray(other, dtype=float)
            return self.broadcast_to(np.shape(constant))._mapped(lambda matrix: matrix, constant)
        shape = np.broadcast_shapes(self.shape, other.shape)
        left, right = self.broadcast_to(shape), other.broadcast_to(shape)
        return Expression(
            _sum(left.linear, right.linear), left.constant + right.constant, _sum(left.squares, right.squares)
        )

    def __mul__(self, other: Any) -> Expression:
        if isinstance(other, Expression):
            raise TypeError("two expressions cannot be multiplied; square a variable with ** 2, or use the SCIP hook")
        factors = np.asarray(other, dtype=float)
        shape = np.broadcast_shapes(self.shape, factors.shape)
        spread, flat = self.broadcast_to(shape), np.broadcast_to(factors, shape).ravel()
        return spread._mapped(lambda matrix: _scaled_rows(matrix, flat), spread.constant * factors)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Any) -> Expression:
        return self + (-other if isinstance(other, Expression) else -np.asarray(other, dtype=float))

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __truediv__(self, other: Any) -> Expression:
        return self * (1.0 / np.asarray(other, dtype=float))

    def __pow__(self, power: int) -> Expression:
        if power != 2 or self.squares is not None or (np.diff(self.linear.indptr) > 1).any():
            raise TypeError(
                "only a single variable can be squared; add a variable that equals the sum, and square that"
            )
        squares = sp.csr_array((self.linear.data**2, self.linear.indices, self.linear.indptr), shape=self.linear.shape)
        return Expression(_scaled_rows(self.linear, 2 * self.constant.ravel()), self.constant**2, squares)

    def __matmul__(self, matrix: Any) -> Expression:
        """Combine the components (the last axis) by a dense or sparse matrix, or by a vector."""
        if not sp.issparse(matrix) and np.ndim(matrix) == 1:
            return (self * matrix).sum(axis=-1)
        matrix = sp.csr_array(matrix)
        if matrix.shape[0] != self.shape[-1]:
            raise ValueError(f"cannot multiply shapes {self.shape} and {matrix.shape}")
        operator = sp.kron(sp.eye_array(int(np.prod(self.shape[:-1]))), matrix.T, format="csr")
        return self.combined(operator, (*self.shape[:-1], matrix.shape[1]))

    def combined(self, operator: Sparse, shape: tuple[int, ...]) -> Expression:
        """Any linear map of the flattened cells, as an array of `shape`."""
        return self._mapped(
            lambda matrix: sp.csr_array(operator @ matrix), (operator @ self.constant.ravel()).reshape(shape)
        )

    def _gathered(self, targets: Array, shape: tuple[int, ...]) -> Expression:
        return self.combined(membership(targets.ravel(), int(np.prod(shape))).T.tocsr(), shape)

    def sum(self, axis: int | None = None) -> Expression:
        shape = () if axis is None else tuple(np.delete(self.shape, axis).tolist())
        targets = np.arange(int(np.prod(shape))).reshape(shape)
        return self._gathered(
            np.broadcast_to(targets if axis is None else np.expand_dims(targets, axis), self.shape), shape
        )

    def sum_by(self, groups: Array, count: int) -> Expression:
        """Add up the components by group, such as units by node. A negative group is left out."""
        offsets = count * np.arange(int(np.prod(self.shape[:-1])))[:, None]
        return self._gathered(np.where(groups >= 0, offsets + groups, -1), (*self.shape[:-1], count))

    def at_periods(self, positions: Array) -> Expression:
        """The rows at these positions, such as `timeline.previous`; zero where a position is negative."""
        return self[np.maximum(positions, 0)] * (positions >= 0).reshape(-1, *[1] * (len(self.shape) - 1))

    def evaluate(self, x: Array) -> Array:
        values = self.linear @ x[: self.linear.shape[1]]
        if self.squares is not None:
            values = values + self.squares @ x[: self.squares.shape[1]] ** 2
        result: Array = values.reshape(self.shape) + self.constant
        return result

    def __le__(self, other: Any) -> Relation:
        return Relation(self - other, -np.inf, 0.0)

    def __ge__(self, other: Any) -> Relation:
        return Relation(self - other, 0.0, np.inf)

    def __eq__(self, other: Any) -> Relation:  # type: ignore[override]
        return Relation(self - other, 0.0, 0.0)

    def between(self, lower: Any, upper: Any) -> Relation:
        return Relation(self, lower, upper)

    def __repr__(self) -> str:
        return f"Expression(shape={self.shape})"


@dataclass(frozen=True, eq=False)
class Relation:
    """`lower <= expression <= upper`, cell by cell."""

    expression: Expression
    lower: Any
    upper: Any

    def __bool__(self) -> bool:
        raise TypeError("a constraint has no truth value; write `a <= x <= b` as `x.between(a, b)`")
