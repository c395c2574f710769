"""PyPSA's netCDF files, read without PyPSA."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd

from gridclear import Case, GridclearError
from gridclear.arrays import Array
from gridclear.errors import refusal
from gridclear.plugins.formats.pypsa_case import to_case
from gridclear.plugins.formats.pypsa_network import COMPONENTS, UNSUPPORTED_COMPONENTS, Network
from gridclear.plugins.formats.source_table import SourceTable
from gridclear.reader import MOST_CELLS, Origin, check_size, to_text


def _values(variable: Any) -> Array:
    values: Array = np.asarray(variable[...])
    if " since " in getattr(variable, "units", ""):
        return np.array(
            [str(date) for date in np.ravel(np.asarray(netCDF4.num2date(values, variable.units)))], dtype=object
        )
    return values


def _network(path: Path, variables: dict[str, Any]) -> Network:
    if "buses_i" not in variables:
        raise refusal(path, "is netCDF, but not a PyPSA network: it has no buses_i")
    check_size(path, sum(int(variable.size) for variable in variables.values()), MOST_CELLS, "cells")
    labels = variables.get("snapshots_snapshot", variables.get("snapshots"))
    network = Network(
        np.array(["now"], dtype=object) if labels is None else to_text(_values(labels).astype(object)), []
    )
    for component in (*COMPONENTS, *UNSUPPORTED_COMPONENTS, "snapshots"):
        index = f"{component}_i" if f"{component}_i" in variables else component
        if index in variables:
            static = {
                name.removeprefix(f"{component}_"): _values(v)
                for name, v in variables.items()
                if v.dimensions == (index,) and name != index
            }
            frame = pd.DataFrame({"name": _values(variables[index]), **static})
            network.components[component] = SourceTable(frame, Origin(f"{path}, {component}"), network.problems)
        for name, variable in variables.items():
            if name.startswith(f"{component}_t_") and variable.dimensions == ("snapshots", f"{name}_i"):
                frame = pd.DataFrame(_values(variable), columns=_values(variables[f"{name}_i"]))
                network.series[component, name.removeprefix(f"{component}_t_")] = frame, Origin(f"{path}, {name}")
            elif name.startswith(f"{component}_pw_") and variable.size:
                raise refusal(path, f"{name}: piecewise attributes are not supported")
    network["snapshots"].refuse(
        "timestep" in network["snapshots"], "timestep", "belongs to investment periods, which are not supported"
    )
    return network


def read_pypsa_netcdf(path: Path) -> Case:
    check_size(path, path.stat().st_size)
    try:
        # From memory, so that the library never takes the name for a URL.
        with netCDF4.Dataset("network", memory=path.read_bytes()) as dataset:
            dataset.set_auto_mask(False)
            network = _network(path, dict(dataset.variables))
    except GridclearError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError, OverflowError) as error:
        raise refusal(path, f"is not a readable netCDF file; it may be truncated or corrupt ({error})") from error
    return to_case(network)
