"""N-1 security through line outage distribution factors, added as they are violated."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from gridclear import Audit, Column, Model, Options, Plugin, Problem, Result, Run, Solution, Table, hookimpl
from gridclear.arrays import Array
from gridclear.errors import listed
from gridclear.plugins.dcflow.grid import Grid, lines_in_service
from gridclear.plugins.market import chosen_sizes, sized

_FACTORS_AT_ONCE = 2_000_000
_NEARLY = 0.98  # Limits this close are added with the violated ones, which saves rounds.

Worst = tuple[Array, Array, Array]


class SecurityOptions(Options):
    outage: Literal["circuit", "line"] = Field(
        "circuit", description="What fails: one of a line's circuits, or all of them"
    )
    emergency_rating: float = Field(
        1.0, gt=0, description="Multiple of its capacity that a line may carry after an outage"
    )
    lazy: bool = Field(True, description="Add limits only as they are violated")


@dataclass(frozen=True)
class Outages:
    grid: Grid
    share: Array
    """Of each line, the part that fails."""
    listed: Array
    limit: Array
    periods: Array
    """Those in which the grid is in this state. `limit`, and the flows given to `worst`, have their rows only."""

    @classmethod
    def by_state(cls, run: Run) -> list["Outages"]:
        """One for each set of lines in service."""
        options, circuits = run.options["security"], run.case.column("lines", "circuits")
        share = 1 / np.maximum(circuits, 1.0) if options.outage == "circuit" else np.ones(len(circuits))
        contingency = run.case.column("lines", "contingency")
        return [
            cls(grid, share, contingency & grid.conducts, grid.capacity * options.emergency_rating, periods)
            for periods, grid in Grid.of(run).states
        ]

    @cached_property
    def islanding(self) -> Array:
        """The listed lines whose outage splits the grid."""
        splits: Array = self.grid.bridges & self.listed & (self.share == 1)
        return splits

    def factors(self) -> Iterator[tuple[Array, Array]]:
        """Outages, a few at a time, with outage x line shares of the failing line's flow that each line takes on.

        A line that keeps some circuits has a factor on itself, for its flow scaled up to all of them.
        """
        secured = np.flatnonzero(self.listed & ~self.islanding)
        for failing in (
            np.array_split(secured, max(1, len(secured) * len(self.share) // _FACTORS_AT_ONCE)) if len(secured) else ()
        ):
            transfer = self.grid.flows_from(self.grid.incidence[failing].toarray())
            share = self.share[failing]
            own = np.arange(len(failing))
            factors = transfer * (share / (1 - share * transfer[own, failing]))[:, None]
            factors[own[share == 1], failing[share == 1]] = -1.0
            yield failing, factors

    def worst(self, flow: Array) -> Worst:
        """For each period and line: its greatest flow after any outage, that outage, and its factor."""
        greatest = np.zeros_like(flow)
        outage = np.zeros(flow.shape, dtype=int)
        factor = np.zeros_like(flow)
        lines = np.arange(flow.shape[1])
        for failing, factors in self.factors():
            for period, before in enumerate(flow):
                after = np.abs(before + factors * before[failing, None])
                which = after.argmax(axis=0)
                worse = after[which, lines] > greatest[period]
                greatest[period, worse] = after[which, lines][worse]
                outage[period, worse] = failing[which][worse]
                factor[period, worse] = factors[which, lines][worse]
        return greatest, outage, factor


def _by_period(states: list[Outages], values: Iterable[Array]) -> Array:
    """Period x line, from each state's rows."""
    joined = np.empty((sum(len(state.periods) for state in states), len(states[0].share)))
    for state, part in zip(states, values, strict=True):
        joined[state.periods] = part
    return joined


def _worst_in(solution: Solution) -> list[Worst]:
    """For each state. The last answer's are kept, since its results ask for them again."""
    shared = solution.model.shared
    if shared.get("security.worst", (None,))[0] is not solution.answer:
        flow = solution.value("flow")
        shared["security.worst"] = (
            solution.answer,
            [state.worst(flow[state.periods]) for state in shared["security.outages"]],
        )
    worst: list[Worst] = shared["security.worst"][1]
    return worst


def _emergency_limit(run: Run, model: Model) -> Any:
    """Period x line. It is an expression if the lines' sizes are chosen."""
    return run.options["security"].emergency_rating * sized(
        run, model, "lines", lambda run: run.assets["lines"].flow.upper
    )


def _add_limits(
    run: Run, model: Model, outages: Outages, cells: tuple[Array, Array, Array], where: Array | bool
) -> None:
    """`cells` are the lines, the outages and their factors. `where` is for the periods of `outages`."""
    (line, outage, factor), flow, ids = cells, model["flow"], model.case.ids("lines")
    needed = np.zeros((len(model.hours), len(line)), dtype=bool)
    needed[outages.periods] = where
    after, limit = flow[:, line] + factor * flow[:, outage], _emergency_limit(run, model)[:, line]
    labels, added = ids[line] + " without " + ids[outage], model.shared["security"]
    relations = [after <= limit, -after <= limit] if chosen_sizes(model, "lines") else [after.between(-limit, limit)]
    for relation in relations:
        model.add_constraints(name := f"after_outage_{len(added)}", relation, labels, where=needed)
        model.network.add(name)
        added[name] = (line, outage)


def _add_violated(run: Run, solution: Solution, outages: Outages, worst: Worst) -> None:
    model, (greatest, outage, factor) = solution.model, worst
    if chosen_sizes(model, "lines"):
        outages = replace(outages, limit=solution.value(_emergency_limit(run, model))[outages.periods])
    violated = greatest > outages.limit * (1 + 1e-7) + 1e-4
    # A limit that is only just met does not change the dispatch, but it does the cost of one more MWh.
    met = (greatest > outages.limit * (1 - 1e-7) - 1e-6) & (np.abs(factor) > 1e-10) & (outages.limit > 0)
    has_time = solution.answer.status == "optimal" and not run.control.expired
    if not (urgent := violated | (met & has_time)).any():
        return
    period, line = np.nonzero(greatest > _NEARLY * outages.limit)
    count = len(outages.share)
    pairs, first, which = np.unique(line * count + outage[period, line], return_index=True, return_inverse=True)
    where = np.zeros((len(greatest), len(pairs)), dtype=bool)
    where[period, which] = True
    for name, (earlier_line, earlier_outage) in model.shared["security"].items():
        known = pd.Index(pairs).get_indexer(earlier_line * count + earlier_outage)
        where[:, known[known >= 0]] &= model.constraints[name].index[outages.periods][:, known >= 0] < 0
    if not (where[period, which] & urgent[period, line]).any():
        return
    run.control.say(f"adding {where.sum()} limits after outages")
    _add_limits(run, model, outages, (line[first], outage[period, line][first], factor[period, line][first]), where)


class Security(Plugin):
    """N-1: flows stay within limits after the outage of any one circuit."""

    name = "security"
    takes_chunks = True
    Options = SecurityOptions
    tables = (
        Table(
            "lines",
            Column("contingency", "Whether the grid must withstand this line's outage", type="boolean", default=True),
        ),
    )
    requires = ("dcflow",)
    rests_with = "dcflow"

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        if not run.case.column("lines", "contingency").any():
            run.warn("security has no effect: no line is a contingency")
        joining = (
            lines_in_service(run).any(axis=0)
            & run.case.column("lines", "contingency")
            & (run.case.column("lines", "reactance") == 0)
        )
        return run.case.origin("lines").problems(
            joining, "reactance", "is 0, so the line has no outage factors; give it a reactance, or contingency = false"
        )

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        options, model.shared["security"] = run.options["security"], {}
        states = model.shared["security.outages"] = Outages.by_state(run)
        for outages in () if model.lazy and options.lazy else states:
            for failing, factors in outages.factors():
                row, line = np.nonzero((np.abs(factors) > 1e-10) | (options.emergency_rating < 1))
                _add_limits(run, model, outages, (line, failing[row], factors[row, line]), True)

    @hookimpl
    def gridclear_add_violated(self, run: Run, model: Model, solution: Solution) -> None:
        for outages, worst in zip(model.shared["security.outages"], _worst_in(solution), strict=True):
            _add_violated(run, solution, outages, worst)

    @hookimpl
    def gridclear_results(self, run: Run, solution: Solution, result: Result) -> None:
        model = solution.model
        ids = run.case.ids("lines")
        states = model.shared["security.outages"]
        binding = [pd.DataFrame({"period": ids[:0], "line": ids[:0], "outage": ids[:0], "shadow_price": np.empty(0)})]
        for name, (line, outage) in model.shared["security"].items():
            value = run.case.timeline.per_hour(np.abs(solution.dual(name)))
            period, pair = np.nonzero(value > 1e-6)
            binding.append(
                pd.DataFrame(
                    {
                        "period": run.case.timeline.ids[period],
                        "line": ids[line[pair]],
                        "outage": ids[outage[pair]],
                        "shadow_price": value[period, pair],
                    }
                )
            )
        result.tables["contingencies"] = pd.concat(binding, ignore_index=True)
        islanding = _by_period(states, (state.islanding for state in states)) > 0
        result.add(
            "lines", worst_flow=_by_period(states, (worst[0] for worst in _worst_in(solution))), islanding=islanding
        )
        if len(names := ids[islanding.sum(axis=0) > 0]):
            result.summary["notes"].append(
                f"islanding: the outage of {listed(names, 10)} would split the grid, and is not secured"
            )

    @hookimpl
    def gridclear_verify_periods(self, run: Run, result: Result, audit: Audit) -> None:
        states = Outages.by_state(run)
        limit = _by_period(states, (state.limit for state in states))
        flow = result.array("lines", "flow")
        worst = _by_period(states, (state.worst(flow[state.periods])[0] for state in states))
        audit.at_most("flows after any outage", worst, limit, "lines")
