"""Limits on sums over the horizon, with their shadow prices. See docs/investment.md."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gridclear import (
    Asset,
    Audit,
    Budget,
    Case,
    Constant,
    Expression,
    Model,
    Plugin,
    Problem,
    Result,
    Run,
    Solution,
    State,
    Table,
    hookimpl,
    totals,
)
from gridclear.arrays import Array
from gridclear.errors import listed, refusal
from gridclear.plugins.investment import Sizing, size_choosers
from gridclear.plugins.limits import sums
from gridclear.plugins.limits.declarations import OF_ENERGY, OF_SIZES, TABLES, columns_for, names_in, problems
from gridclear.plugins.limits.summary import FIGURES

__all__ = ["Limits"]


def _sizings(run: Run) -> list[Sizing]:
    return [sizing for plugin in size_choosers(run) for sizing in plugin.sizings(run)]


def _counted(run: Run, counts: Callable[[Asset], Array]) -> list[str]:
    return [asset.table for asset in run.assets.outline.select(owned=True) if counts(asset).any()]


def _in_model(run: Run, model: Model) -> Expression:
    parts = [sums.of_flows(run.assets[table], model) for table in _counted(run, sums.flows_count)]
    parts += [sums.of_level(run.assets[table], model) for table in _counted(run, sums.level_counts)]
    parts += [model.get(f"size_{sizing.name}", sizing.existing) @ sums.size_factors(sizing) for sizing in _sizings(run)]
    total: Expression = sum(parts, Expression.of(np.zeros(run.case.count("limits"))))
    return total


def _probabilities(case: Case) -> dict[str, dict[str, Array]]:
    return {"limits": {totals.PROBABILITY: totals.probability(case, "limits")}}


def _in_result(run: Run, result: Result) -> Array:
    total = np.zeros(run.case.count("limits"))
    for table in _counted(run, sums.flows_count):
        # A stretch of periods does not show what was sent before it.
        for span in [slice(None)] if run.assets.outline[table].has_delays else result.spans:
            part = run.case.part(range(len(run.case.timeline))[span], _probabilities(run.case))
            asset = run.variant(part).assets[table]
            total += sums.of_flows(asset, asset.read(result, span))
    for asset in (run.assets[table] for table in _counted(run, sums.level_counts)):
        total += sums.of_level(asset, asset.read(result))
    for plugin in size_choosers(run):
        total += sum(plugin.sizes_in(result, sizing) @ sums.size_factors(sizing) for sizing in plugin.sizings(run))
    return total


def _parts(run: Run) -> list[tuple[str, Asset, Array]]:
    """What the run can change of the totals: each table's name, its asset, and row x limit whether a row counts."""
    assets = run.assets.outline
    operated = [(a.table, a, sums.flows_count(a) | sums.level_counts(a)) for a in assets.select(owned=True)]
    return operated + [(s.name, assets[s.table], sums.size_factors(s) != 0) for s in _sizings(run) if s.is_chosen]


def _applies(run: Run) -> Array:
    """A mask of the limits whose totals the run can change."""
    nothing = np.zeros((1, run.case.count("limits")), dtype=bool)
    return np.asarray(np.vstack([nothing, *(counts for _, _, counts in _parts(run))]).any(axis=0))


def _units(run: Run) -> Array:
    """What a MWh adds to each total, if that is below 1, as with emissions in Mt. Tolerances are multiples of it."""
    factors = [
        np.max(np.abs(q.emissions), initial=0) for a in run.assets.outline.select(owned=True) for q in a.variables
    ]
    return np.where(run.case.column("limits", "kind") == "emissions", min(max(factors, default=0.0) or 1.0, 1.0), 1.0)


def _bounds(case: Case) -> tuple[Array, Array]:
    return case.column("limits", "minimum"), case.column("limits", "maximum")


def _tabulate(run: Run, result: Result, shadow_price: Any) -> None:
    applies = _applies(run)
    shadow_price = np.where(applies, shadow_price, np.nan)
    result.summary["limit_prices"] = dict(zip(run.case.ids("limits"), shadow_price.tolist(), strict=True))
    result.tables["limits"] = pd.DataFrame(
        {
            "limit": run.case.ids("limits"),
            "total": np.where(applies, _in_result(run, result), np.nan),
            "shadow_price": shadow_price,
        }
    )


def _binds_only_what_is_held(solution: Solution) -> Array:
    """Such a limit's dual says nothing, as under a leader or Benders."""
    program, block = solution.program, solution.model.constraints["limit"]
    holds = (program.pattern > 0).astype(float)
    pinning = (program.row_lower == program.row_upper) & (holds.sum(axis=1) == 1)
    pinning[block.index[block.index >= 0]] = False
    is_free = (program.lower < program.upper) & ~program.integer & (holds.T @ pinning == 0)
    activity = program.activity(solution.answer.point)
    binds = np.isclose(activity, program.row_lower, atol=1e-3) | np.isclose(activity, program.row_upper, atol=1e-3)
    return block.spread(binds & (holds @ is_free == 0), False)


def _tell_of_idle_limits(run: Run) -> None:
    """Those on sizes are idle in every study of a standing system, which is no cause for a warning."""
    ids, idle = run.case.ids("limits"), ~_applies(run)
    sizings = _sizings(run)
    is_standing = not size_choosers(run) or not all(sizing.is_chosen for sizing in sizings)
    expected = np.isin(run.case.column("limits", "kind"), OF_SIZES) & is_standing
    if (idle & expected).any():
        run.note(f"the limits {listed(ids[idle & expected])} do not apply, as none of their sizes is chosen")
    if (idle & ~expected).any():
        run.warn(
            f"{run.case.origin('limits').name}: nothing counts towards {listed(ids[idle & ~expected])}, so no limit "
            "applies; check `technology`, `node`, and the units' `emission_factor` or `invest`"
        )


def _warn_of_idle_technologies(run: Run) -> None:
    """Of a list whose other entries do count. One that is in the case and emits nothing is no cause."""
    case, parts = run.case, _parts(run)
    known = {name for asset in run.assets.outline for name in asset.column("technology", "")}
    lists = zip(case.ids("limits"), case.column("limits", "technology"), case.column("limits", "kind"), strict=True)
    for at, (limit, cell, kind) in enumerate(lists):
        counted = {name for _, asset, counts in parts for name in asset.column("technology", "")[counts[:, at]]}
        idle = [name for name in names_in(cell) if name not in (counted if kind == "energy" else known)]
        if kind in OF_ENERGY and cell and cell not in known and counted and idle:
            run.warn(f"{case.origin('limits').name}: nothing of {listed(idle)} counts towards {limit}")


def _warn_of_unclear_weights(run: Run) -> None:
    """A weight above 1 may be a count of repetitions alone, or one times a probability."""
    case, inside = run.case, totals.in_scenario(run.case, "limits")
    is_counted = (case.timeline.weight > 1) & np.isnan(case.column("periods", "limit_weight"))[:, None]
    if len(unclear := case.ids("limits")[np.flatnonzero((inside & is_counted).any(axis=0) & ~inside.all(axis=0))]):
        run.warn(
            f"{case.origin('limits').name}: in {listed(unclear)} each period counts as often as its "
            "weight says. If that holds a probability too, give the periods a `limit_weight` without it"
        )


class Limits(Plugin):
    """Limits on emissions, energy, capacity and transmission over the horizon, with their shadow prices."""

    name = "limits"
    tables = TABLES
    requires = ("market",)
    figures = FIGURES
    takes_chunks = True

    def columns_for(self, table: Table) -> list[Table]:
        return [columns_for(table)]

    def called_for(self, case: Case) -> bool:
        return case.count("limits") > 0 and "kind" in case.table("limits")

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        found = problems(run)
        for sizing in _sizings(run):
            unknown = np.isnan(sums.size_factors(sizing).sum(axis=1))
            found += run.case.origin(sizing.table).problems(unknown, "length_km", "is needed for a limit on the volume")
        if not found:
            _tell_of_idle_limits(run)
            _warn_of_idle_technologies(run)
            _warn_of_unclear_weights(run)
        return found

    @hookimpl
    def gridclear_state(self, run: Run) -> list[State]:
        for table in _counted(run, sums.level_counts):
            raise refusal(run.case.origin("limits").file, f"a limit on the levels of {table} needs the horizon whole")
        stored = run.assets.outline.select(stored=True)
        return [Budget("limit"), Constant({a.table: {sums.WHOLLY_CYCLIC: sums.ends_as_it_began(a)} for a in stored})]

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        model.add_constraints("limit", _in_model(run, model).between(*_bounds(run.case)), "limits", where=_applies(run))

    @hookimpl(wrapper=True)
    def gridclear_results(self, run: Run, solution: Solution, result: Result) -> Any:
        """Once the other plugins' tables are there."""
        others = yield
        price = 0.0 - solution.dual("limit") / totals.probability(run.case, "limits")
        unknown = _binds_only_what_is_held(solution)
        if unknown.any():
            result.summary["notes"].append(
                f"the shadow prices of {listed(run.case.ids('limits')[unknown])} are null: all that counts there is "
                "in whole units, or was fixed before the prices were found"
            )
        _tabulate(run, result, np.where(unknown, np.nan, price))
        return others

    @hookimpl
    def gridclear_join(self, run: Run, result: Result, windows: pd.DataFrame) -> None:
        """A limit has a price only if all parts that have one paid the same."""
        prices = pd.DataFrame(list(windows["limit_prices"]), dtype=float)
        is_one_price = np.isclose(prices.min(), prices.max(), rtol=1e-4)
        _tabulate(run, result, np.where(is_one_price, prices.median(), np.nan))

    @hookimpl
    def gridclear_migrate(self, run: Run, result: Result) -> None:
        """Version 1 states a scenario's own total times its probability."""
        if (totals.probability(run.case, "limits") < 1).any():
            _tabulate(run, result, result.limits.drop_duplicates("limit")["shadow_price"].to_numpy(dtype=float))

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        total, applies, (least, most) = _in_result(run, result), _applies(run), _bounds(run.case)
        stated = result.read("limits").drop_duplicates("limit").set_index("limit").reindex(run.case.ids("limits"))
        unit = _units(run)
        audit.between("limits", total, least, most, "limits", where=applies, tolerance=1e-2 * unit)
        audit.equal("totals of limits", stated["total"].to_numpy(dtype=float), total, "limits", where=applies)
        if result.prices_support_dispatch:
            price = stated["shadow_price"].to_numpy(dtype=float)
            slack = np.where(price > 0, most - total, total - least)
            is_priced = applies & (np.abs(price) > 1e-2)
            tolerance = 1e-2 * unit + 1e-4 * np.abs(total)
            audit.at_most(
                "only binding limits have a price", slack, 0.0, "limits", where=is_priced, tolerance=tolerance
            )
