"""The table `investments`, and its checks."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridclear import Audit, Result, Solution
from gridclear.arrays import TEXT, Array
from gridclear.plugins.investment import cases
from gridclear.plugins.investment.declarations import values_of
from gridclear.plugins.investment.sizing import Sizing
from gridclear.plugins.market import directions

_SHARE, _HOURLY = 1e-3, 1e-3  # A value may be off by this share, and by so much money for each hour.

Stretches = Iterable[tuple[Result, Sizing]]
"""The parts of a result that are each cheap to read."""


def stated(result: Result, table: str, column: str) -> Array:
    """A column of `investments` for each row of the case's table; NaN where it has none."""
    frame = result.read("investments")
    by_asset = frame[frame["table"] == table].drop_duplicates("asset").set_index("asset")[column]
    return by_asset.reindex(result.case.ids(table)).to_numpy(dtype=float)


def money(result: Result, sizing: Sizing, size: Array) -> dict[str, Array]:
    table, asset = sizing.table, sizing.run.assets.outline[sizing.table]
    asset = sizing.run.assets[table] if asset.role == "network" else asset  # The others' accounts are in the result.
    annuity, (revenue, cost) = sizing.cost * (size - sizing.existing), asset.money(result)
    operating = cost - annuity * (asset.role != "network")
    transfers = result.transfers_to(table).sum(axis=0)
    sold_reserve = result.total(table, "reserve_revenue") if "reserve_revenue" in result.columns(table) else 0.0
    profit = revenue - operating - annuity + transfers
    return {"annuity": annuity, "revenue": revenue + sold_reserve, "operating_cost": operating, "profit": profit}


def _worth(sizing: Sizing, gains: dict[str, Array]) -> Array:
    """For each row: what one more unit of size would earn over the case's periods, at these gains of its variables."""
    earned = np.zeros(len(sizing.rows))
    for variable, ((_, least), (_, most)) in sizing.bounds.items():
        earned += (gains[variable] * np.where(gains[variable] > 0, most, least)).sum(axis=0)
    asset = sizing.chosen.samples[0].assets[sizing.table]
    if len(ways := [way.variable for way in asset.directions if way.variable in gains]) == 2:
        least, most = (np.array([sizing.bounds[way][side][1] for way in ways]) for side in (0, 1))
        earned -= directions.lost_by_sharing(asset, np.array([gains[way] for way in ways]), least, most).sum(axis=0)
    return earned


def _taken_by_other_limits(solution: Solution, sizing: Sizing, value: Array) -> Array:
    """Where a variable meets a fixed limit too, such as a line's angle limit, that takes a part of the value."""
    has_other, paid_by_rows = np.zeros(len(value), dtype=bool), np.zeros(len(value))
    for variable, ((_, least), (_, most)) in sizing.bounds.items():
        bounds = np.vstack(solution.model.variables[variable].bounds())
        has_other |= (np.isfinite(bounds) & (bounds != 0)).any(axis=0)
        for name, share in zip(sizing.row_names(variable), (least, most, most), strict=True):
            paid_by_rows -= (solution.dual(name) * share).sum(axis=0)
    if (shared := directions.row_name(sizing.run.assets[sizing.table])) in solution.model.constraints:
        share = sizing.chosen.growth(lambda run: directions.shared_limit(run.assets[sizing.table]))[1]
        paid_by_rows -= (solution.dual(shared) * share).sum(axis=0)
    return np.where(has_other, value - paid_by_rows, 0.0)


def _values(solution: Solution, sizing: Sizing) -> tuple[Array, Array]:
    """For one more unit of size: what it would earn, and what other plugins and limits would charge."""
    value = _worth(sizing, {variable: -solution.reduced_cost(variable) for variable in sizing.bounds})
    by_units, by_size = (
        solution.shadow_cost(f"{kind}_{sizing.name}", (), [sizing.cost_name]) for kind in ("units", "any_size")
    )
    charge = np.where(sizing.whole, by_units / sizing.unit, by_size) + _taken_by_other_limits(solution, sizing, value)
    lower, upper = solution.model.variables[f"any_size_{sizing.name}"].bounds()
    is_held = sizing.continuous & ((lower != sizing.least) | (upper != sizing.most))  # By an algorithm.
    if sizing.run.assets[sizing.table].level:  # Held at size 0, a store has arbitrary water values.
        value = np.where(is_held & (upper == 0), np.nan, value)
    return value, np.where(is_held, value - sizing.cost, charge)


def _rows(solution: Solution, result: Result, sizing: Sizing) -> pd.DataFrame:
    table, size, case = sizing.table, sizing.solved(solution), sizing.run.case
    value, charge = (sizing.to_year * part for part in _values(solution, sizing))
    columns = {
        "table": pd.array([table] * len(size), dtype=TEXT),
        "asset": case.ids(table),
        "technology": case.table(table).get("technology", pd.Series([None] * len(size))).astype(TEXT).array,
        "existing": sizing.existing,
        "size": size,
        "built": size - sizing.existing,
        **money(result, sizing, size),
        "yearly_cost": sizing.yearly_cost,
        "yearly_value": value + 0.0,
        "shadow_cost": charge + 0.0,
    }
    return pd.DataFrame(columns)[sizing.rows]


def tabulate(solution: Solution, result: Result, sizings: list[Sizing]) -> None:
    for sizing in sizings:
        sizing.report_placeholders(solution, result)
    frame = pd.concat([_rows(solution, result, sizing) for sizing in sizings], ignore_index=True)
    result.tables["investments"] = frame
    result.summary["annuities"] = float(frame["annuity"].sum())


def joined(stacked: pd.DataFrame, shares: Array) -> pd.DataFrame:
    """From the tables of all chunks, one below the other. `shares` are their models' hours over the horizon's.

    A chunk's model may include periods of its neighbours. Its `shadow_cost` then offsets their part of the annuity.
    """
    first = stacked.iloc[: len(stacked) // len(shares), :-1].copy()
    for name in ("yearly_value", "shadow_cost"):
        first[name] = shares @ stacked[name].to_numpy().reshape(len(shares), -1)
    return first.assign(shadow_cost=first["shadow_cost"] + (shares.sum() - 1) * first["yearly_cost"])


def _gains_at_prices(result: Result, sizing: Sizing) -> dict[str, Array]:
    """From the result's tables: what one more unit of each variable earns in its period, after all costs."""
    asset, gains = sizing.run.assets[sizing.table], {}
    for quantity in (quantity for quantity in asset.variables if quantity.variable in sizing.bounds):
        gain = asset.net_price(result, quantity) - quantity.marginal_cost(result.array(asset.table, quantity.name))
        if quantity.kinks is not None:
            gain[:, quantity.kinks.row] = np.nan  # At a kink the slope is anything between two.
        gains[quantity.variable] = result.case.timeline.hours * gain
    return gains


def _verify_zero_profit(result: Result, audit: Audit, sizing: Sizing, size: Array, stretches: Stretches) -> None:
    """One more unit of size earns just its annuity, less at the least size, and more at the greatest."""
    table, cost = sizing.table, sizing.yearly_cost
    value, charge = (stated(result, table, name) for name in ("yearly_value", "shadow_cost"))
    at_prices = sizing.to_year * sum(_worth(part, _gains_at_prices(own, part)) for own, part in stretches)
    hours = sizing.to_year * result.case.timeline.hours.sum()
    tolerance = np.nan_to_num(_SHARE * (np.abs(cost) + np.abs(value))) + _HOURLY * hours
    is_valued = ~np.isnan(value) | (size > 0)
    known = sizing.rows & ~np.isnan(at_prices) & is_valued
    audit.equal(f"value of {table} at the prices", value, at_prices, table, where=known, tolerance=tolerance)
    gain = value - cost - charge
    room = np.clip(np.where(gain > 0, sizing.most - size, size - sizing.least), 0, 1)
    audit.at_most(
        f"zero profit of {table}",
        np.abs(gain) * room,
        0.0,
        table,
        where=sizing.continuous & is_valued,
        tolerance=tolerance,
    )


def verify(result: Result, audit: Audit, sizing: Sizing, size: Array, stretches: Stretches) -> None:
    case, table, rows = sizing.run.case, sizing.table, sizing.rows
    sizing.verify(result, audit, size)
    # The other plugins hold the operation to the limits of the result's case, which must be those of the sizes.
    for (_, limit), expected in cases.limits_at(case, table, size).items():
        given, expected = np.broadcast_arrays(values_of(case, table, limit), expected)
        audit.equal(
            f"{table}.{limit} as built",
            np.where(np.isfinite(expected), given, 0.0),
            np.nan_to_num(expected, posinf=0, neginf=0),
            table,
            where=rows,
        )
    audit.equal(f"{table} built", stated(result, table, "built"), size - sizing.existing, table, where=rows)
    inputs = {"existing": sizing.existing, "yearly_cost": sizing.yearly_cost}
    for name, amounts in (money(result, sizing, size) | inputs).items():
        known = rows & ~np.isnan(amounts)
        audit.equal(f"{name} of new {table}", stated(result, table, name), amounts, table, where=known)
    if result.prices_support_dispatch:
        _verify_zero_profit(result, audit, sizing, size, stretches)
