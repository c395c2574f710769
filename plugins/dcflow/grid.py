"""The lines' data under a convention, and the sensitivities that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp
from pydantic import Field

from gridclear import GridclearError, Options, Run
from gridclear.arrays import Array, Sparse, membership
from gridclear.plugins.market import connected_groups, is_set

_JOINING_REACTANCE = 1e-9  # Stands in for 0 where a susceptance is needed.


class DcFlowOptions(Options):
    reliability_margin: float = Field(
        0.0, ge=0, lt=1, description="Share of each line's capacity held back; ELMOD uses 0.2"
    )
    convention: Literal["matpower", "powermodels"] = Field(
        "matpower", description="Susceptance 1/(x·tap) with phase shifts, or x/(r²+x²) without taps and shifts"
    )
    links_both_ways: bool = Field(
        True,
        description="A lossy link may send both ways in one period; forbidding it takes binary variables",
    )
    shared_limit: bool = Field(True, description="The two directions of a link share each period")
    keeps_unbuilt: bool = Field(
        False, description="A line of capacity 0 still ties the angles of its ends, as in PyPSA"
    )


def lines_in_service(run: Run) -> Array:
    """Period x line. A line without capacity is not, or it would tie the angles and block the paths beside it."""
    case, in_service = run.case, run.case.values("lines", "in_service")
    is_absent = (case.values("lines", "capacity") == 0) & ~is_set(case, "lines", "keeps_unbuilt")
    return in_service if run.options["dcflow"].keeps_unbuilt or not is_absent.any() else in_service & ~is_absent


def _against_an_earlier_line(start: Array, end: Array) -> Array:
    """Lines that run opposite to the first line between the same two nodes."""
    corridor = np.minimum(start, end) * (max(start.max(initial=0), end.max(initial=0)) + 1) + np.maximum(start, end)
    _, first, which = np.unique(corridor, return_index=True, return_inverse=True)
    opposite: Array = start != start[first[which]]
    return opposite


@dataclass(frozen=True)
class Grid:
    """Angles are in radians times `base_mva`, so that `reactance * flow` in MW is an angle difference."""

    start: Array
    end: Array
    reactance: Array
    """Infinite for a line that carries nothing in any period."""
    loss_factor: Array
    """MW lost for each MW² of flow."""
    shift: Array
    capacity: Array
    """Period x line, less the margin; 0 while out of service."""
    angle_min: Array
    angle_max: Array
    island: Array
    """Of each node, by the lines that conduct in any period."""
    switched_out: Array | None = None
    """Period x line, if a line is out of service in some periods only."""

    @classmethod
    def of(cls, run: Run) -> "Grid":
        case, options = run.case, run.options["dcflow"]
        start = case.positions("lines", "from_node")
        end = case.positions("lines", "to_node")
        x, r, tap = (case.column("lines", name) for name in ("reactance", "resistance", "tap_ratio"))
        shift, least, most = (
            np.radians(case.column("lines", name)) * case.base_mva for name in ("phase_shift", "angle_min", "angle_max")
        )
        if options.convention == "matpower":
            reactance = x * tap
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                reactance = np.where(r == 0, x, (r**2 + x**2) / x) * np.where(
                    _against_an_earlier_line(start, end), tap**2, 1.0
                )
            shift = np.zeros_like(shift)
        in_service = lines_in_service(run)
        ever = in_service.any(axis=0)
        reactance, least, most = (
            np.where(ever, reactance, np.inf),
            np.where(ever, least, -np.inf),
            np.where(ever, most, np.inf),
        )
        conducts, out = np.isfinite(reactance), ~in_service & ever
        capacity = np.where(in_service, case.values("lines", "capacity"), 0.0) * (1 - options.reliability_margin)
        island = connected_groups(case.count("nodes"), start[conducts], end[conducts])
        return cls(
            start,
            end,
            reactance,
            ever * r / case.base_mva,
            shift,
            capacity,
            least,
            most,
            island,
            out if out.any() else None,
        )

    def widened(self, factor: Array) -> "Grid":
        """The grid with each line's circuits multiplied by `factor`."""
        return replace(
            self,
            reactance=self.reactance / factor,
            loss_factor=self.loss_factor / factor,
            capacity=self.capacity * factor,
        )

    @property
    def conducts(self) -> Array:
        finite: Array = np.isfinite(self.reactance)
        return finite

    @property
    def within_island(self) -> Array:
        same: Array = self.island[self.start] == self.island[self.end]
        return same

    @property
    def bridges(self) -> Array:
        """A mask of the lines that lie on no loop."""
        import networkx as nx

        ends = list(zip(self.start.tolist(), self.end.tolist(), strict=True))
        graph = nx.MultiGraph([pair for pair, used in zip(ends, self.conducts, strict=True) if used])
        found = set(map(frozenset, nx.bridges(graph)))
        return np.array([frozenset(pair) in found for pair in ends], dtype=bool)

    @property
    def is_reference(self) -> Array:
        """The first node of each island."""
        first = np.zeros(len(self.island), dtype=bool)
        first[np.unique(self.island, return_index=True)[1]] = True
        return first

    @cached_property
    def states(self) -> list[tuple[Array, "Grid"]]:
        """Each set of periods with the same lines in service, and the grid that it has."""
        if self.switched_out is None:
            return [(np.arange(len(self.capacity)), self)]
        outages, which = np.unique(self.switched_out, axis=0, return_inverse=True)
        states = []
        for number, out in enumerate(outages):
            periods, reactance = np.flatnonzero(which.ravel() == number), np.where(out, np.inf, self.reactance)
            island = connected_groups(
                len(self.island), *(ends[np.isfinite(reactance)] for ends in (self.start, self.end))
            )
            limits = {
                "angle_min": np.where(out, -np.inf, self.angle_min),
                "angle_max": np.where(out, np.inf, self.angle_max),
            }
            changed: dict[str, Any] = {
                "reactance": reactance,
                "capacity": self.capacity[periods],
                "island": island,
                "switched_out": None,
            }
            states.append((periods, replace(self, **limits, **changed)))
        return states

    def by_period(self, function: Callable[..., Array], *arrays: Array) -> Array:
        """`function(grid, *arrays)` on each period's own grid. The arrays and the outcome have a row a period."""
        if self.switched_out is None:
            whole = function(self, *arrays)
            return np.broadcast_to(whole, (len(self.capacity), whole.shape[-1]))
        parts = [(periods, function(grid, *(array[periods] for array in arrays))) for periods, grid in self.states]
        joined = np.empty((len(self.capacity), parts[0][1].shape[-1]), dtype=parts[0][1].dtype)
        for periods, part in parts:
            joined[periods] = part
        return joined

    @property
    def conducting(self) -> Array:
        """Period x line."""
        return self.by_period(lambda grid: grid.conducts)

    @property
    def references(self) -> Array:
        """Period x node."""
        return self.by_period(lambda grid: grid.is_reference)

    @cached_property
    def incidence(self) -> Sparse:
        """Line x node: 1 at the start, -1 at the end."""
        return membership(self.start, len(self.island)) - membership(self.end, len(self.island))

    def flow_limits(self) -> tuple[Array, Array]:
        """The thermal and angle limits together, as least and greatest flow."""
        if self.switched_out is not None:
            least, most = np.hsplit(self.by_period(lambda grid: np.hstack(grid.flow_limits())), 2)
            return least, most
        usable = self.conducts & (self.reactance != 0)
        ends = np.sort(
            (np.stack([self.angle_min, self.angle_max]) - self.shift) / np.where(usable, self.reactance, 1.0), axis=0
        )
        capacity = np.where(self.conducts, self.capacity, 0.0)
        return np.maximum(-capacity, np.where(usable, ends[0], -np.inf)), np.minimum(
            capacity, np.where(usable, ends[1], np.inf)
        )

    @cached_property
    def _flow_equations(self) -> tuple[Sparse, Any]:
        from scipy.sparse.linalg import splu

        susceptance = 1 / np.where(self.reactance == 0, _JOINING_REACTANCE, self.reactance)
        reduced = self.incidence[:, ~self.is_reference]
        flows = sp.csr_array(sp.diags_array(susceptance) @ reduced)
        try:
            return flows, splu(sp.csc_array(reduced.T @ flows), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError as error:
            raise GridclearError(
                "positive and negative reactances cancel in a loop, so injections do not determine the flows"
            ) from error

    def flows_from(self, injections: Array) -> Array:
        """The flows (any x line) that injections (any x node) cause when each island's reference takes the rest."""
        if self.is_reference.all():
            return np.zeros((len(injections), len(self.start)))
        flows, factors = self._flow_equations
        result: Array = (flows @ factors.solve(injections[:, ~self.is_reference].T)).T
        return result

    def physical_flows(self, injections: Array) -> Array:
        """Likewise, with the flows that phase shifts drive."""
        driven = self.shift / np.where(self.reactance == 0, _JOINING_REACTANCE, self.reactance)
        flows: Array = self.flows_from(injections + driven @ self.incidence) - driven
        return flows

    def shift_factors(self, weights: Array) -> Array:
        """`weights` (any x line) times the PTDF matrix, as any x node."""
        result = np.zeros((len(weights), len(self.island)))
        if not self.is_reference.all():
            flows, factors = self._flow_equations
            result[:, ~self.is_reference] = factors.solve(flows.T @ weights.T).T
        return result
