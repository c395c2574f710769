"""Solves chunks in the run's workers, unless the workspace has their results already."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np

from gridclear import Run
from gridclear.algorithm import KeptResult, in_workers
from gridclear.plugins.chunks.layout import Layout
from gridclear.plugins.chunks.linking_constraints import Known, Place
from gridclear.plugins.chunks.probing import Survey, allowance_of, openings
from gridclear.plugins.chunks.stretch import Stretch, Task, solve_stretch
from gridclear.plugins.chunks.subproblem import pieces_of
from gridclear.plugins.horizon import Declared, open_ends, together

_SHARE_OF_GAP, _FINEST_GAP = 0.25, 5e-4  # For a search. The relaxation's bound is seldom closer than that.


def _is_search(stretch: Stretch) -> bool:
    return any(conditions.purpose == "search" for conditions in stretch.conditions.values())


def _places(run: Run, survey: Survey, layout: Layout) -> list[Place]:
    """Levels are handed over by themselves where the spans do not overlap."""
    seams = [seam for seam in layout.seams if seam.wraps or not survey.reach]
    opening, closing = openings(run, survey, layout, seams), {seam.left: seam.joined for seam in seams}
    spans = [layout.span(chunk, survey.reach) for chunk in range(len(layout.chunks))]
    is_linked = bool(layout.seams or len(survey.budgets) or len(survey.sizes))
    return [
        Place(
            span,
            opening.get(chunk),
            closing.get(chunk),
            allowance_of(run, survey, span.periods[~span.is_own]),
            is_linked,
            owns_sizes=chunk == 0,
        )
        for chunk, span in enumerate(spans)
    ]


class SubproblemPool:
    def __init__(self, run: Run, declared: Declared, survey: Survey, layout: Layout) -> None:
        self.run, self.survey, self.layout, self.workspace = run, survey, layout, run.workspace()
        self._places = _places(run, survey, layout)
        self.is_linked = self._places[0].is_linked
        self._columns = [self._case_columns(declared, chunk) for chunk in range(len(layout.chunks))]
        self.known = defaultdict[int, dict[str, Known]](dict)
        """By chunk and stage."""
        self._seen: set[str] = set()
        self.resumed = 0
        """How many chunks an earlier run had solved."""

    def _case_columns(self, declared: Declared, chunk: int) -> Mapping[str, Mapping[str, object]]:
        """A span that is cut from its scenario has no cycles, and may have any past."""
        span = self._places[chunk].span
        if not (self.layout.opening(chunk) or self.layout.closing(chunk)):
            return declared.constant_columns
        first, last = span.periods[[0, -1]]
        has_past, sees_end = self.run.case.timeline.previous[first] >= 0, self.run.case.timeline.following[last] < 0
        pasts = [memory.before(first) for memory in declared.memories if memory.before and has_past]
        return together(declared.constant_columns, *pasts, open_ends(declared.stocks, sees_end))

    def key(self, stretch: Stretch) -> str:
        return self.workspace.key(asdict(stretch))

    def forget(self) -> None:
        """Frees the disk of all subproblems so far."""
        self.workspace.drop_tables(but=())
        self.known.clear()

    def _task(self, stretch: Stretch, seconds: float) -> Task:
        place, control = self._places[stretch.chunk], self.run.control
        control = control.replace(workers=1, progress=None, scheduler=None, workspace=None)
        if _is_search(stretch):
            control = control.replace(requested_gap=max(_SHARE_OF_GAP * control.gap, _FINEST_GAP))
        run = self.run.variant(self.run.case.part(place.span.periods, self._columns[stretch.chunk]), control=control)
        known = dict(self.known[stretch.chunk])
        for stage, conditions in stretch.conditions.items():
            start = conditions.start and self.workspace.kept(conditions.start)
            known[stage] = replace(known[stage], start=pieces_of(start, "") if start else known[stage].subproblem)
        return Task(run, self.survey, place, stretch, known, seconds)

    def _earlier(self, key: str) -> KeptResult | None:
        kept = self.workspace.kept(key, with_tables=True)
        if kept is None or kept.facts["cut_short"] or kept.summary["status"] in ("no_solution", "infeasible"):
            return None
        self.resumed += key not in self._seen
        return kept

    def solved(
        self,
        stretches: Sequence[Stretch],
        title: str,
        on_arrival: Callable[[dict[int, KeptResult]], None] = lambda arrived: None,
    ) -> dict[int, KeptResult]:
        """By position; those that time did not allow are missing."""
        keys, control = [self.key(stretch) for stretch in stretches], self.run.control
        found = {at: kept for at, key in enumerate(keys) if (kept := self._earlier(key))}
        self._seen.update(keys)
        waiting = [at for at in range(len(keys)) if at not in found]
        lengths = [len(self.layout.chunks[stretch.chunk]) for stretch in stretches]
        periods = sum(lengths[at] for at in waiting)
        advance = control.meter(title, periods, "periods")
        # A search takes all the time that it gets, and a linear program is of no use until it is done.
        is_search = any(map(_is_search, stretches)) if self.is_linked else self.survey.is_discrete
        pace = control.remaining * control.workers / ((1 + 2 * self.is_linked) * periods + 1) if is_search else np.inf

        def task(number: int) -> Task:
            return self._task(stretches[waiting[number]], pace * lengths[waiting[number]])

        for number, packed in in_workers(solve_stretch, task, len(waiting), control):
            at = waiting[number]
            found[at] = self.workspace.keep(keys[at], packed)
            advance(lengths[at])
            on_arrival(found)
        return found
