"""Writes the benchmark case `germany-2015`: ELMOD-DE's grid and fleet for 8,760 hours.

    python germany_case.py OUT [HOURS]

Its assumptions are rough: load is even within a region, and onshore wind has one national profile. They are
frozen, because docs/benchmarks.md gives this case's optima.
"""

import sys

import numpy as np
import pandas as pd
from common import data

import gridclear


def germany(hours: int = 8760) -> gridclear.Case:
    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(data(f"elmod-de-2015/{name}.csv"), encoding="utf-8-sig")

    periods = pd.date_range("2014-12-31 23:00", periods=hours, freq="h").strftime("%Y-%m-%d %H:%M")
    nodes, lines, plants, stores = map(table, ("nodes", "lines", "power_plants", "storages"))
    renewables, region = table("res").set_index("Node"), table("from-flexable/nodes_regions").set_index("name").region
    names = "prices avail_con avail_windoff exchange from-dispaset/availability_DE_2015 from-flexable/pv_by_region"
    fuel, by_fuel, offshore, imports, national, solar = (table(name)[:hours] for name in names.split())
    imports["23"] += imports.pop("41")  # Node 41 has no line.
    nodes = nodes[nodes.id != 41]

    owner = plants.ID.map(table("owners").set_index("id").company).fillna("").str.upper()
    firm = owner.str.extract(r"(RWE|UNIPER|E\.ON|ENBW|VATTENFALL|LAUSITZ|STEAG)")[0].fillna("fringe")
    plants["id"], plants["firm"] = plants.ID + "_" + plants.index.astype(str), firm
    plants["firm"] = plants.firm.replace({"LAUSITZ": "VATTENFALL", "UNIPER": "E.ON"})
    units = [(p.id, p.Node, p.Capacity, p.Fuel, p.firm) for p in plants.itertuples()]
    cost = {p.id: fuel[p.Fuel] / p.Efficiency + fuel.CO2 * p.Emission + p.VariableCost for p in plants.itertuples()}
    availability = {p.id: by_fuel[p.Fuel] for p in plants.itertuples()}
    for kind in renewables:
        for node, capacity in renewables[kind][renewables[kind] > 0].items():
            weather = {
                "WindOnshore": national.WTON,
                "WindOffshore": offshore.get(str(node), national.WTOF),
                "PV": solar.get(str(region[node]), national.PHOT),
            }
            units.append((f"{kind}{node}", node, capacity, kind, "fringe"))
            availability[f"{kind}{node}"] = weather[kind] if kind in weather else by_fuel[kind]
    # Imports may be turned down, since in a few hours they exceed the lines behind the border.
    for node in imports.columns[imports.max() > 0]:
        units.append((f"import{node}", int(node), imports[node].max(), "Import", "fringe"))
        availability[f"import{node}"] = imports[node].clip(lower=0) / imports[node].max()

    shares = table("from-cep/demand_by_region_NOT_2015_use_shares_only").iloc[:, 1:].sum()
    shares = (shares / shares.sum()).rename(lambda name: int(name[4:]))
    loaded = region[region.isin(shares.index) & (renewables.PV.reindex(region.index) > 0)]
    weights = loaded.map(shares / loaded.value_counts())
    load = pd.read_csv(data("elmod-de-2015") / "from-dispaset/load_DE_2015.csv", header=None)[1][:hours]
    demand = pd.DataFrame(np.outer(load, weights), columns=weights.index).add_prefix("d")
    demand = demand.join((-imports).clip(lower=0).add_prefix("x"))

    per_unit = 100 / lines.Voltage**2 / lines.Circuits
    return gridclear.Case(
        nodes=pd.DataFrame({"id": nodes.id, "x": nodes.Longitude, "y": nodes.Latitude}),
        lines=pd.DataFrame(
            {
                "id": lines.id,
                "from_node": lines.From,
                "to_node": lines.To,
                "reactance": lines.Reactance * per_unit,
                "resistance": lines.Resistance * per_unit,
                "capacity": lines.ThermalLimit * lines.Circuits,
                "circuits": lines.Circuits,
                "voltage_kv": lines.Voltage,
            }
        ),
        generators=pd.DataFrame(units, columns=["id", "node", "capacity", "technology", "firm"]).assign(
            marginal_cost=0.0
        ),
        demands=pd.DataFrame({"id": demand.columns, "node": [name[1:] for name in demand]}),
        storages=pd.DataFrame(
            {
                "id": stores.id + "_" + stores.index.astype(str),
                "node": stores.Node,
                "power": stores.Power,
                "energy": stores.Storage,
                "charge_efficiency": stores.Efficiency,
            }
        ),
        series={
            "demands.quantity": demand.set_axis(periods),
            "generators.availability": pd.DataFrame(availability).set_axis(periods),
            "generators.marginal_cost": pd.DataFrame(cost).set_axis(periods),
        },
        options={"market": {"value_of_lost_load": 3000}, "dcflow": {"reliability_margin": 0.2}},
    )


if __name__ == "__main__":
    germany(*map(int, sys.argv[2:])).replace(currency="EUR").write(sys.argv[1])
