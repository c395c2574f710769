"""Seeded order books, and the European rule by enumeration. It shares no code with the package."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import gridclear


def random_book(seed, zones=2, periods=3, blocks=6, steps=4):
    """Round numbers, so that ties are common. Blocks are large beside the steps, so that they move the prices."""
    random, names, rows = np.random.default_rng(seed), [f"z{zone}" for zone in range(zones)], []
    for period, node, side, number in itertools.product(range(1, periods + 1), names, ("buy", "sell"), range(steps)):
        price = 5.0 * random.integers(-2, 20) + 20 * (side == "buy")
        rows.append((f"{node} {side} {number}", period, node, side, 10.0 * random.integers(1, 6), price))
    orders = pd.DataFrame(rows, columns=["id", "period", "node", "side", "quantity", "price"])
    parts = [orders]
    for number in range(blocks):
        first = random.integers(1, periods + 1)
        span = np.arange(first, random.integers(first, periods + 1) + 1)
        block = {"id": f"b{number}", "block": f"b{number}", "period": span, "node": random.choice(names)}
        block |= {"side": random.choice(["buy", "sell", "sell"]), "price": 5.0 * random.integers(4, 16)}
        block |= {"quantity": 10.0 * random.integers(1, 9, len(span))}
        block["min_acceptance"] = random.choice([1, 1, 1, 0.7, 0.4, 0])
        block["parent"] = f"b{random.integers(number)}" if number and random.random() < 0.3 else None
        block["exclusive_group"] = f"g{random.integers(2)}" if random.random() < 0.3 else None
        parts.append(pd.DataFrame(block))
    tables = {"nodes": {"id": names, "zone": names}, "orders": pd.concat(parts, ignore_index=True)}
    if zones > 1:
        capacities = 10.0 * random.integers(0, 5, zones - 1)
        tables["transfer_capacities"] = {"from_zone": names[:-1], "to_zone": names[1:], "capacity": capacities}
    durations = {"id": range(1, periods + 1), "duration": random.choice([0.25, 1.0, 2.0], periods)}
    return gridclear.Case(tables, periods=durations, plugins=["ntc"] * (zones > 1))


class Enumeration:
    """Columns are the steps, the borders in each period, and the blocks' ratios."""

    def __init__(self, case):
        orders, nodes = case.orders, list(case.nodes["id"])
        periods, hours = list(case.periods["id"]), case.periods["duration"].to_numpy()
        self.size = len(periods) * len(nodes)
        when = np.array([periods.index(str(period)) for period in orders["period"]])
        cell = when * len(nodes) + np.array([nodes.index(node) for node in orders["node"]])
        energy = np.where(orders["side"] == "sell", 1, -1) * orders["quantity"].to_numpy() * hours[when]
        feeds, costs = np.eye(self.size)[:, cell] * energy, energy * orders["price"].to_numpy()
        is_step = orders["block"].isna().to_numpy()
        self.blocks = orders[~is_step].groupby("block", sort=False).first()
        of_block = (orders["block"].to_numpy()[:, None] == self.blocks.index.to_numpy()).astype(float)
        columns, self.bounds = [feeds[:, is_step]], [(0, 1)] * is_step.sum()
        for border in case.table("transfer_capacities").itertuples():
            for period in range(len(periods)):
                ends = np.zeros((len(periods), len(nodes)))
                ends[period, [nodes.index(border.from_zone), nodes.index(border.to_zone)]] = -1, 1
                columns.append(hours[period] * ends.reshape(-1, 1))
                self.bounds.append((-border.capacity, border.capacity))
        self.free = len(self.bounds)
        self.matrix = np.hstack([*columns, feeds @ of_block])
        self.cost = np.concatenate([costs[is_step], np.zeros(self.free - is_step.sum()), costs @ of_block])
        names = list(self.blocks.index)
        self.parent = [names.index(name) if isinstance(name, str) else None for name in self.blocks["parent"]]
        self.links = np.zeros((len(names), len(self.cost)))
        for child, parent in enumerate(self.parent):
            if parent is not None:
                self.links[child, [self.free + child, self.free + parent]] = 1, -1

    def family(self, block):
        return [block, *(m for child, parent in enumerate(self.parent) if parent == block for m in self.family(child))]

    def dispatch(self, chosen):
        groups = self.blocks["exclusive_group"][np.array(chosen, dtype=bool)].dropna()
        if groups.duplicated().any():
            return None
        ratios = [(least * on, on) for least, on in zip(self.blocks["min_acceptance"], chosen, strict=True)]
        bounds, zeros = self.bounds + ratios, np.zeros(len(self.links))
        found = linprog(self.cost, self.links, zeros, self.matrix, np.zeros(self.size), bounds)
        return (found.x, np.array(bounds, dtype=float)) if found.success else None

    def has_prices(self, x, bounds, limits):
        """The unknowns are the prices, and what a child pays to its parent for standing level with it."""
        gains = np.hstack([self.matrix.T, -self.links.T])
        can_rise, can_fall = x < bounds[:, 1] - 1e-7, x > bounds[:, 0] + 1e-7
        rows, limit = [gains[can_rise], -gains[can_fall]], [self.cost[can_rise], -self.cost[can_fall]]
        for block in range(len(self.parent)):
            members = self.free + np.array(self.family(block))
            rows.append([np.pad(-self.matrix[:, members] @ x[members], (0, len(self.links)))])
            limit.append([-self.cost[members] @ x[members]])
        level = [(0, None if abs(gap) < 1e-7 else 0) for gap in self.links @ x]
        unknowns = [limits] * self.size + level
        return linprog(np.zeros(len(unknowns)), np.vstack(rows), np.concatenate(limit) + 1e-7, bounds=unknowns).success

    def welfare(self, limits=(None, None)):
        """The greatest with the rule, and without."""
        choices = itertools.product((0, 1), repeat=len(self.parent))
        solved = sorted(filter(None, map(self.dispatch, choices)), key=lambda found: self.cost @ found[0])
        ruled = next(x for x, bounds in solved if self.has_prices(x, bounds, limits))
        return -self.cost @ ruled, -self.cost @ solved[0][0]
