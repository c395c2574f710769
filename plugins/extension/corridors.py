"""Parallel lines as circuits of one corridor, and what one more circuit costs and changes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridclear import Case, Problem
from gridclear.arrays import Array
from gridclear.plugins.extension.declarations import ExtensionOptions

_EARTH_RADIUS_KM = 6371.0


def _ends(case: Case) -> tuple[Array, Array]:
    return case.positions("lines", "from_node"), case.positions("lines", "to_node")


def _given_or(case: Case, column: str, default: Array) -> Array:
    given = case.column("lines", column)
    return np.where(np.isnan(given), default, given)


def _lengths(case: Case, options: ExtensionOptions) -> Array:
    """From the table, or else the great-circle distance."""
    longitude, latitude = (np.radians(case.column("nodes", name)) for name in "xy")
    start, end = _ends(case)
    chord = np.sin((latitude[end] - latitude[start]) / 2) ** 2
    chord += np.cos(latitude[start]) * np.cos(latitude[end]) * np.sin((longitude[end] - longitude[start]) / 2) ** 2
    distance = 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(chord.clip(0, 1)))
    return _given_or(case, "length_km", np.maximum(distance, options.min_length_km))


def _circuit_costs(case: Case, options: ExtensionOptions) -> Array:
    voltage = _given_or(case, "voltage_kv", np.fmax(*(case.column("nodes", "voltage_kv")[end] for end in _ends(case))))
    per_km = np.where((voltage > 0) & (voltage <= 220), options.cost_per_km_220kv, options.cost_per_km)
    return _given_or(case, "circuit_cost", per_km * _lengths(case, options))


def _stands(case: Case) -> Array:
    return np.asarray((case.values("lines", "in_service") & (case.values("lines", "capacity") > 0)).any(axis=0))


def _extendable(case: Case) -> Array:
    return case.column("lines", "extendable") & _stands(case)


def problems(case: Case, options: ExtensionOptions) -> list[Problem]:
    extendable, origin = _extendable(case), case.origin("lines")
    message = "is needed to cost a circuit; or give circuit_cost, or x and y of both nodes"
    found = origin.problems(extendable & np.isnan(_circuit_costs(case, options)), "length_km", message)
    uses_coordinates = np.isnan(case.column("lines", "length_km")) & np.isnan(case.column("lines", "circuit_cost"))
    if (extendable & uses_coordinates).any():
        message = "must be a latitude in degrees to give line lengths"
        found += case.origin("nodes").problems(np.abs(case.column("nodes", "y")) > 90, "y", message)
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
        start, end = _ends(case)
        circuits = case.column("lines", "circuits")
        corridor, _ = pd.factorize(np.minimum(start, end) * case.count("nodes") + np.maximum(start, end))
        order = np.argsort(-case.values("lines", "capacity").min(axis=0) / circuits, kind="stable")
        order = order[_extendable(case)[order]]
        line = np.sort(order[np.unique(corridor[order], return_index=True)[1]])
        existing = np.bincount(corridor, circuits * _stands(case))[corridor[line]]
        room = np.floor(options.max_circuits - existing + 1e-9).clip(0).astype(int)
        cost = _circuit_costs(case, options)[line]
        of_line = pd.Index(corridor[line]).get_indexer(corridor)
        annuity = cost * options.annuity_factor / options.to_year(case)
        return cls(line, circuits[line], room, _lengths(case, options)[line], cost, annuity, of_line)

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
        if (series := case.series.get("lines.capacity")) is not None:
            series = series * factors[case.ids("lines").get_indexer(series.columns)]
        return case.replace({"lines": lines, "lines.capacity": series})
