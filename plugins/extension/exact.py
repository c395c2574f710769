"""Extension as one mixed-integer model: a binary for each new circuit, whose voltage law holds only if it is built."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear import Model, Plugin, PluginError, Result, Run, hookimpl
from gridclear.algorithm import joined_engines, relative_gap
from gridclear.arrays import Array
from gridclear.plugins.dcflow import Grid
from gridclear.plugins.extension import outcome
from gridclear.plugins.extension.corridors import Corridors
from gridclear.plugins.extension.evaluation import Evaluator


def _angles_apart(grid: Grid, span: Array, start: Array, end: Array, own_span: Array) -> Array:
    """The most that the angles at each candidate's ends can differ, given the most across each line and candidate.

    Within an island that is the shortest path. Between islands, a path crosses each at most once, and at most one
    candidate fewer than there are islands.
    """
    from scipy.sparse.csgraph import dijkstra

    if not len(start):
        return np.empty(0)
    shortest_first = np.flatnonzero(grid.conducts)[np.argsort(span[grid.conducts])]
    pairs = grid.start[shortest_first] * len(grid.island) + grid.end[shortest_first]
    line = shortest_first[np.unique(pairs, return_index=True)[1]]
    lengths = (span + np.abs(grid.shift) + 1e-12)[line]
    graph = sp.csr_array((lengths, (grid.start[line], grid.end[line])), shape=(len(grid.island),) * 2)
    within = dijkstra(graph, directed=False, indices=start)[np.arange(len(start)), end]
    joins = grid.island[start] != grid.island[end]
    radius = np.zeros(grid.island.max() + 1)
    np.maximum.at(
        radius, grid.island, dijkstra(graph, directed=False, indices=np.flatnonzero(grid.is_reference), min_only=True)
    )
    touched = np.unique(grid.island[np.append(start[joins], end[joins])])
    between = 2 * radius[touched].sum() + np.sort(own_span[joins])[::-1][: len(touched) - 1].sum()
    return np.where(joins, between, within)


@dataclass(frozen=True)
class _Circuits:
    """Every circuit that could be built. `project` counts the corridors first, then the candidates."""

    project: Array
    start: Array
    end: Array
    reactance: Array
    """NaN for HVDC."""
    shift: Array
    capacity: Array
    annuity: Array
    widest_angle: Array
    """The most that the angle difference less the shift can be while the circuit is not built."""

    @classmethod
    def of(cls, run: Run, corridors: Corridors) -> "_Circuits":
        case = run.case
        grid = Grid.of(run)
        options = run.options["extension"]
        line = corridors.line
        least, most = grid.flow_limits()
        # Without loop flows from shifts or negative reactances, no line carries more than all that is fed in.
        feed = sum(
            np.abs(case.values(t, c)).sum(axis=1).max()
            for t, c in (("generators", "capacity"), ("storages", "power"), ("links", "capacity"))
        )
        feed += (
            np.nansum(np.maximum(-case.values("demands", "quantity"), 0), axis=1).max()
            + (case.column("candidates", "capacity") * case.column("candidates", "max_circuits")).sum()
        )
        reach = np.minimum(
            np.maximum(-least, most), np.inf if grid.shift.any() or (grid.reactance < 0).any() else feed
        ).max(axis=0)
        span = np.abs(np.where(grid.conducts & (grid.reactance != 0), grid.reactance, 0.0)) * np.where(
            grid.reactance != 0, reach, 0.0
        )
        start, end = (case.positions("candidates", name) for name in ("from_node", "to_node"))
        own_span = np.nan_to_num(case.column("candidates", "reactance")) * case.column("candidates", "capacity")
        apart = _angles_apart(grid, span, start, end, own_span)
        reactance = case.column("candidates", "reactance")
        margin = np.where(np.isnan(reactance), 0.0, run.options["dcflow"].reliability_margin)
        project = np.repeat(
            np.arange(len(line) + len(start)),
            np.concatenate([corridors.room, case.column("candidates", "max_circuits")]).astype(int),
        )
        capacity = np.hstack(
            [
                np.minimum(grid.capacity, reach)[:, line] / corridors.line_circuits,
                np.tile(case.column("candidates", "capacity") * (1 - margin), (len(least), 1)),
            ]
        )
        annuity = case.column("candidates", "cost") * options.annuity_factor / options.to_year(case)
        existing = (
            grid.start[line],
            grid.end[line],
            grid.reactance[line] * corridors.line_circuits,
            grid.shift[line],
            corridors.annuity,
            span[line],
        )
        start, end, reactance, shift, annuity, widest = [
            np.concatenate(pair)[project]
            for pair in zip(existing, (start, end, reactance, 0.0 * apart.clip(0, 1), annuity, apart), strict=True)
        ]
        circuits = cls(project, start, end, reactance, shift, capacity[:, project], annuity, widest)
        unbounded = ~np.isnan(circuits.reactance) & ~(
            np.isfinite(circuits.widest_angle + circuits.reactance) & (circuits.reactance != 0)
        )
        if unbounded.any():
            name = [*case.ids("lines")[line], *case.ids("candidates")][project[unbounded][0]]
            raise PluginError(
                f"extension.method=exact cannot bound the flow on {name!r}: "
                "it needs a reactance other than 0, and lines with capacities between its ends"
            )
        return circuits


class _NewCircuits(Plugin):
    name = "extension.exact"

    def __init__(self, circuits: _Circuits) -> None:
        self.circuits = circuits
        self.labels = [str(number) for number in range(len(circuits.project))]

    @hookimpl
    def gridclear_add_variables(self, model: Model) -> None:
        circuits, nodes = self.circuits, model.case.count("nodes")
        model.add_variables("circuit_built", self.labels, upper=1, integer=True, per_period=False)
        flow = model.add_variables("circuit_flow", self.labels, lower=-circuits.capacity, upper=circuits.capacity)
        model.add_to("injection", "new_circuits", flow.sum_by(circuits.end, nodes) - flow.sum_by(circuits.start, nodes))

    @hookimpl(trylast=True)
    def gridclear_add_constraints(self, model: Model) -> None:
        circuits = self.circuits
        built = model["circuit_built"]
        flow = model["circuit_flow"]
        # Each island's angles count from its own reference, which a new line between two islands sets free.
        island = model.shared["dcflow"].island
        labels, later = map(str, range(island.max() + 1)), np.arange(island.max() + 1) > 0
        angle = model["angle"] + model.add_variables("island_angle", labels, lower=-np.inf, where=later)[:, island]
        alternating = ~np.isnan(circuits.reactance)
        mismatch = np.nan_to_num(circuits.reactance) * flow - (
            angle[:, circuits.start] - angle[:, circuits.end] - circuits.shift
        )
        for side, sign in (("upper", 1), ("lower", -1)):
            model.add_constraints(f"circuit_limit_{side}", sign * flow <= circuits.capacity * built, self.labels)
            slack = np.where(alternating, circuits.widest_angle, 0.0) * (1 - built)
            model.add_constraints(f"circuit_kirchhoff_{side}", sign * mismatch <= slack, self.labels, where=alternating)
        follows = np.diff(circuits.project, prepend=-1) == 0
        model.add_constraints("circuit_order", built <= built[np.arange(len(follows)) - 1], self.labels, where=follows)
        model.add_cost("annuities", circuits.annuity * built)


def refuse_inner_algorithms(run: Run) -> None:
    inner = run.algorithms[run.algorithms.index("extension") + 1 :]
    if inner and run.options["extension"].method == "exact":
        raise PluginError(
            f"extension.method=exact cannot run with {inner[0]}: it chooses the circuits and clears the market "
            "in one model; use the default method"
        )


def solve(run: Run) -> Result:
    plain = run.inner(control=run.control.unhurried())
    corridors = Corridors.of(run.case, run.options["extension"])
    evaluator = Evaluator(plain, corridors)
    if evaluator.grid.switched_out is not None or any(term.is_transfer for term in evaluator.model.costs.values()):
        raise PluginError(
            "extension.method=exact cannot run with outages of lines in some periods, or with transfers, "
            "under which the market does not maximise welfare; use the default method"
        )
    if "losses" in run.plugins or not evaluator.reuses_model:
        raise PluginError(
            "extension.method=exact cannot run with losses, N-1, "
            "or another plugin that depends on the lines' data; use the default method"
        )
    before, circuits = plain.solve(), _Circuits.of(run, corridors)
    # By default the gap is relative to the costs: welfare is so much larger that whole circuits would vanish in it.
    share = min(abs(before.total_cost) / max(abs(before.objective), 1.0), 1.0) if before.solved else 1.0
    gap = run.control.gap * share / 100 if run.control.requested_gap is None else run.control.gap
    planning = run.inner(control=run.control.replace(requested_gap=gap)).variant(adding=[_NewCircuits(circuits)])
    solution = planning.clear(planning.build(lazy=False))
    if not solution.solved:
        return run.result(solution)
    counts = np.bincount(
        circuits.project, np.round(solution.value("circuit_built")), len(corridors.line) + run.case.count("candidates")
    ).astype(int)
    result = outcome.result(run, before, corridors, *np.split(counts, [len(corridors.line)]))
    if result.solved:
        # The plan was cleared afresh on the real extended grid, so this also rechecks the big-M rows.
        found = relative_gap(result.objective, solution.answer.bound)
        status = (
            "optimal" if solution.answer.status == result.status == "optimal" and found <= gap + 1e-7 else "feasible"
        )
        result.summary.update(
            status=status,
            gap=found,
            bound=min(solution.answer.bound, result.objective),
            solver=joined_engines(solution.answer.engine, result.solver),
        )
    return result
