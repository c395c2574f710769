"""Small cases for the tests."""

import io
import os
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridclear

ROOT = Path(__file__).parents[1]
ELASTIC = {"market": {"reference_price": 43, "elasticity": -0.25}}


def public_data(relative):
    path = Path(os.environ.get("GRIDCLEAR_DATA", ROOT.parent / "shared" / "data")) / relative
    if not path.exists():
        pytest.skip(f"the public data set {relative} is absent; set GRIDCLEAR_DATA")
    return path


def table(text):
    """A table from CSV whose rows are apart by `;` or by line ends."""
    rows = [row.strip() for row in text.replace(";", "\n").strip().split("\n")]
    return pd.read_csv(io.StringIO("\n".join(rows)))


def case(series=None, **tables):
    """A case from `table` texts. Nodes default to those that the other tables name; `node` defaults to `a`."""
    frames = {name: table(text) if isinstance(text, str) else pd.DataFrame(text) for name, text in tables.items()}
    for name in ("generators", "demands", "storages"):
        if name in frames and "node" not in frames[name]:
            frames[name]["node"] = "a"
    named = [
        frame[column] for frame in frames.values() for column in ("node", "from_node", "to_node") if column in frame
    ]
    frames.setdefault("nodes", pd.DataFrame({"id": sorted(set(pd.concat(named).dropna()))}))
    return gridclear.Case(frames, series=series)


def loaded(load, **tables):
    """A case with one fixed demand over time."""
    return case({"demands.quantity": {"d": load}} | tables.pop("series", {}), **{"demands": "id;d", **tables})


def solved(*arguments, **keywords):
    result = gridclear.solve(*arguments, **keywords)
    assert result.solved, (result.status, result.notes)
    assert result.verified
    return result


def values(result, name, column, of=None):
    """A column as a list: over the periods for one id, else in the table's order."""
    return (result[name][column] if of is None else result.wide(name, column)[of]).tolist()


def write_files(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / f"{name.replace('__', '.')}.csv").write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return folder


def three_node(costs=(2, 1, 3), capacities=(10, 10, 10), limits=(10, 10, 10)):
    example = gridclear.read_case("example:three-node")
    return example.with_columns("generators", marginal_cost=costs, capacity=capacities).with_columns(
        "lines", capacity=limits
    )


def random_grid(seed, nodes=5, periods=1, elastic=False, storage=False, units=None):
    """A meshed grid with tight lines. A dear unit at each node keeps fixed demand feasible."""
    rng, units = np.random.default_rng(seed), units or nodes + 1
    names = [f"n{n}" for n in range(nodes)]
    ends = [(rng.integers(n), n) for n in range(1, nodes)] + [
        rng.choice(nodes, 2, replace=False) for _ in range(nodes // 2 + 1)
    ]
    lines = pd.DataFrame(
        [(f"l{k}", names[a], names[b]) for k, (a, b) in enumerate(ends)], columns=["id", "from_node", "to_node"]
    )
    lines = lines.assign(
        reactance=rng.uniform(0.05, 0.3, len(ends)),
        capacity=rng.uniform(15, 60, len(ends)),
        length_km=rng.uniform(20, 200, len(ends)),
    )
    generators = pd.DataFrame(
        {
            "id": [f"g{k}" for k in range(units)],
            "node": rng.choice(names, units),
            "capacity": 10.0 * rng.integers(3, 10, units),
        }
    )
    generators = generators.assign(
        marginal_cost=rng.uniform(5, 50, units),
        firm=["A", "A", *["B"] * (units - 2)],
        emission_factor=rng.uniform(0, 1, units),
    )
    if not elastic:
        generators = pd.concat(
            [
                generators,
                pd.DataFrame(
                    {
                        "id": [f"backup {n}" for n in names],
                        "node": names,
                        "capacity": 200.0,
                        "marginal_cost": rng.uniform(80, 120, nodes),
                    }
                ),
            ]
        )
    demands = pd.DataFrame(
        {"id": names, "node": names} | ({"reference_price": 40.0, "elasticity": -0.5} if elastic else {})
    )
    tables = {"demands.quantity": pd.DataFrame(rng.uniform(10, 60, (periods, nodes)), columns=names)}
    if storage:
        tables["storages"] = pd.DataFrame(
            {"id": ["s"], "node": names[-1], "power": 20.0, "energy": 40.0, "charge_efficiency": 0.85}
        )
    return gridclear.Case(
        tables,
        nodes=pd.DataFrame({"id": names}),
        lines=lines.assign(resistance=lines["reactance"] / 5),
        generators=generators,
        demands=demands,
    )


TWO_NODES = {
    "nodes": "id,zone\nn,N\ns,S\n",
    "lines": "id,from_node,to_node,reactance,capacity\nl,n,s,0.1,60\n",
    "generators": "id,node,capacity,marginal_cost\ncheap,n,200,10\ndear,s,200,50\n",
    "demands": "id,node,quantity\nd,s,100\n",
}
"""An hour costs 60 x 10 + 40 x 50 = 2,600."""


def two_nodes(folder, toml=None, **files):
    """`TWO_NODES` as a folder, with other files or, for None, without one."""
    write_files(folder, **{name: text for name, text in (TWO_NODES | files).items() if text is not None})
    if toml:
        (folder / "case.toml").write_text(toml, encoding="utf-8")
    return folder


def refused(*arguments, **keywords):
    """The one message with which a case is refused."""
    with pytest.raises(gridclear.InputError) as caught:
        gridclear.prepare(*arguments, **keywords)
    (problem,) = caught.value.problems
    return str(problem)


def weeks(hours, seed=0, start="2015-02-28 12:00", **tables):
    """A congested grid of four nodes and two zones, with wind, a battery, and load that drifts over the horizon."""
    random, hour = np.random.default_rng(seed), np.arange(hours)
    load = 100 + 30 * np.sin(hour / 24 * 2 * np.pi) + 35 * np.sin(hour / hours * 2 * np.pi) + random.normal(0, 6, hours)
    wind = np.clip(0.4 + np.convolve(random.normal(0, 0.12, hours + 7), np.ones(8), "valid"), 0, 1)
    labels = pd.date_range(start, periods=hours, freq="h").strftime("%Y-%m-%d %H:%M")
    plants = {
        "id": [f"g{number}" for number in range(8)] + ["wind"],
        "node": [*"abcdabcd", "a"],
        "firm": [*"xyxyxyxy", "z"],
        "capacity": [*random.uniform(35, 55, 8), 120],
        "marginal_cost": [*np.sort(random.uniform(10, 120, 8)), 0],
        "emission_factor": [*np.linspace(1.1, 0.2, 8), 0],
    }
    usual = {
        "nodes": "id,zone;a,north;b,north;c,south;d,south",
        "lines": "id,from_node,to_node,reactance,resistance,capacity;ab,a,b,0.1,0.01,50;bc,b,c,0.1,0.01,70;"
        "cd,c,d,0.2,0.01,60;da,d,a,0.15,0.01,55",
        "generators": plants,
        "demands": "id,node;town,c;port,d",
        "storages": "id,node,power,energy,charge_efficiency;battery,c,20,80,0.85",
    }
    series = {
        "demands.quantity": pd.DataFrame({"town": load, "port": 0.6 * load}, labels),
        "generators.availability": pd.DataFrame({"wind": wind}, labels),
    }
    made = case(series, **{name: given for name, given in (usual | tables).items() if given is not None})
    return made.replace(options={"market": {"value_of_lost_load": 1000}})
