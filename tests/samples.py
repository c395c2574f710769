"""Cases and steps that the tests of several packages share."""

from cases import case, loaded, solved, values

import gridclear

LARGE = (15, 15, 15)

FIFTEEN_NODES = {
    "EBEL": (500, [150.35, 167.32, 200.29, 204.73]),
    "EDF": (1000, [1565.46, 1608.94, 2078.44, 2078.71]),
    "EON": (1000, [121, 121, 121, 121]),
    "RWE": (1000, [135.54, 136.98, 135.54, 136.98]),
}


def lead(case, plugin="mpec_disjunctive", leader="leader", add=(), options=None, settings=None, **own):
    return solved(
        case, add=[plugin, *add], options={plugin: {"leader": leader, **own}, **(options or {})}, **(settings or {})
    )


def fifteen(leader):
    return gridclear.read_case(f"example:west-europe-15-{leader.lower()}")


MATPOWER_CASE = """function mpc = tiny
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1  3   0 0 0 0 1 1 0 230 1 1.1 0.9;  % gaps in the numbers
  10 1 120 0 5 0 1 1 0 230 1 1.1 0.9;
  25 1 -15 0 0 0 1 1 0 230 1 1.1 0.9;
  30 4  99 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
  1  0 0 0 0 1 100 1 80 0;
  10 0 0 0 0 1 100 1 90 0;
  10 0 0 0 0 1 100 0 90 0;
];
mpc.branch = [
  1  10 0 0.1 0 0 0 0 0 0 1 -360 360;
  1  10 0 0.1 0 0 0 0 3 0 1 0 0;
  10 25 0 0.1 0 0 0 0 0 0 1 -360 360;
  1  25 0 0.1 0 1 0 0 0 0 0 -360 360;
];
mpc.gencost = [
  2 0 0 3 0.05 10 7 0 0 0;
  1 0 0 3 0 0 20 400 90 2500;
  2 0 0 2 1 0 0 0 0 0;
];
mpc.bus_name = { 'a; 100% ]'; 'b'; 'c'; 'd' };
"""

MATPOWER_COST = (0.05 * 80**2 + 800 + 7) + (400 + 10 * 30)


def in_series(count):
    """300 MW of load at the end of a row of 100 MW lines, with cheap power at its start."""
    ends = {"from_node": range(count), "to_node": range(1, count + 1)}
    return case(
        generators=f"id,node,capacity,marginal_cost; cheap,0,400,10; dear,{count},400,50",
        lines={"id": range(count), **ends, "reactance": 0.1, "capacity": 100, "circuit_cost": 1e6},
        demands=f"id,node,quantity; d,{count},300",
    )


def with_backup(load, periods=None, **unit):
    units = [
        {"id": "g", "capacity": 100, "marginal_cost": 20, "committable": True} | unit,
        {"id": "backup", "capacity": 500, "marginal_cost": 90},
    ]
    return loaded(load, generators=units, **({"periods": periods} if periods else {}))


def output(result):
    return values(result, "generators", "output", "g")
