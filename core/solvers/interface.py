"""What an engine declares about itself, and the calls that it answers."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

from gridclear.arrays import Array, Sparse
from gridclear.errors import suggestion
from gridclear.modelling.program import Answer, Program
from gridclear.modelling.scip_form import ScipProblem
from gridclear.solvers.limits import Limits

Kind = Literal[
    "linear",
    "quadratic",
    "conic",
    "integer",
    "integer_quadratic",
    "global",
    "warm_linear",
    "warm_quadratic",
    "scip_model",
]
METHODS: dict[Kind, str] = {
    "linear": "solve",
    "quadratic": "solve",
    "conic": "solve",
    "integer": "search",
    "integer_quadratic": "search",
    "global": "search",
    "warm_linear": "simplex",
    "warm_quadratic": "under_bounds",
    "scip_model": "search_scip",
}
"""The method that an engine needs for each kind that it declares."""


def continuous_kind(program: Program) -> Kind:
    if program.squares is not None:
        return "conic"
    return "quadratic" if program.quadratic.any() else "linear"


def search_kind(program: Program) -> Kind:
    if program.squares is not None or len(program.exclusive):
        return "global"
    return "integer_quadratic" if program.quadratic.any() else "integer"


class Partner(Protocol):
    """A search that runs beside the engine's, and trades solutions and bounds with it."""

    best: Answer

    def offer(self, answer: Answer) -> None: ...

    def raise_bound(self, bound: float) -> None: ...


@dataclass(frozen=True)
class Steering:
    """Help for a search. Any engine may use `start`; the rest is set only for a `steerable` one."""

    start: Array | None = None
    enough: Callable[[], bool] = bool
    """Whether the search should end now."""
    brief: bool = False
    """It is one of many small searches, so a long tree is not worth it."""
    partner: Partner | None = None


@dataclass(frozen=True)
class Hints:
    """How a `Simplex` will be used. An engine may ignore them."""

    presolve: bool | None = None
    brief: bool = False
    """Solves take few iterations, so a costly set-up of the pricing rule would not pay."""
    long: bool = False
    """Solves take long enough to need Ctrl-C."""
    most_iterations: int | None = None
    primal_tolerance: float | None = None
    dual_tolerance: float | None = None
    scaling: bool = True
    """False for a program in per unit that grows between solves, where scaling it anew would not pay."""
    start: Array | None = None
    """A point whose columns off their bounds are most of an optimal basis."""


class Simplex(Protocol):
    """A linear program that stays loaded. After a change it is solved from the last basis."""

    def change_bounds(self, columns: Array, lower: Array, upper: Array) -> None: ...

    def change_costs(self, columns: Array, cost: Array) -> None: ...

    def change_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None: ...

    def add_rows(self, matrix: Sparse, lower: Array, upper: Array) -> None: ...

    def add_columns(self, entries: Sparse, cost: Array, lower: Array, upper: Array) -> None: ...

    def forget_basis(self) -> None: ...

    def solve(self) -> Answer: ...


class Engine:
    """Subclass it, set `name` and `solves`, and write the methods of those kinds."""

    name: ClassVar[str] = ""
    """What `--solver` calls it."""
    solves: ClassVar[Mapping[Kind, int]] = {}
    """Its kinds of program, each with a rank: `auto` tries the lowest first."""
    automatic: ClassVar[bool] = False
    """Whether it may be used without being asked for."""
    interior: ClassVar[Collection[str]] = ()
    """The kinds that it solves by interior points. Those reach it in per unit, and its answers are polished."""
    proves_infeasibility: ClassVar[bool] = True
    steerable: ClassVar[bool] = False
    """Whether its search heeds all of `Steering`, and gains from a first solution and from lazy line limits."""
    releases_lock: ClassVar[bool] = False
    """Whether other Python threads run while it solves."""

    def unavailable(self) -> str | None:
        """Why it cannot run here, with the remedy."""
        return None

    def solve(self, program: Program, limits: Limits) -> Answer:
        """A continuous convex program, with duals."""
        raise NotImplementedError

    def search(self, program: Program, limits: Limits, steering: Steering) -> Answer:
        """The best point to `limits.gap`, with a bound and without duals."""
        raise NotImplementedError

    def simplex(self, program: Program, limits: Limits, hints: Hints) -> Simplex:
        raise NotImplementedError

    def under_bounds(self, program: Program) -> Callable[[Array, Array], Answer]:
        """A function that solves this convex program under other bounds on its columns, keeping the set-up."""
        raise NotImplementedError

    def search_scip(self, problem: ScipProblem, program: Program, limits: Limits) -> Answer:
        """Search a `pyscipopt.Model` that plugins have changed, and leave it solved."""
        raise NotImplementedError

    @property
    def prices(self) -> bool:
        return any(METHODS[kind] == "solve" for kind in self.solves)

    @property
    def searches(self) -> bool:
        return any(METHODS[kind] == "search" for kind in self.solves)


def engine_fault(engine: object, taken: Collection[str]) -> str | None:
    """What is wrong with an engine's declarations."""
    if not isinstance(engine, Engine) or not engine.name or not isinstance(engine.solves, Mapping) or not engine.solves:
        return f"{engine!r} is not an engine: make an instance of a subclass of Engine that sets `name` and `solves`"
    if engine.name in (*taken, "auto"):
        return f"the name of its engine, {engine.name!r}, is taken"
    for kind in engine.solves:
        if kind not in METHODS:
            return f"{engine.name} declares the unknown kind {kind!r}{suggestion(str(kind), METHODS)}"
        if getattr(type(engine), METHODS[kind]) is getattr(Engine, METHODS[kind]):
            return f"{engine.name} declares the kind {kind!r}, and lacks the method `{METHODS[kind]}`"
    return None


def attempt(engine: Engine, program: Program, call: Callable[[], Answer]) -> Answer:
    """The call's answer under the engine's name. An error becomes a failure, so that another engine can be tried."""
    try:
        answer = call()
        if answer.x is not None and answer.x.shape != (program.columns,):
            raise ValueError(f"x has shape {answer.x.shape}, and the program has {program.columns} columns")
        if answer.duals is not None and answer.duals.shape != (program.rows,):
            raise ValueError(f"the duals have shape {answer.duals.shape}, and the program has {program.rows} rows")
    except MemoryError:
        raise
    except Exception as error:
        return Answer(
            "no_solution", engine=engine.name, notes=(f"{engine.name}: {str(error) or type(error).__name__}",)
        )
    if answer.x is None and answer.status not in ("infeasible", "unbounded"):
        answer = answer.replace(status="no_solution")
    return answer.replace(engine=answer.engine or engine.name)


def searched(engine: Engine, program: Program, limits: Limits, steering: Steering) -> Answer:
    answer = attempt(engine, program, lambda: engine.search(program, limits, steering))
    unstated = answer.x is not None and math.isnan(answer.objective)
    return answer.replace(objective=program.objective(answer.point)) if unstated else answer
