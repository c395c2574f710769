"""Joins the chunks of one stage in overlapping groups, until all links agree: an overlapping Schwarz method.

A group keeps its links to the other chunks as they are. The first two sweeps join pairs, which settles most seams of
short-term stores and ramps. Later groups grow around the seams that still disagree. A budget, a size or a seasonal
store ends in one group of all chunks, whose optimum is the horizon's.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridclear import Run
from gridclear.algorithm import Workspace, in_workers, joined_engines
from gridclear.arrays import Array, membership
from gridclear.plugins.chunks.conditions import Conditions, Purpose
from gridclear.plugins.chunks.coupling import Coupling
from gridclear.plugins.chunks.group import Group, GroupSolution, Member
from gridclear.plugins.chunks.merging import solve_group
from gridclear.plugins.chunks.restriction import Restriction
from gridclear.plugins.chunks.subproblem import Pieces

_IN_PAIRS = 2  # Sweeps.
_SHARE_OF_TIME = 0.5
_YIELD = 1e4  # Times its tolerance: how far a link that a square holds may give way, and still count as held.


def _groups(coupling: Coupling, sweep: int) -> list[Array]:
    """Disjoint sets of chunks around the links that disagree. Their reach doubles with every second sweep."""
    count, is_variable = len(coupling.outcomes), ~coupling.is_global[coupling.key]
    holders = sp.csr_array(
        membership(np.where(is_variable, coupling.key, -1), len(coupling.keys)).T @ membership(coupling.chunk, count)
    )
    is_open, is_global = coupling.disagrees, coupling.is_global
    if is_open[is_global].any() and (sweep >= _IN_PAIRS or not is_open[~is_global].any()):
        return [np.arange(count)]
    seams = sorted(
        {tuple(np.sort(chunks).tolist()) for chunks in holders[np.flatnonzero(is_open)].tolil().rows if chunks}
    )
    neighbours, taken, groups = holders.T @ holders + sp.eye_array(count), np.zeros(count, dtype=bool), list[Array]()
    for seam in seams:
        group = np.isin(np.arange(count), seam)
        for _ in range(min(2 ** (sweep // 2) - 1, count)):
            group = neighbours @ group > 0
        if not (group & taken).any():
            groups, taken = [*groups, np.flatnonzero(group)], taken | group
    return groups


class Sweeps:
    """It outlasts a round of the chunks, since those that took its solution keep their subproblem."""

    def __init__(self, run: Run, workspace: Workspace, stage: str) -> None:
        self.run, self.workspace, self.stage = run, workspace, stage
        self.count, self.is_infeasible, self._engine = 0, False, ""
        self._members: dict[int, Member] = {}
        self._starts: dict[int, str | None] = {}

    def replace(self, chunk: int, pieces: Pieces, links: int) -> None:
        self._members[chunk], self._starts[chunk] = Member(pieces, links, Restriction.empty()), None

    def _group(self, coupling: Coupling, chunks: Array) -> Group:
        """A link to another chunk is held if that agrees on the amount, and else only priced."""
        inside, budgets = np.isin(coupling.chunk, chunks), coupling.survey.budgets
        is_inner, own = (coupling.total(~inside) == 0)[coupling.key], np.arange(len(inside))
        is_apart = np.abs(coupling.excess) > coupling.tolerance * (_YIELD if coupling.survey.is_curved else 1)
        is_held = ~coupling.is_use & (coupling.total(is_apart) == 0)[coupling.key]
        slip = np.select([is_inner, is_held], [np.nan, coupling.slip], np.inf)
        duals = np.where(is_held, coupling.duals - coupling.total(coupling.duals)[coupling.key], coupling.duals)
        variable = np.unique(
            np.where(is_inner & ~coupling.is_use, -1 - coupling.key, own)[inside], return_inverse=True
        )[1]
        counted = len(budgets) * inside.all()
        budget = np.where(coupling.is_use & is_inner, coupling.key, -1)[inside]
        return Group(
            [self._members[chunk] for chunk in chunks],
            variable,
            coupling.amounts[inside],
            slip[inside],
            duals[inside],
            coupling.slip[inside],
            (budget, budgets.lower[:counted], budgets.upper[:counted]),
            coupling.survey.penalty,
            0.0 if coupling.is_rough else coupling.same_value * coupling.survey.usual_cost,
            self.run.case.part([0]),
        )

    def _take(self, coupling: Coupling, chunks: Array, found: GroupSolution) -> None:
        inside = np.isin(coupling.chunk, chunks)
        coupling.amounts[inside], coupling.duals[inside] = found.links.amounts, found.links.duals
        self._engine = joined_engines(self._engine, found.links.engine)
        self.is_infeasible = bool(inside.all() and all(found.points) and not found.links.is_met)
        for chunk, restriction, point in zip(chunks.tolist(), found.restrictions, found.points, strict=True):
            self._members[chunk] = replace(self._members[chunk], restriction=restriction)
            self._starts[chunk] = None
            if point:
                self.workspace.keep(key := self.workspace.key(["start", self.stage, chunk]), point)
                self._starts[chunk] = key

    def conditions(self, outcomes: Coupling, most_sweeps: int, purpose: Purpose) -> list[Conditions]:
        """For each chunk: those of the optimum, unless sweeps or time ran out."""
        coupling, control = Coupling(outcomes.outcomes, outcomes.survey), self.run.control.share(_SHARE_OF_TIME)
        each = control.replace(workers=1, progress=None, scheduler=None, workspace=None)
        for sweep in range(most_sweeps - self.count):
            is_enough = coupling.is_rough and sweep >= _IN_PAIRS and coupling.is_feasible and not coupling.is_use.any()
            is_enough |= purpose == "relaxation" and coupling.is_near_optimum(control.gap)
            if control.expired or is_enough or not (groups := _groups(coupling, sweep)):
                break
            self.count += 1
            control.say(
                f"joining the chunks, sweep {self.count}: {len(groups)} groups of up to {max(map(len, groups))}"
            )
            tasks = [(self._group(coupling, chunks), each if len(groups) > 1 else control) for chunks in groups]
            pool = control if len(groups) > 1 else control.inner()
            for number, found in in_workers(solve_group, tasks.__getitem__, len(tasks), pool):
                if found:
                    self._take(coupling, groups[number], found)
            if len(groups[0]) == len(coupling.outcomes):
                break
        found_by = [joined_engines(one.engine, self._engine) for one in coupling.outcomes]
        return [
            replace(conditions, start=self._starts[chunk], engine=found_by[chunk])
            for chunk, conditions in enumerate(coupling.conditions(coupling.amounts, coupling.duals, purpose))
        ]
