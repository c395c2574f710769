"""A second implementation of the dispatch, in dense PTDF form, that shares no code with the package."""

import numpy as np
from scipy.optimize import linprog


def positions(case, frame, column):
    order = list(case.nodes["id"])
    return np.array([order.index(name) for name in frame[column]])


def ptdf(case, without=None):
    lines = case.lines
    incidence = np.zeros((len(lines), len(case.nodes)))
    incidence[np.arange(len(lines)), positions(case, lines, "from_node")] = 1
    incidence[np.arange(len(lines)), positions(case, lines, "to_node")] = -1
    susceptance = 1 / lines["reactance"].to_numpy()
    if without is not None:
        susceptance[without] = 0
    weighted = susceptance[:, None] * incidence
    return weighted @ np.linalg.pinv(incidence.T @ weighted)


def dispatch(case, period=0, outages=()):
    """Cost and prices of one period with fixed demand and linear costs; None if infeasible."""
    units = case.generators
    at_node = np.eye(len(case.nodes))[:, positions(case, units, "node")]
    load = (
        np.eye(len(case.nodes))[:, positions(case, case.demands, "node")]
        @ case.series["demands.quantity"].iloc[period].to_numpy()
    )
    factors = np.vstack([sign * ptdf(case, outage) for outage in (None, *outages) for sign in (1, -1)])
    limits = np.tile(case.lines["capacity"], 2 + 2 * len(outages)) + factors @ load
    bounds = [(0, capacity) for capacity in units["capacity"]]
    found = linprog(units["marginal_cost"], factors @ at_node, limits, np.ones((1, len(units))), [load.sum()], bounds)
    return (found.fun, found.eqlin.marginals[0] + found.ineqlin.marginals @ factors) if found.success else None
