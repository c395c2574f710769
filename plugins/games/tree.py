"""Branch and bound over domains: sets of complementarity pairs fixed to one side."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridclear.algorithm import Answer, Control
from gridclear.arrays import Array
from gridclear.plugins.games.game import AT_BOUND, OPEN, UNPRICED, Game
from gridclear.plugins.games.local_search import LocalSearch
from gridclear.plugins.games.relaxation import Relaxation

EXACT_GAP = 1e-6
_CANDIDATES = 12
_NOISE = 2e-8  # In per unit.
_FAR = 1e4  # A box on the multipliers, in per unit, to find a pair to split where a relaxation is unbounded.


@dataclass
class Domain:
    sides: Array
    ranges: dict[int, tuple[float, float]] = field(default_factory=dict)
    """Of the integer columns that were split."""
    bound: float = -np.inf
    inherited: Any = None
    """What the bounding method passes from a domain to its children."""
    candidates: list[tuple[int, float]] = field(default_factory=list)
    """What to split: pairs with their violations, or, numbered after them, integer columns with their values."""
    x: Array | None = None


Bounding = Callable[[Domain, Array, Array, float], Answer]
"""From a domain, its columns' bounds and the value that prunes it: a proven bound, and a point to split on."""


class Tree:
    def __init__(
        self, game: Game, control: Control, search: LocalSearch, bounding: Bounding | None = None, probes: int = 4
    ) -> None:
        self.game, self.control, self.search, self._probes = game, control, search, probes
        self._relaxation = Relaxation(game.program, control)
        self._bounding = bounding or (lambda _domain, lower, upper, _cutoff: self._relaxation.solve(lower, upper))
        self._gap = EXACT_GAP if control.requested_gap is None else control.requested_gap
        self._pairs = len(game.multipliers)
        self._integers = np.flatnonzero(game.program.integer)
        self._gains = np.zeros((self._pairs + game.program.columns, 2))
        self._trials = np.zeros(self._pairs + game.program.columns)
        self._closed_bound = np.inf
        self.unbounded = False
        self.domains = 0
        self.log: list[dict[str, float]] = []

    @property
    def _cutoff(self) -> float:
        best = self.search.best.objective
        if not np.isfinite(best):
            return np.inf
        size = max(abs(best), 1 / self.game.money)
        # Bounds are not exact below the noise, but even that must not leave more than the run's own gap.
        return best - 0.999 * max(self._gap * size, min(_NOISE, self.control.gap * size))

    def _bounds_of(self, domain: Domain) -> tuple[Array, Array]:
        lower, upper = self.game.bounds(domain.sides)
        for column, (least, most) in domain.ranges.items():
            lower[column], upper[column] = least, most
        return lower, upper

    def _evaluate(self, domain: Domain) -> None:
        """Bound the domain, and unless that prunes it, find what to split it on."""
        multipliers, (lower, upper) = self.game.multipliers, self._bounds_of(domain)
        answer = self._bounding(domain, lower, upper, self._cutoff)
        self.domains += 1
        domain.bound = np.inf if answer.status == "infeasible" else max(domain.bound, answer.bound)
        if domain.bound >= self._cutoff:
            return
        unbounded = answer.status == "unbounded"
        if not answer.solved:
            upper[multipliers] = np.minimum(upper[multipliers], _FAR)
            answer = self._relaxation.solve(lower, upper)
        undecided = (domain.sides == OPEN) & (upper[multipliers] > 0)
        if not answer.solved:
            domain.candidates = [(int(pair), 1.0) for pair in np.flatnonzero(undecided)[:1]]
        elif self._find_candidates(domain, answer, undecided):
            self.unbounded |= unbounded
            self.search.exactly(answer.point, lower, upper)

    def _find_candidates(self, domain: Domain, answer: Answer, undecided: Array) -> bool:
        """The most violated pairs and some fractional columns. Returns whether the point is an outcome of the game."""
        point, domain.x = answer.point, answer.point[self.game.x]
        violations = np.where(undecided, self.game.violations(point), 0.0)
        worst = np.argsort(-violations)[:_CANDIDATES]
        noticeable = worst[violations[worst] > max(1e-9, 1e-3 * violations.max(initial=0))]
        fractional = self._integers[np.abs(point[self._integers] - np.round(point[self._integers])) > 1e-6]
        domain.candidates = [(int(pair), float(violations[pair])) for pair in noticeable]
        domain.candidates += [(self._pairs + int(column), float(point[column])) for column in fractional[:_CANDIDATES]]
        is_outcome = bool(violations.sum() < 1e-6 * (1 + abs(answer.objective))) and not len(fractional)
        if is_outcome and not domain.candidates:  # Should rounding keep its bound short, it can still be split.
            domain.candidates = [(int(pair), 1e-9) for pair in worst[:1] if undecided[pair]]
        return is_outcome

    def _children(self, domain: Domain, item: int, value: float) -> list[Domain]:
        children = []
        for side in (AT_BOUND, UNPRICED):
            child = Domain(domain.sides.copy(), dict(domain.ranges), domain.bound, domain.inherited)
            if item < self._pairs:
                child.sides[item] = side
            else:
                column = item - self._pairs
                least, most = domain.ranges.get(
                    column, (self.game.program.lower[column], self.game.program.upper[column])
                )
                child.ranges[column] = (least, np.floor(value)) if side == AT_BOUND else (np.ceil(value), most)
            self._evaluate(child)
            children.append(child)
        return children

    def _split(self, domain: Domain) -> list[Domain]:
        """Reliability branching: try out what has no record yet, and otherwise trust the record."""
        if not np.isfinite(domain.bound) or not self._probes:
            return self._children(domain, *domain.candidates[0])
        room = min(self._cutoff - domain.bound, 1 + abs(domain.bound))

        def size(item: int, value: float) -> float:
            return value if item < self._pairs else 1.0

        def score(gains: Array) -> float:
            return float(np.prod(np.clip(gains, 1e-3 * room, room)))

        def expected(candidate: tuple[int, float]) -> float:
            item = candidate[0]
            return score(self._gains[item] / self._trials[item] * size(*candidate)) if self._trials[item] else np.inf

        ranked = sorted(domain.candidates, key=expected, reverse=True)
        untried = [candidate for candidate in ranked if not self._trials[candidate[0]]][: self._probes]
        best, best_score = [], -1.0
        for item, value in untried + [candidate for candidate in ranked if self._trials[candidate[0]]][:1]:
            children = self._children(domain, item, value)
            gains = np.minimum([child.bound - domain.bound for child in children], room)
            self._gains[item] += gains / size(item, value)
            self._trials[item] += 1
            if score(gains) > best_score:
                best, best_score = children, score(gains)
            if gains.min() >= room or self.control.expired:
                break
        return best

    def _report(self, bound: float) -> None:
        profit = -self.search.best.objective * self.game.money
        most = -min(bound, self.search.best.objective) * self.game.money
        if (
            not self.log
            or self.log[-1]["profit"] != profit
            or self.domains > 1.05 * self.log[-1]["domains"]
            or bound >= self._cutoff
        ):
            self.log.append({"domains": self.domains, "profit": profit, "bound": most})
        self.control.say(f"{self.domains} domains: profit {profit:,.2f}, at most {most:,.2f}")

    def solve(self) -> Answer:
        """Best bound first."""
        root, order = Domain(np.zeros(self._pairs, dtype=np.int8)), itertools.count()
        # The root is solved even without time, because its bound makes the gap.
        self._evaluate(root)
        heap, searched_at = [(root.bound, next(order), root)], -np.inf
        while heap and heap[0][0] < self._cutoff and not self.control.expired and not self.unbounded:
            self._report(heap[0][0])
            domain = heapq.heappop(heap)[2]
            if domain.x is not None and self.domains > 1.1 * searched_at + 20:
                searched_at = self.domains
                self.search.from_values(domain.x)
            children = self._split(domain) if domain.candidates and domain.bound < self._cutoff else []
            for child in children or [domain]:
                if children and child.bound < self._cutoff:
                    heapq.heappush(heap, (child.bound, next(order), child))
                else:
                    self._closed_bound = min(self._closed_bound, child.bound)
        return self._verdict(heap[0][0] if heap else np.inf)

    def _verdict(self, open_bound: float) -> Answer:
        """`open_bound` is the least of the domains that are left."""
        best, bound = self.search.best, min(open_bound, self._closed_bound)
        self._report(bound)
        if self.unbounded or not best.solved:
            return Answer("unbounded" if self.unbounded else "infeasible" if bound == np.inf else "no_solution")
        # With no domain left, only rounding keeps the bound from the cutoff, and the run's own gap decides.
        exhausted = open_bound >= self._cutoff
        size = max(abs(best.objective), 1 / self.game.money)
        proven = bound >= self._cutoff or (exhausted and best.objective - bound <= self.control.gap * size)
        if exhausted and not proven:
            best = best.noting("the search is complete, but rounding leaves its bound above a profit so small")
        return best.replace(
            status="optimal" if proven else "feasible",
            bound=min(bound, best.objective),
            engine=self._relaxation.engines,
        )
