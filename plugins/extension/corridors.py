"""Parallel lines as circuits of one corridor, and what one more circuit costs and changes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridclear import Case, Problem
from gridclear.arrays import Array
from gridclear.plugins.extension.declarations import ExtensionOptions

_EARTH_RADIUS_KM = 6371.0


def _lengths(case: Case, options: ExtensionOptions) -> Array:
    """From the table, or else the great-circle distance."""
    longitude, latitude = (np.radians(case.column("nodes", name)) for name in "xy")
    start = case.positions("lines", "from_node")
    end = case.positions("lines", "to_node")
    chord = np.sin((latitude[end] - latitude[start]) / 2) ** 2
    chord += np.cos(latitude[start]) * np.cos(latitude[end]) * np.sin((longitude[end] - longitude[start]) / 2) ** 2
    given = case.column("lines", "length_km")
    return np.where(
        np.isnan(given),
        np.maximum(2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(chord.clip(0, 1))), options.min_length_km),
        given,
    )


def _circuit_costs(case: Case, options: ExtensionOptions) -> Array:
    at_ends = np.fmax(
        *(case.column("nodes", "voltage_kv")[case.positions("lines", end)] for end in ("from_node", "to_node"))
    )
    voltage = np.where(np.isnan(case.column("lines", "voltage_kv")), at_ends, case.column("lines", "voltage_kv"))
    per_km = np.where((voltage > 0) & (voltage <= 220), options.cost_per_km_220kv, options.cost_per_km)
    given = case.column("lines", "circuit_cost")
    return np.where(np.isnan(given), per_km * _lengths(case, options), given)


def _extendable(case: Case) -> Array:
    mask: Array = case.column("lines", "extendable") & case.values("lines", "in_service").any(axis=0)
    return mask


def problems(case: Case, options: ExtensionOptions) -> list[Problem]:
    extendable, origin = _extendable(case), case.origin("lines")
    found = origin.problems(
        extendable & np.isnan(_circuit_costs(case, options)),
        "length_km",
        "is needed to cost a circuit; or give circuit_cost, or x and y of both nodes",
    )
    if (
        extendable & np.isnan(case.column("lines", "length_km")) & np.isnan(case.column("lines", "circuit_cost"))
    ).any():
        found += case.origin("nodes").problems(
            np.abs(case.column("nodes", "y")) > 90, "y", "must be a latitude in degrees to give line lengths"
        )
    if case.count("candidates") and options.method != "exact":
        found.append(case.origin("candidates").problem("new corridors and links need extension.method=exact"))
    taken = case.ids("candidates").isin([*case.ids("lines"), *case.ids("links")])
    return found + case.origin("candidates").problems(taken, "id", "is the id of a line or link")


@dataclass(frozen=True)
class Corridors:
    """A new circuit is a copy of one on the corridor's strongest extendable line."""

    line: Array
    line_circuits: Array
    room: Array
    """Circuits that may be added."""
    length: Array
    cost: Array
    annuity: Array
    """Of one circuit, for the hours of the case."""
    of_line: Array
    """Each line's corridor, or -1."""

    @classmethod
    def of(cls, case: Case, options: ExtensionOptions) -> "Corridors":
        start = case.positions("lines", "from_node")
        end = case.positions("lines", "to_node")
        circuits = case.column("lines", "circuits")
        corridor, _ = pd.factorize(np.minimum(start, end) * case.count("nodes") + np.maximum(start, end))
        order = np.argsort(-case.values("lines", "capacity").min(axis=0) / circuits, kind="stable")
        order = order[_extendable(case)[order]]
        line = np.sort(order[np.unique(corridor[order], return_index=True)[1]])
        existing = np.bincount(corridor, circuits * case.values("lines", "in_service").any(axis=0))[corridor[line]]
        room = np.floor(options.max_circuits - existing + 1e-9).clip(0).astype(int)
        cost = _circuit_costs(case, options)[line]
        of_line = pd.Index(corridor[line]).get_indexer(corridor)
        return cls(
            line,
            circuits[line],
            room,
            _lengths(case, options)[line],
            cost,
            cost * options.annuity_factor / options.to_year(case),
            of_line,
        )

    def factors(self, added: Array) -> Array:
        """By how much each line's circuits are multiplied."""
        factors = np.ones(len(self.of_line))
        factors[self.line] += added / self.line_circuits
        return factors

    def extended(self, case: Case, added: Array) -> Case:
        factors = self.factors(added)
        lines = case.lines.assign(circuits=case.column("lines", "circuits") * factors)
        for name, power in (("reactance", -1), ("resistance", -1), ("capacity", 1)):
            if name in lines:
                lines[name] = lines[name] * factors**power
        series = case.series.get("lines.capacity")
        return case.replace(
            {
                "lines": lines,
                "lines.capacity": None
                if series is None
                else series * factors[case.ids("lines").get_indexer(series.columns)],
            }
        )
