"""Benders with dynamic domain decomposition, the cure that 6.3.4 leaves open.

Within a domain, with the undecided pairs relaxed, the value of the leader's outputs is convex. Cuts
found there hold in the domain and in all its children, which inherit them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridclear.algorithm import Answer, Control, Program
from gridclear.arrays import Array, membership
from gridclear.engine import Hints
from gridclear.plugins.games import Domain, Game, LinearProbe, LocalSearch, Played, Relaxation, Tree

_MOST_ITERATIONS = 300
_ENOUGH_TO_SPLIT = (
    0.5  # A domain that cannot be pruned is split once its own gap is this share of its distance to the cutoff.
)
_INHERITED_CUTS = 40


@dataclass(frozen=True)
class _Inheritance:
    cuts: Array
    """A row for each cut, `row[:-1] @ (outputs, value) >= row[-1]`."""
    centre: Array


def with_target(program: Program, columns: Array, penalty: float) -> tuple[Program, Array, Array]:
    """With columns for a target of each of `columns`, and for the distance either way, which costs `penalty`."""
    count, first = len(columns), program.columns
    program = program.with_columns(count, 0.0, 0.0).with_columns(2 * count, cost=penalty)
    target, above, below = (membership(first + k * count + np.arange(count), program.columns) for k in range(3))
    program = program.with_rows(membership(columns, program.columns) - target - above + below, 0.0, 0.0)
    return program, first + np.arange(count), first + count + np.arange(2 * count)


class _Decomposition:
    """The master chooses the outputs that reach the market and pays their linear cost. The subproblem is the rest."""

    def __init__(self, game: Game, control: Control) -> None:
        self.game, self.control, self.outputs = game, control, game.linked
        self.cost = game.program.cost[self.outputs]
        rest = game.program.cost.copy()
        rest[self.outputs] = 0.0
        # The subproblem may miss its target at a penalty above any cost. It then always has a solution, and its cuts
        # stay valid.
        penalty = 2 * (np.abs(game.program.cost[: len(game.scale)]).max(initial=0) + 1)
        self.program, self.target, distances = with_target(game.program.replace(cost=rest), self.outputs, penalty)
        self.subproblem = Relaxation(self.program, control)
        self.phase_one = LinearProbe(self.program, control)
        self.distance = np.isin(np.arange(self.program.columns), distances).astype(float)
        self.optimality_cuts = self.feasibility_cuts = 0

    def _cuts_at(self, target: Array, lower: Array, upper: Array) -> tuple[Answer, list[Array]]:
        lower[self.target] = upper[self.target] = target
        nearest, cuts = self.phase_one.solve(lower, upper, self.distance), list[Array]()
        if nearest.status == "infeasible":
            return nearest, cuts
        if nearest.duals is not None and nearest.objective > 1e-7:
            slope = nearest.duals[-len(target) :]
            cuts.append(np.concatenate([-slope, [0.0, nearest.objective - slope @ target]]))
            self.feasibility_cuts += 1
        answer = self.subproblem.solve(lower, upper, feasible=True)
        if answer.duals is not None:
            slope = answer.duals[-len(target) :]
            cuts.append(np.concatenate([-slope, [1.0, answer.bound - slope @ target]]))
            self.optimality_cuts += 1
        return answer, cuts

    def bound(self, domain: Domain, lower: Array, upper: Array, cutoff: float) -> Answer:
        game, count = self.game, len(self.outputs)
        if (lower > upper).any():
            return Answer("infeasible")
        least, most = lower[self.outputs], upper[self.outputs]
        inherited = domain.inherited or _Inheritance(np.empty((0, count + 2)), np.clip(0.0, least, most))
        cuts, target = list(inherited.cuts), inherited.centre
        empty = Program.empty().with_columns(
            count + 1, np.append(least, -np.inf), np.append(most, np.inf), np.append(self.cost, 1.0)
        )
        master = self.control.engines_for("warm_linear")[0].simplex(
            empty.with_rows(inherited.cuts[:, :-1], inherited.cuts[:, -1]),
            self.control.unhurried(),
            Hints(presolve=False, primal_tolerance=1e-9),
        )
        lower, upper = (
            np.concatenate([own, whole[len(own) :]])
            for own, whole in ((lower, self.program.lower), (upper, self.program.upper))
        )
        best, value, bound, weights = None, np.inf, domain.bound, np.empty(0)
        for _ in range(_MOST_ITERATIONS):
            answer, found = self._cuts_at(target, lower, upper)
            if not answer.solved:
                return answer
            point = answer.point[: game.program.columns]
            if game.program.objective(point) < value:
                best, value = point, game.program.objective(point)
            new = np.array(found)
            master.add_rows(sp.csr_array(new[:, :-1]), new[:, -1], np.full(len(found), np.inf))
            cuts += found
            proposal = master.solve()
            if proposal.status == "infeasible" or proposal.duals is None or best is None:
                break
            stalled = proposal.objective <= bound + 1e-10
            bound = max(bound, proposal.objective)
            weights = proposal.duals
            settled = game.violations(best).sum() < 1e-6 * (1 + abs(value))
            allowed = (
                1e-8 * (1 + abs(value))
                if settled or value >= cutoff
                else _ENOUGH_TO_SPLIT * min(cutoff - value, 1 + abs(value))
            )
            if bound >= cutoff or value - bound <= allowed or (self.control.expired and domain.inherited):
                break
            if settled and value < cutoff - 1e-6 * (1 + abs(value)):
                cutoff = value - 5e-7 * abs(value)  # This point is an outcome, and will be the incumbent.
            # Halfway to the best point steadies the master, unless the last cut was too shallow to move it.
            target = proposal.point[:count] if stalled else (proposal.point[:count] + best[self.outputs]) / 2
        assert best is not None
        kept = sorted({*np.flatnonzero(weights).tolist(), *range(max(len(cuts) - _INHERITED_CUTS, 0), len(cuts))})
        domain.inherited = _Inheritance(np.array(cuts)[kept], best[self.outputs])
        return Answer("optimal", best, objective=value, bound=min(bound, value))


def solve(known: LocalSearch, control: Control) -> Played:
    decomposition = _Decomposition(known.game, control)
    tree = Tree(known.game, control, known, decomposition.bound, probes=0)
    answer = tree.solve()
    counts = {"optimality_cuts": [decomposition.optimality_cuts], "feasibility_cuts": [decomposition.feasibility_cuts]}
    return Played(
        answer, {"bounds": pd.DataFrame(tree.log), "cuts": pd.DataFrame({"domains": [tree.domains], **counts})}
    )
