"""Solves the chunks in rounds, until they agree on levels and budgets within the gap."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gridclear import GridclearError, Result, Run
from gridclear.algorithm import KeptResult, relative_gap
from gridclear.arrays import Array
from gridclear.errors import listed
from gridclear.plugins.chunks import seams, verdicts
from gridclear.plugins.chunks.account import Account, Bound
from gridclear.plugins.chunks.agreement import Agreement, Standing
from gridclear.plugins.chunks.budget_prices import tolerance
from gridclear.plugins.chunks.estimate import estimated
from gridclear.plugins.chunks.joining import Joiner, failure, merged_notes
from gridclear.plugins.chunks.layout import ChunkOptions, Layout, Unsuited, cells_per_period, layout_of
from gridclear.plugins.chunks.ledger import Space
from gridclear.plugins.chunks.probing import Survey, surveyed
from gridclear.plugins.chunks.steering import SLIP, End, Findings, Terms
from gridclear.plugins.chunks.stocks import Reach, Stocks
from gridclear.plugins.chunks.stretch import Stretch
from gridclear.plugins.chunks.workshop import Workshop
from gridclear.plugins.horizon import Declared
from gridclear.schemas import SOLVED

_PENALTY = 10.0  # Times the largest cost.
_ONE_MODEL_UP_TO = 4_000_000  # Periods times rows: what is solved whole if the chunks never agree.


@dataclass(frozen=True)
class _Round:
    stretches: list[Stretch]
    standings: dict[str, Standing]
    bounds: dict[str, Bound]

    @property
    def rank(self) -> tuple[float, float]:
        gaps = [relative_gap(standing.cost, self.bounds[stage].proven) for stage, standing in self.standings.items()]
        return max(gaps), sum(standing.cost for standing in self.standings.values())


class _Negotiation:
    def __init__(self, run: Run, options: ChunkOptions, survey: Survey, layout: Layout, reach: Reach) -> None:
        self.run, self.options, self.survey, self.layout, self.reach = run, options, survey, layout, reach
        self.workshop, self.is_linked = Workshop(run, survey), bool(layout.seams or len(survey.budgets))
        self.accounts: dict[str, Account] = {}
        self._joints: list[dict[str, Any]] = []
        self._has_tried_joining = False

    def _open(self) -> dict[str, Agreement] | None:
        """The first agreement of each stage, and of any other under the empty name. None if time ran out."""
        layout, estimate = self.layout, estimated(self.run, self.survey, self.layout, self.reach)
        course = seams.Course(estimate.levels, 0 * estimate.levels, _PENALTY * self.survey.dearest, estimate.prices)
        windows = [seams.window(layout, seam, self.options.detail, {"": course}) for seam in layout.seams]
        solved = self.workshop.solved(windows, "seams", later=len(self.run.case.timeline))
        self._joints = [solved[at].facts["seam"] for at in range(len(windows)) if at in solved]
        if len(self._joints) < len(windows) or None in self._joints:
            return None
        shape = len(windows), len(self.survey.stocks)
        lower, upper = (np.reshape([joint[side] for joint in self._joints], shape) for side in ("lower", "upper"))
        self.space, self.is_seasonal = Space(layout, self.survey, self.reach, lower, upper), estimate.is_seasonal
        guess = np.clip(estimate.levels[[layout.chunks[seam.left][-1] for seam in layout.seams]], lower, upper)
        first = Agreement(guess, np.zeros(shape), course.penalty, course.prices)
        stages = dict.fromkeys(["", *(stage for window in solved.values() for stage in window.facts["findings"])])
        return {stage: seams.agreed_in(first, stage, range(len(windows)), solved) for stage in stages}

    def _end(self, agreed: Agreement, seam: int | None, opens: bool) -> End | None:
        if seam is None:
            return None
        lower, upper, link = self.space.lower[seam], self.space.upper[seam], self._joints[seam]["link"]
        level, joined = np.clip(agreed.levels[seam], lower, upper), self.layout.seams[seam].joined
        return End(level, agreed.values[seam], joined, lower, upper, link if opens else None)

    def _stretch(self, chunk: int, agreements: dict[str, Agreement]) -> Stretch:
        opening, closing = self.layout.opening(chunk), self.layout.closing(chunk)
        leeway = np.minimum(SLIP, tolerance(self.survey.budgets) / (2 * len(self.layout.chunks)))
        terms = {
            stage: Terms(
                self._end(agreed, opening, opens=True),
                self._end(agreed, closing, opens=False),
                agreed.penalty,
                agreed.prices,
                None if agreed.shares is None else agreed.shares[chunk],
                leeway,
            )
            for stage, agreed in agreements.items()
        }
        return Stretch(list(self.layout.chunks[chunk]), closing is None or self.layout.seams[closing].wraps, terms)

    def _mended(self, stage: str, centre: Standing, chosen: Array, times: int) -> Agreement:
        standings = {name: account.standing for name, account in self.accounts.items()} | {stage: centre}
        courses = {name: seams.Course.of(standing) for name, standing in ({"": centre} | standings).items()}
        windows = [
            seams.window(self.layout, self.layout.seams[at], self.options.detail * 2**times, courses) for at in chosen
        ]
        return seams.agreed_in(centre.agreement, stage, chosen, self.workshop.solved(windows, "mending seams"))

    def _try_joining(self, stretches: list[Stretch], arrived: dict[int, KeptResult]) -> None:
        """Two chunks show early whether a plugin has results that cannot be joined."""
        parts = [arrived[at] for at in (0, 1) if at in arrived and arrived[at].summary["status"] in SOLVED]
        if len(parts) < 2 or self._has_tried_joining or not all(map(self.workshop.has_tables, stretches[:2])):
            return
        self._has_tried_joining, chunks = True, self.layout.chunks[:2]
        joiner = Joiner(self.run.variant(self.run.case.part(range(chunks[1].stop))), chunks, {}, self.is_linked)
        joiner.joined(parts)
        if joiner.differing:
            raise Unsuited(f"no plugin joins {listed(joiner.differing)} from the chunks' results, in gridclear_join")

    def _recorded(
        self, stretches: list[Stretch], parts: dict[int, KeptResult], agreements: dict[str, Agreement]
    ) -> _Round:
        for stage in parts[0].facts["findings"]:
            if any(stage not in part.facts["findings"] for part in parts.values()):
                raise Unsuited(f"not every chunk has the stage {stage}")
            if stage not in self.accounts:
                agreed = agreements.get(stage, agreements[""])
                self.accounts[stage] = Account(self.space, agreed, self.is_seasonal, self.run.control)
            findings = [Findings.read(parts[at].facts["findings"][stage]) for at in range(len(parts))]
            self.accounts[stage].record(
                findings, partial(self.workshop.lost_opportunity, stretches, self.layout, stage)
            )
        standings = {stage: account.standing for stage, account in self.accounts.items()}
        return _Round(stretches, standings, {stage: account.bound for stage, account in self.accounts.items()})

    def _improve(self, is_last: bool) -> bool:
        """The first stage that is not settled; false if there is none. A later stage's costs depend on it."""
        for number, (stage, account) in enumerate(self.accounts.items()):
            if not account.is_settled:
                account.improve(partial(self._mended, stage), is_last)
                for later in list(self.accounts.values())[number + 1 :]:
                    later.start_afresh()
                return True
        return False

    def _result(self, stretches: list[Stretch], best: _Round | None, rounds: int) -> Result:
        parts = self.workshop.solved(stretches, "chunks", with_tables=True)
        if sum(part.summary["status"] in SOLVED for part in parts.values()) < len(stretches):
            return failure(self.run, self.layout.chunks, parts)
        found = {
            stage: verdicts.verdict(self.run, standing, best.bounds[stage], rounds)
            for stage, standing in (best.standings.items() if best else ())
            if best
        }
        ordered, joiner = (
            [parts[at] for at in range(len(parts))],
            Joiner(self.run, self.layout.chunks, found, self.is_linked),
        )
        result = joiner.joined(ordered)
        if joiner.differing:
            result.notes.append(f"these are each chunk's own, and no totals: {listed(joiner.differing, 10)}")
        for kind, tell in (("notes", self.run.note), ("warnings", self.run.warn)):
            for message in merged_notes([part.facts[kind] for part in ordered]):
                tell(message)
        if self.workshop.resumed:
            self.run.note(f"resumed from {self.workshop.resumed} parts that an earlier run had solved")
        return result

    def solve(self) -> Result:
        agreements, count, feasible = self._open(), len(self.layout.chunks), list[_Round]()
        if agreements is None:
            return failure(self.run, self.layout.chunks, {})
        for number in range(1, self.options.rounds + 1):
            stretches = [self._stretch(chunk, agreements) for chunk in range(count)]
            title = "chunks" if number == 1 else f"chunks, round {number}"
            parts = self.workshop.solved(
                stretches, title, on_arrival=partial(self._try_joining, stretches) if number == 1 else None
            )
            if any(part.summary["status"] == "unbounded" for part in parts.values()):
                raise Unsuited("a chunk is unbounded by itself")
            if sum(part.summary["status"] in SOLVED for part in parts.values()) < count:
                if not feasible:
                    return failure(self.run, self.layout.chunks, parts)
                break
            if not self.is_linked:
                return self._result(stretches, None, number)
            latest = self._recorded(stretches, parts, agreements)
            if all(standing.is_feasible for standing in latest.standings.values()):
                feasible = [min([latest, *feasible], key=lambda one: one.rank)]
            self.workshop.keep_only([stretch for one in (latest, *feasible) for stretch in one.stretches])
            is_proven = bool(feasible) and feasible[0].rank[0] <= self.run.control.gap
            is_over = is_proven or number == self.options.rounds or self.run.control.expired
            if is_over or not self._improve(is_last=number == self.options.rounds - 1):
                break
            agreements |= {stage: account.agreement for stage, account in self.accounts.items()}
        if feasible:
            return self._result(feasible[0].stretches, feasible[0], number)
        reason = verdicts.disagreement(self.run, [account.standing for account in self.accounts.values()], number)
        if (
            len(self.run.case.timeline) * cells_per_period(self.run.case) <= _ONE_MODEL_UP_TO
            and not self.run.control.expired
        ):
            raise Unsuited(reason)
        return Result(self.run.case, {"status": "no_solution", "notes": [f"{reason}; the case may be infeasible"]})


def _prepared(run: Run, options: ChunkOptions) -> _Negotiation | None:
    """None if the horizon is one chunk."""
    for name in run.hooks.implementers("gridclear_scip_model"):
        raise Unsuited(f"{name} writes to SCIP directly")
    try:
        declared = Declared.of(run)
    except GridclearError as error:
        raise Unsuited(f"its state cannot be handed on ({error})") from error
    stocks = Stocks.of(run.case, declared.stocks)
    layout = layout_of(run.case, options, bool(declared.stocks or declared.memories), stocks.cyclic)
    if len(layout.chunks) == 1:
        return None
    if declared.memories and layout.seams:
        raise Unsuited("commitment, ramps or the like look back on earlier periods; -p rolling takes those in windows")
    survey = surveyed(run, declared, stocks)
    for name in (name for name in run.algorithms if not run.plugins[name].takes_chunks):
        if layout.seams or len(survey.budgets):
            raise Unsuited(
                f"storage or a budget links the periods, and {name} is no optimum that chunks could agree on"
            )
    return _Negotiation(run, options, survey, layout, Reach.of(run.case, declared.stocks, layout.chunks))


def solve_in_chunks(run: Run, options: ChunkOptions) -> Result:
    """`run` is the inner one. What cannot go in chunks is solved as one model, with a note."""
    try:
        with run.timing("solve"):
            negotiation = _prepared(run, options)
            result = negotiation.solve() if negotiation else None
    except Unsuited as reason:
        result, message = None, f"the horizon is solved as one model and not in chunks, because {reason}"
        run.control.say(message)
        run.note(message)
    return result or run.drive()
