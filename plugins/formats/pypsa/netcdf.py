"""PyPSA's netCDF files, read without PyPSA."""

import math
from collections import Counter
from pathlib import Path
from types import EllipsisType
from typing import Any

import netCDF4
import numpy as np

from gridclear import Case, GridclearError
from gridclear.arrays import Array
from gridclear.errors import refusal
from gridclear.plugins.formats.pypsa.case import to_case
from gridclear.plugins.formats.pypsa.network import COMPONENTS, UNSUPPORTED_COMPONENTS, Network
from gridclear.plugins.formats.pypsa.scenarios import Scenarios
from gridclear.reader import MOST_CELLS, MOST_PERIODS, Origin, check_size, to_text

_MOST_TEXTS = 10_000_000
_MOST_CHARACTERS = 100_000_000
_TEXTS_AT_ONCE = 256
_SCENARIO = "scenario"


def _axes(variable: Any) -> tuple[str, ...]:
    """Without the one along which a text of fixed width has its characters."""
    names: tuple[str, ...] = variable.dimensions
    return names[:-1] if variable.dtype == "S1" else names


def _check_declared_sizes(path: Path, dataset: Any) -> None:
    """A few bytes can declare any size, since what was never written takes no room in the file."""
    lengths = {name: len(dimension) for name, dimension in dataset.dimensions.items()}
    scenarios = lengths.get(_SCENARIO, 1)
    periods = scenarios * lengths.get("snapshots", 1)
    check_size(path, periods, MOST_PERIODS, "periods")
    for name, length in lengths.items():
        check_size(path, length, MOST_PERIODS, f"entries of {name}")
    cells = texts = characters = 0
    for name, variable in dataset.variables.items():
        is_text = variable.dtype in (str, "S1")
        if not is_text and not isinstance(variable.datatype, np.dtype):
            raise refusal(path, f"{name}: holds neither numbers nor text, so PyPSA did not write it")
        size, chunk = math.prod(variable.shape), variable.chunking()
        copies = 1 if _SCENARIO in variable.dimensions else scenarios
        cells += max(size * copies, math.prod(chunk) if isinstance(chunk, list) else 0)
        texts += is_text * copies * math.prod(lengths[axis] for axis in _axes(variable))
        characters += is_text * size * max(len(str(getattr(variable, "_FillValue", ""))), 1)
    check_size(path, cells, MOST_CELLS, "cells")
    check_size(path, texts, _MOST_TEXTS, "texts")
    check_size(path, characters, _MOST_CHARACTERS, "characters")
    for component in COMPONENTS:
        if scenarios > 1 or any(name.startswith(f"{component}_t_") for name in dataset.variables):
            check_size(path, periods * lengths.get(f"{component}_i", 0), MOST_CELLS, f"periods times {component}")


class _Texts:
    """Stands in for a variable of text, which declares no length: many cells can point at the same long one.

    So they are read and counted a few at a time. `counts` has the characters by variable.
    """

    def __init__(self, path: Path, variable: Any, counts: Counter[str]) -> None:
        self._path, self._variable, self._counts = path, variable, counts

    def __getattr__(self, name: str) -> Any:
        return getattr(self._variable, name)

    def __getitem__(self, everything: EllipsisType) -> Array:
        texts, self._counts[self.name] = np.empty(self.shape, dtype=object), 0
        for outer in np.ndindex(*self.shape[:-1]):
            for first in range(0, self.shape[-1], _TEXTS_AT_ONCE):
                cells = (*outer, slice(first, first + _TEXTS_AT_ONCE))
                texts[cells] = self._variable[cells]
                self._counts[self.name] += sum(map(len, texts[cells]))
                check_size(self._path, self._counts.total(), _MOST_CHARACTERS, "characters or more")
        return texts


def _values(variable: Any) -> Array:
    values: Array = np.asarray(variable[...])
    if values.dtype == "S1":
        return np.asarray(netCDF4.chartostring(values))
    if " since " in getattr(variable, "units", ""):
        dates = np.asarray(netCDF4.num2date(values, variable.units))
        return np.array([str(date) for date in dates.flat], dtype=object)
    return values


def _by_scenario(variable: Any, *others: str) -> Array:
    """With the axes in the order scenario, `others`. Without scenarios the first has length 1."""
    values, names = _values(variable), _axes(variable)
    if _SCENARIO not in names:
        values, names = values[None], (_SCENARIO, *names)
    return values.transpose([names.index(name) for name in (_SCENARIO, *others)])


def _static(
    network: Network, variables: dict[str, Any], component: str, index: str, origin: Origin
) -> dict[str, Array]:
    """Scenario x row."""
    own = {
        name.removeprefix(f"{component}_"): variable
        for name, variable in variables.items()
        if set(_axes(variable)) - {_SCENARIO} == {index} and name != index
    }
    taken = network.takes(component, ["name", *own], origin)[1:]
    columns = {name: _by_scenario(own[name], index) for name, is_taken in zip(own, taken, strict=True) if is_taken}
    return columns | {"name": _values(variables[index])[None]}


def _add_series(path: Path, network: Network, variables: dict[str, Any], component: str, scenarios: Scenarios) -> None:
    for name, variable in variables.items():
        attribute, place = name.removeprefix(f"{component}_t_"), f"{path}, {name}"
        is_series = attribute != name and set(_axes(variable)) - {_SCENARIO} == {"snapshots", f"{name}_i"}
        if is_series and network.takes_series(component, attribute, place):
            values, names = _by_scenario(variable, "snapshots", f"{name}_i"), _values(variables[f"{name}_i"])
            network.series[component][attribute] = scenarios.series(values, names, Origin(place))
        elif name.startswith(f"{component}_pw_") and variable.size:
            raise refusal(path, f"{name}: piecewise attributes are not supported; split the unit into its segments")


def _network(path: Path, variables: dict[str, Any]) -> Network:
    network, labels = Network(), variables.get("snapshots_snapshot", variables.get("snapshots"))
    snapshots = network.periods if labels is None else to_text(_values(labels).astype(object))
    scenarios = Scenarios(np.array([""], dtype=object), np.ones(1), snapshots)
    if _SCENARIO in variables:
        names = to_text(_values(variables[_SCENARIO]).astype(object))
        scenarios = Scenarios(names, _values(variables["scenario_weight"]).astype(float), snapshots)
    network.periods = scenarios.periods
    for component in COMPONENTS:
        _add_series(path, network, variables, component, scenarios)
    for component in (*COMPONENTS, *UNSUPPORTED_COMPONENTS, "snapshots"):
        index, origin = f"{component}_i" if f"{component}_i" in variables else component, Origin(f"{path}, {component}")
        if index in variables:
            scenarios.add_component(network, component, _static(network, variables, component, index, origin), origin)
    if scenarios.are_given:
        network.notes.append("the expected cost of the scenarios is minimised: PyPSA's files keep no risk preference")
        if "snapshots" not in network.components:
            scenarios.add_component(network, "snapshots", {"name": snapshots[None]}, Origin(str(path)))
    return network


def read_pypsa_netcdf(path: Path) -> Case:
    check_size(path, path.stat().st_size)
    try:
        # From memory, so that the library never takes the name for a URL.
        with netCDF4.Dataset("network", memory=path.read_bytes()) as dataset:
            if "buses_i" not in dataset.variables:
                raise refusal(path, "is netCDF, but not a PyPSA network: it has no buses_i")
            dataset.set_auto_mask(False)
            _check_declared_sizes(path, dataset)
            variables, counts = dataset.variables, Counter[str]()
            texts = {name: _Texts(path, v, counts) for name, v in variables.items() if v.dtype is str and v.ndim}
            network = _network(path, variables | texts)
    except GridclearError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError, OverflowError) as error:
        raise refusal(path, f"is not a readable netCDF file; it may be truncated or corrupt ({error})") from error
    return to_case(network)
