"""Random cases under random compositions of three and more plugins."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import gridclear

GAMES = ("mpec_disjunctive", "benders", "cournot")
ZONAL = ("uniform", "ntc", "flowbased")
ALGORITHMS = ("", "", "", "redispatch", "redispatch", *GAMES, "two_stage", "extension", "exact")
ROOMY = 1e4  # A limit that none of these cases comes near.


@dataclass(frozen=True)
class Study:
    case: gridclear.Case
    plugins: tuple
    options: dict
    solver: str = "auto"

    def has(self, *plugins):
        return any(plugin in self.plugins for plugin in plugins)

    @property
    def has_leader(self):
        return any("leader" in values for values in self.options.values())

    @property
    def is_discrete(self):
        switches = "extension" in self.options or "storage" in self.options
        commits = self.case.column("generators", "committable").any()
        return switches or commits or not self.options["dcflow"]["links_both_ways"]

    def setting(self, plugin, **values):
        return replace(self, options=self.options | {plugin: self.options.get(plugin, {}) | values})

    def on(self, case):
        return replace(self, case=case)

    def solve(self):
        gap = 1e-6 if self.is_discrete and not self.has_leader else None
        return gridclear.solve(self.case, self.plugins, self.options, solver=self.solver, gap=gap, workers=1)

    def __str__(self):
        return f"{self.case!r} with {', '.join(self.plugins)}, {self.options}"


def _grid(rng, nodes, periods):
    """A ring with chords in two zones. The chords may be out of service."""
    names = [f"n{number}" for number in range(nodes)]
    ends = [(n, (n + 1) % nodes) for n in range(nodes)] + [rng.choice(nodes, 2, replace=False) for _ in range(2)]
    lines = pd.DataFrame(
        [(f"l{k}", names[a], names[b]) for k, (a, b) in enumerate(ends)], columns=["id", "from_node", "to_node"]
    )
    reactance = rng.uniform(0.05, 0.3, len(ends))
    capacity = np.where(rng.random(len(ends)) < 0.3, ROOMY, rng.uniform(15, 70, len(ends)))
    tables = {
        "nodes": {"id": names, "zone": ["A", "A", *"B" * (nodes - 2)], "shift_key": rng.uniform(1, 3, nodes)},
        "lines": lines.assign(
            reactance=reactance,
            resistance=reactance / 8,
            capacity=capacity,
            circuit_cost=rng.uniform(5e6, 5e7, len(ends)),
        ),
        "transfer_capacities": {"from_zone": ["A", "B"], "to_zone": ["B", "A"], "capacity": rng.uniform(0, 60, 2)},
    }
    if rng.random() < 0.3:
        tables["lines.in_service"] = {f"l{nodes}": rng.random(periods) < 0.5}
    if rng.random() < 0.4:
        link = {"from_node": "n0", "to_node": names[rng.integers(1, nodes)], "efficiency": rng.uniform(0.9, 0.99)}
        tables["links"] = {"id": ["k"], "capacity": rng.choice([rng.uniform(10, 40), ROOMY]), **link}
    return tables


def _fleet(rng, names, periods, committed, ramps):
    units = pd.DataFrame(
        {"id": [f"g{k}" for k in range(4)], "node": rng.choice(names, 4), "firm": ["L", "L", "M", "fringe"]}
    )
    size = rng.uniform(30, 100, 4)
    units = units.assign(capacity=size, marginal_cost=rng.uniform(5, 60, 4), emission_factor=rng.uniform(0, 1, 4))
    if committed:
        units = units.assign(
            committable=[True, True, False, False] if committed == "leader" else rng.random(4) < 0.7,
            min_output=size * rng.uniform(0.1, 0.4, 4) * [1, 1, 0, 0],
            no_load_cost=rng.uniform(10, 200, 4),
            startup_cost=rng.uniform(0, 900, 4),
            min_up=rng.integers(0, 4, 4),
            min_down=rng.integers(0, 3, 4),
            initial_hours=rng.choice([-5, -1, 1, 5, np.nan], 4),
        )
    if ramps:
        units = units.assign(ramp_up=size * rng.uniform(0.2, 1, 4), ramp_down=size * rng.uniform(0.2, 1, 4))
    others = [
        {
            "id": "wind",
            "node": rng.choice(names),
            "capacity": rng.uniform(20, 90),
            "marginal_cost": rng.uniform(0.5, 2),
            "must_take": rng.random() < 0.5,
        },
        {"id": "backup", "node": rng.choice(names), "capacity": ROOMY, "marginal_cost": rng.uniform(90, 150)},
    ]
    if committed == "any" and rng.random() < 0.3:
        others[1] |= {
            "committable": True,
            "no_load_cost": 1500.0,
            "ramp_up": ROOMY,
            "marginal_cost": rng.uniform(9, 99),
        }
    available = {"wind": rng.random(periods), "g0": rng.choice([1, 1, 1, 0.6, 0], periods)}
    tables = {
        "generators": pd.concat([units, pd.DataFrame(others).assign(firm="fringe")]),
        "generators.availability": available,
    }
    if rng.random() < 0.3:
        tables["cost_curves"] = {
            "generator": "g2",
            "output": [0, size[2] / 2, size[2]],
            "cost": [0, 0, size[2] * rng.uniform(2, 9)],
        }
    return tables


def _in_round_numbers(tables):
    """Ties, and demands that end exactly where a unit or a line does."""
    units, lines = tables["generators"], tables["lines"]
    return tables | {
        "generators": units.assign(
            capacity=units["capacity"].round(-1), marginal_cost=units["marginal_cost"].round(-1)
        ),
        "generators.availability": pd.DataFrame(tables["generators.availability"]).round(),
        "lines": lines.assign(capacity=lines["capacity"].round(-1), reactance=0.1),
        "demands.quantity": tables["demands.quantity"].round(-1),
    }


def _pick_plugins(rng, algorithm, linked):
    if algorithm == "two_stage":
        return ("market", "dcflow", "siting", "benders")
    if algorithm == "exact":
        return ("market", "dcflow", "extension", *(name for name in ("storage", "unitcommit") if rng.random() < 0.4))
    designs = {"extension": [""], "redispatch": ZONAL}.get(algorithm, ["", *ZONAL])
    design = rng.choice(designs)
    sees_lines = not design or algorithm == "redispatch"
    chances = {
        "security": 0.3 * sees_lines,
        "losses": 0.25 * (sees_lines and algorithm not in GAMES),
        "storage": 0.5 * linked,
        "unitcommit": 0.5 * linked,
        "siting": 0.2 * (linked and algorithm in ("", "extension")),
    }
    plugins = [
        "market",
        "dcflow",
        design,
        algorithm,
        *(name for name, chance in chances.items() if rng.random() < chance),
    ]
    plugins = [str(name) for name in plugins if name]
    return tuple(plugins if len(plugins) > 2 else [*plugins, "security"])


def random_study(seed, algorithms=ALGORITHMS, linked=True):
    """Without `linked`, nothing ties one period to another."""
    rng = np.random.default_rng(seed)
    algorithm = str(rng.choice(algorithms))
    plugins, in_game = _pick_plugins(rng, algorithm, linked), algorithm in GAMES
    nodes, periods = int(rng.integers(3, 5)), 2 if in_game else int(rng.integers(2, 5))
    tables = _grid(rng, nodes, periods)
    names = tables["nodes"]["id"]
    committed = "unitcommit" in plugins and algorithm not in ("cournot", "benders") and rng.random() < 0.8
    tables |= _fleet(
        rng,
        names,
        periods,
        committed and ("leader" if in_game else "any"),
        "unitcommit" in plugins and rng.random() < 0.6,
    )
    elastic = in_game or rng.random() < 0.4
    tables["demands"] = {"id": names, "node": names} | (
        {"reference_price": 40.0, "elasticity": -0.5} if elastic else {}
    )
    tables["demands.quantity"] = pd.DataFrame(rng.uniform(10, 60, (periods, nodes)), columns=names)
    tables["periods"] = {
        "id": range(periods),
        "duration": rng.choice([0.5, 1, 1, 2], periods),
        "weight": rng.choice([1, 1, 52]),
    }
    if "storage" in plugins:
        store = {
            "power": rng.uniform(10, 30),
            "energy": rng.choice([40, ROOMY]),
            "charge_efficiency": 0.85,
            "marginal_cost": 0.3,
        }
        tables["storages"] = {"id": ["s"], "node": rng.choice(names), "firm": "fringe", **store}
    if "siting" in plugins:
        tables["sites"] = {
            "id": ["new"],
            "node": rng.choice(names),
            "capacity": ROOMY,
            "marginal_cost": 9.0,
            "investment": rng.uniform(5e5, 3e6),
        }
    if committed and not in_game and rng.random() < 0.3:
        tables["reserves"] = {"id": ["r"], "requirement": rng.uniform(1, 15)}
        tables["generators"]["reserve_capacity"] = np.where(tables["generators"]["id"] == "backup", 8.0, np.nan)
    options = {
        "market": {"co2_price": rng.choice([0, 25.0]), "value_of_lost_load": 400.0, "value_of_surplus": 30.0},
        "dcflow": {
            "links_both_ways": bool(in_game or algorithm == "two_stage" or rng.random() < 0.8),
            "reliability_margin": rng.choice([0, 0.2]),
        },
    }
    if "storage" in plugins and not in_game and rng.random() < 0.2:
        tables["storages"]["power"], options["storage"] = ROOMY, {"simultaneous": False}
    if algorithm in GAMES[:2]:
        options[algorithm] = {"leader": "L"}
    if algorithm == "redispatch":
        options["redispatch"] = {"demand": elastic}
    if algorithm == "exact":
        options["extension"] = {"method": "exact", "max_circuits": 2}
        tables.pop("lines.in_service", None)
    if "cost_curves" not in tables and "extension" not in plugins and rng.random() < 0.3:
        tables = _in_round_numbers(tables)
    if committed and not in_game and "extension" not in plugins and rng.random() < 0.25:
        options["unitcommit"] = {"prices": "relaxed"}
    return Study(gridclear.Case(tables), plugins, options)
