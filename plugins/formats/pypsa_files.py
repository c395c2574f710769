"""PyPSA's CSV folders, read without PyPSA."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridclear import Case, Problem
from gridclear.cases import cells
from gridclear.cases.origin import Origin
from gridclear.cases.time.alignment import rows_for
from gridclear.files.delimited import read_csv
from gridclear.plugins.formats.pypsa_case import to_case
from gridclear.plugins.formats.pypsa_network import COMPONENTS, UNSUPPORTED_COMPONENTS, Network
from gridclear.plugins.formats.source_table import SourceTable

_HEADERS = ("name", "snapshot", "objective", "bus", "bus0", "period", "v_nom")


def _in_snapshot_order(
    frame: pd.DataFrame, origin: Origin, network: Network, numbers: pd.Index
) -> tuple[pd.DataFrame, Origin] | None:
    """A series names its rows by the snapshots' numbers, or in older files by the snapshots themselves."""
    frame = frame.iloc[:, np.argsort(frame.columns != "", kind="stable")]
    labels = pd.Index(cells.to_text(frame.iloc[:, 0].to_numpy()))
    by_number = (
        len(labels) and labels[0] in numbers and (labels.isin(numbers).all() or labels[0] not in network.periods)
    )
    wanted = numbers.to_numpy(dtype=object) if by_number else network.periods
    rows = rows_for(labels.to_numpy(dtype=object), origin, wanted, network["snapshots"].origin, network.problems)
    return None if rows is None else (frame.iloc[rows, 1:], origin.of_rows(rows))


def read_pypsa_folder(folder: Path) -> Case:
    problems: list[Problem] = []
    network = Network(np.array(["now"], dtype=object), problems)
    for name in (*COMPONENTS, *UNSUPPORTED_COMPONENTS, "snapshots"):
        if (path := folder / f"{name}.csv").exists():
            frame, origin = read_csv(path, _HEADERS, network.notes)
            if name != "snapshots" and "name" not in map(cells.header_key, frame.columns):
                frame = frame.set_axis(["name", *frame.columns[1:]], axis=1)
            network.components[name] = SourceTable(frame, origin, problems)
    snapshots, numbers = network["snapshots"], pd.Index(["0"])
    if len(snapshots):
        first = snapshots.texts("" if "" in snapshots else snapshots.frame.columns[0])
        network.periods = snapshots.texts("snapshot") if "snapshot" in snapshots else first
        numbers = pd.Index(first)
        snapshots.refuse("timestep" in snapshots, "timestep", "belongs to investment periods, which are not supported")
        snapshots.refuse(numbers.duplicated() | pd.Index(network.periods).duplicated(), "snapshot", "is a duplicate")
    for path in sorted(folder.glob("*-*.csv")) if not problems else ():
        component, _, attribute = path.stem.partition("-")
        if component in network.components:
            frame, origin = read_csv(path, ["snapshot", *network.components[component].texts("name")], network.notes)
            series = (
                (frame, origin) if attribute.endswith("pw") else _in_snapshot_order(frame, origin, network, numbers)
            )
            if series:
                network.series[component, attribute] = series
    return to_case(network)
