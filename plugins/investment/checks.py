"""What investment cannot be combined with, and data that it needs."""

from typing import Protocol, runtime_checkable

import numpy as np

from gridclear import Case, Column, PluginError, Problem, Run
from gridclear.arrays import Array
from gridclear.errors import listed, suggestion
from gridclear.plugins.investment import lines
from gridclear.plugins.investment.cases import existing_sizes
from gridclear.plugins.investment.declarations import (
    chosen_tables,
    limits_of,
    marked,
    marked_tables,
    per_size,
    values_of,
    yearly_cost,
)
from gridclear.plugins.investment.finance import warn_of_finance
from gridclear.plugins.investment.sizing import OPEN, Sizing

_AS_THEY_STAND = (
    "--without investment takes the capacities as they stand, and investment.solved=true the optimal ones; "
    "investment.sizes takes those of another run"
)


@runtime_checkable
class NeedsSizes(Protocol):
    """A plugin that cannot run while the sizes of some table are open."""

    def why_sizes_are_needed(self, run: Run, table: str) -> str | None: ...


def _refuse_others(run: Run, tables: list[str]) -> None:
    for name, plugin in ((name, plugin) for name, plugin in run.plugins.items() if isinstance(plugin, NeedsSizes)):
        if reasons := {table: reason for table in tables if (reason := plugin.why_sizes_are_needed(run, table))}:
            held = ",".join([*run.options["investment"].fixed, *reasons])
            raise PluginError(
                f"investment in {' and '.join(reasons)} cannot run with {name}: {next(iter(reasons.values()))}; "
                f"set investment.fixed={held}, or else {_AS_THEY_STAND}"
            )


def _contradicts_its_share(case: Case, table: str, limit: Column, is_fixed: bool) -> Array:
    """A mask of the rows whose limit is stated twice, and fits neither the existing nor the optimal size."""
    standing, share = values_of(case, table, limit.name), values_of(case, table, per_size(limit))
    existing = existing_sizes(case, table) if is_fixed else case.column(table, "existing_size")
    with np.errstate(invalid="ignore"):
        implied = [
            np.where(np.isinf(share), share, share * size) for size in (existing, case.column(table, "optimal_size"))
        ]
    fits = np.any(
        [(np.isclose(standing, limits, atol=1e-6) | np.isnan(share)).all(axis=0) for limits in implied], axis=0
    )
    frame = case.table(table)
    is_given = frame[limit.name].notna().to_numpy() if limit.name in frame else False
    is_stated = (is_given | (is_fixed & (existing > 0))) & ~np.isnan(existing)
    is_opened = values_of(case, table, limits_of(case.schemas[table])[0].name).max(axis=0) == OPEN
    mask: Array = marked(case, table) & is_stated & ~is_opened & ~fits
    return mask


def _warn_of_two_sizes(run: Run, table: str) -> None:
    case, size = run.case, limits_of(run.case.schemas[table])[0]
    standing, existing = values_of(case, table, size.name).max(axis=0), case.column(table, "existing_size")
    is_implied = marked(case, table) & np.isnan(values_of(case, table, per_size(size))).all(axis=0) & (existing > 0)
    if (differs := is_implied & ~np.isclose(standing, existing)).any():
        run.warn(
            f"{case.origin(table).name}: `{size.name}` of {listed(case.ids(table)[differs])} is not its existing_size, "
            "so each unit of size is taken to give their ratio; "
            f"make the two equal, or confirm that ratio in {per_size(size)}"
        )


def warn_of_idle_limits(run: Run) -> None:
    """Such as after a study has scaled the `capacity` of a solved case."""
    case = run.case
    for table in marked_tables(run):
        is_fixed = table in run.options["investment"].fixed
        _warn_of_two_sizes(run, table)
        for limit in limits_of(case.schemas[table]):
            if (rows := _contradicts_its_share(case, table, limit, is_fixed)).any():
                idle, holds = (per_size(limit), limit.name) if is_fixed else (limit.name, per_size(limit))
                cure = "" if is_fixed else " or the size, or use --without investment"
                run.warn(
                    f"{case.origin(table).name}: `{idle}` of {listed(case.ids(table)[rows])} has no effect, "
                    f"and does not fit `{holds}`; change that{cure}"
                )


def _table_problems(run: Run, table: str) -> list[Problem]:
    case, origin, rows = run.case, run.case.origin(table), marked(run.case, table)
    if (endless := (yearly_cost(run, table) < 0) & ~np.isfinite(case.column(table, "max_size"))).any():
        run.warn(
            f"{origin.name}: the annuity of {listed(case.ids(table)[endless])} is negative, so it needs a max_size"
        )
    has_markup = run.assets.outline[table].column("part_load_markup", 0.0) > 0
    is_free = np.isnan(case.column(table, "annuity")) & np.isnan(case.column(table, "investment"))
    cure = "set it to 0, or make the unit a row of `sites`"
    return [
        *origin.problems(rows & has_markup, "part_load_markup", f"cannot hold for a unit whose size is chosen; {cure}"),
        *origin.problems(rows & is_free, "annuity", "is needed where `invest` is set, or else `investment`"),
    ]


def size_problems(sizing: Sizing) -> list[Problem]:
    if sizing.table == "lines" and sizing.is_chosen and sizing.optional.any():
        return lines.problems(sizing.run, sizing.chosen, sizing.optional, sizing.most)
    column, size = ("min_size", sizing.least) if sizing.is_chosen else ("existing_size", sizing.existing)
    count, origin = size / sizing.unit, sizing.run.case.origin(sizing.table)
    message = "must be a multiple of unit_size, as the units are committed one by one; give others a row of their own"
    has_own = sizing.rows & sizing.is_chosen & (sizing.run.assets.outline[sizing.table].column("units", 1) > 1)
    return [
        *origin.problems(sizing.counted & (np.abs(count - np.round(count)) > 1e-6), column, message),
        *origin.problems(has_own, "units", "cannot hold for a size that is chosen; give unit_size"),
    ]


def problems(run: Run) -> list[Problem]:
    warn_of_finance(run, "investment")
    sizable = [name for name, table in run.case.schemas.items() if table.role and table.size]
    for name in run.options["investment"].fixed:
        if name not in sizable and (name in run.case.schemas or name not in run.installed_tables):
            advice = suggestion(name, sizable) or f"; there are {', '.join(sizable)}"
            return [Problem("options of investment", f"fixed: {name!r} is no table with sizes{advice}")]
    if not marked_tables(run):
        run.warn("investment has nothing to build: no row has `invest` set")
    _refuse_others(run, chosen_tables(run))
    return [problem for table in chosen_tables(run) for problem in _table_problems(run, table)]
