"""Temporal decomposition: the chunks and the master problem in turn, until their duals agree.

The first round solves each chunk at a guess of its links. The master problem then finds the optimum of the whole
horizon. In the next round a chunk takes that solution if it meets its optimality conditions, and tabulates it. One that
has changed its program meanwhile, as by a new tangent or a lazy constraint, is solved again at the master's amounts.

With integers, that is first done for the relaxation, which gives the bound. The chunks then search for their integers,
and are joined again with those fixed.

An inner algorithm may have several stages, such as a market and its redispatch. They are settled one after the other.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from gridclear import Case, Result
from gridclear.algorithm import KeptResult
from gridclear.arrays import Array
from gridclear.errors import listed
from gridclear.plugins.chunks.conditions import Conditions, Outcome, Purpose
from gridclear.plugins.chunks.coupling import Coupling
from gridclear.plugins.chunks.joining import ChunkJoiner, disagreement, failure
from gridclear.plugins.chunks.layout import ChunkOptions, cells_per_period
from gridclear.plugins.chunks.linking_constraints import Known
from gridclear.plugins.chunks.stretch import Stretch, tables_of
from gridclear.plugins.chunks.subproblem import pieces_of
from gridclear.plugins.chunks.subproblem_pool import SubproblemPool
from gridclear.plugins.chunks.sweeps import Sweeps
from gridclear.plugins.chunks.windows import Windows
from gridclear.plugins.horizon import Indivisible, merged_notes
from gridclear.schemas import SOLVED

_ONE_MODEL_UP_TO = 4_000_000  # Periods times rows: what is solved whole if the rounds do not converge.
_MOST_SOLVES = 8  # Of a stage's chunks.


def fits_one_model(case: Case) -> bool:
    return len(case.timeline) * cells_per_period(case) <= _ONE_MODEL_UP_TO


@dataclass(frozen=True)
class _Round:
    stretches: list[Stretch]
    parts: list[KeptResult]
    couplings: dict[str, Coupling]

    @property
    def is_result(self) -> bool:
        is_whole = all(part.facts["is_whole"] for part in self.parts)
        return is_whole and all(coupling.is_feasible for coupling in self.couplings.values())


class TemporalDecomposition:
    def __init__(self, pool: SubproblemPool, guesses: list[Conditions], options: ChunkOptions, sizes: Array) -> None:
        """`sizes` are fixed, except for NaN."""
        self.run, self.layout, self.pool, self.options = pool.run, pool.layout, pool, options
        self.bounds: dict[str, float] = {}
        """By stage, where they are not those of the last round."""
        self._guesses, self._sizes, self._conditions = guesses, sizes, dict[str, list[Conditions]]()
        self._masters: dict[str, Sweeps] = {}
        self._joined = Counter[str]()
        """By stage: how often its chunks have been joined."""
        self._searched: set[str] = set()
        self._has_tried_joining, self._rounds = False, 0

    def _try_joining(self, arrived: dict[int, KeptResult]) -> None:
        """Two chunks show early whether a plugin has results that cannot be joined."""
        parts = [arrived[at] for at in (0, 1) if at in arrived and arrived[at].summary["status"] in SOLVED]
        if self._has_tried_joining or sum(part.facts["is_whole"] for part in parts) < 2:
            return
        self._has_tried_joining = True
        run = self.run.variant(self.run.case.part(range(self.layout.chunks[1].stop)))
        joiner = ChunkJoiner(run, self.pool.is_linked, {}, {})
        joiner.joined(parts)
        if joiner.unjoined:
            raise Indivisible(f"no plugin joins {listed(joiner.unjoined)} from the chunks' results, in gridclear_join")

    def _couplings(self, parts: list[KeptResult]) -> dict[str, Coupling]:
        """Also gives the master problems the subproblems that have changed."""
        couplings = {}
        for stage in dict.fromkeys(stage for part in parts for stage in part.facts["outcomes"]):
            if any(stage not in part.facts["outcomes"] for part in parts):
                raise Indivisible(f"not every chunk has the stage {stage}")
            outcomes = [Outcome.read(part.facts["outcomes"][stage]) for part in parts]
            couplings[stage] = Coupling(outcomes, self.pool.survey)
            master = self._masters.setdefault(stage, Sweeps(self.run, self.pool.workspace, stage))
            for chunk, (part, outcome) in enumerate(zip(parts, outcomes, strict=True)):
                known = self.pool.known[chunk]
                if outcome.is_exported:
                    master.replace(chunk, pieces := pieces_of(part, tables_of(stage, "subproblem")), len(outcome.keys))
                    known[stage] = Known(pieces, outcome.lazy_rows)
                if answer := pieces_of(part, tables_of(stage, "answer")):
                    known[stage] = replace(known[stage], answer=answer)
        return couplings

    def _is_settled(self, stage: str, coupling: Coupling, is_relaxed: bool) -> bool:
        """Whether another round is not worth it."""
        joined, master = self._joined[stage], self._masters[stage]
        if is_relaxed and coupling.is_near_optimum(self.run.control.gap):
            return True
        if not joined or coupling.has_exact_prices:
            return bool(joined)
        if joined == _MOST_SOLVES or master.count == self.options.rounds or master.is_infeasible:
            return True
        return coupling.is_rough and coupling.is_feasible

    def _stretches(self) -> list[Stretch]:
        return [
            Stretch(chunk, guess, {stage: found[chunk] for stage, found in self._conditions.items()}, self._sizes)
            for chunk, guess in enumerate(self._guesses)
        ]

    def _search(self, stage: str, relaxation: Coupling) -> None:
        """The next round is that of the last search. It finds the other chunks solved."""
        # An inner algorithm may fix integers itself, and the duals then give no valid cut.
        self.bounds.setdefault(stage, -np.inf if self.run.algorithms else relaxation.bound)
        self._searched.add(stage)
        del self._masters[stage], self._joined[stage]
        windows = Windows(relaxation, self.layout)
        self._conditions[stage] = windows.conditions
        for number, chunks in enumerate(windows.turns[:-1], start=1):
            stretches, title = self._stretches(), f"searching for integers, turn {number} of {len(windows.turns)}"
            for at, part in self.pool.solved([stretches[chunk] for chunk in chunks], title).items():
                if stage in part.facts["outcomes"]:
                    windows.hand_over(chunks[at], Outcome.read(part.facts["outcomes"][stage]))

    def _join(self, stage: str, coupling: Coupling, purpose: Purpose) -> bool:
        """Whether the links can be met."""
        self._conditions[stage] = self._masters[stage].conditions(coupling, self.options.rounds, purpose)
        self._joined[stage] += 1
        for known in self.pool.known.values():
            known[stage] = replace(known[stage], answer=None)
        return not self._masters[stage].is_infeasible

    def _improve(self, couplings: dict[str, Coupling]) -> bool:
        """Takes the next step for the first stage that is not settled, if there is one."""
        for stage, coupling in couplings.items():
            is_relaxed = coupling.is_discrete and stage not in self._searched
            if not self._is_settled(stage, coupling, is_relaxed):
                return self._join(stage, coupling, "relaxation" if is_relaxed else "result")
            if is_relaxed:
                self._search(stage, coupling)
                return True
        return False

    def _round(self) -> _Round | Result:
        """A result if a chunk has no solution."""
        stretches, self._rounds = self._stretches(), self._rounds + 1
        title = f"chunks, round {self._rounds}" if self._rounds > 1 else "chunks"
        arrived = self.pool.solved(stretches, title, self._try_joining)
        if any(part.summary["status"] == "unbounded" for part in arrived.values()):
            raise Indivisible("a chunk is unbounded by itself")
        if sum(part.summary["status"] in SOLVED for part in arrived.values()) < len(stretches):
            return failure(self.run, self.layout.chunks, arrived)
        parts = [arrived[chunk] for chunk in range(len(stretches))]
        return _Round(stretches, parts, self._couplings(parts))

    def relaxation(self) -> Coupling | None:
        """The optimum without integers and without tables, for a run of one stage. None if a chunk has no solution."""
        while isinstance(latest := self._round(), _Round):
            coupling = latest.couplings[""]
            is_done = self.run.control.expired or self._is_settled("", coupling, is_relaxed=True)
            if is_done or not self._join("", coupling, "relaxation"):
                return coupling
        return None

    def _lagrangian_bound(self, coupling: Coupling, conditions: list[Conditions]) -> float:
        """For chunks with curved rows: each is solved once more on their tangents, with its links only priced."""
        agreed = Coupling(coupling.outcomes, coupling.survey)
        agreed.duals = np.concatenate([one.duals for one in conditions])
        priced = agreed.conditions(np.nan * agreed.amounts, agreed.prices, "cut")
        stretches = [
            Stretch(chunk, guess, {"": replace(one, engine="")}, self._sizes)
            for chunk, (guess, one) in enumerate(zip(self._guesses, priced, strict=True))
        ]
        parts = self.pool.solved(stretches, "chunks, bound")
        outcomes = [parts[at].facts["outcomes"].get("") for at in sorted(parts)]
        if sum(map(bool, outcomes)) < len(stretches):
            return coupling.bound
        return max(coupling.bound, Coupling(list(map(Outcome.read, outcomes)), coupling.survey).bound)

    def _result(self, best: _Round) -> Result:
        coupling = best.couplings.get("")
        is_open = not (self.run.algorithms or "" in self.bounds or self.run.control.expired)
        if coupling and is_open and coupling.lacks_bound(self.run.control.gap):
            self.bounds[""] = self._lagrangian_bound(coupling, [one.conditions[""] for one in best.stretches])
        self.pool.workspace.drop_tables(but=set(map(self.pool.key, best.stretches)))
        joiner = ChunkJoiner(self.run, self.pool.is_linked, best.couplings, self.bounds)
        result = joiner.joined(best.parts)
        if joiner.unjoined:
            result.notes.append(f"these are each chunk's own, and no totals: {listed(joiner.unjoined, 10)}")
        for kind, tell in (("notes", self.run.note), ("warnings", self.run.warn)):
            for message in merged_notes([part.facts[kind] for part in best.parts], joiner.part):
                tell(message)
        if self.pool.resumed:
            self.run.note(f"resumed from {self.pool.resumed} parts that an earlier run had solved")
        return result

    def _outcome(self, best: _Round | None, last: _Round) -> Result:
        """If the default number of rounds was not enough, a case that fits in memory is left to one model."""
        case, control = self.run.case, self.run.control
        fits = fits_one_model(case) and not control.expired
        if best is None:
            apart = [coupling for coupling in last.couplings.values() if not coupling.is_feasible]
            reason = disagreement(self.run, apart[0]) if apart else "the master problem was not solved"
            if fits:
                raise Indivisible(reason)
            notes = [] if control.expired else [f"{reason}; the case may be infeasible"]
            return Result(case, {"status": "no_solution", "notes": notes})
        is_exact = all(coupling.has_exact_prices or coupling.is_rough for coupling in best.couplings.values())
        if fits and not is_exact and "rounds" not in self.options.model_fields_set:
            raise Indivisible("their prices did not agree across the seams")
        return self._result(best)

    def solve(self) -> Result:
        best = None
        while isinstance(latest := self._round(), _Round):
            best = latest if latest.is_result else best
            if self.run.control.expired or not self._improve(latest.couplings):
                return self._outcome(best, latest)
        if latest.status == "infeasible" and not best and self._searched:
            raise Indivisible("a chunk has no whole solution that meets the states of its neighbours")
        if latest.status == "infeasible" and not best and not np.isnan(self._sizes).all():
            raise Indivisible("a chunk has no solution at the sizes that were found")
        return self._outcome(best, best) if best else latest
