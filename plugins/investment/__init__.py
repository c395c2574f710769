"""Investment in any asset that has a size. See docs/investment.md."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gridclear import Audit, Case, InputError, Model, Problem, Result, Run, Solution, Table, hookimpl
from gridclear.arrays import Array, positions_in
from gridclear.plugins.investment import cases, checks, earlier, outcome, unbuilt
from gridclear.plugins.investment.cases import edited
from gridclear.plugins.investment.checks import NeedsSizes
from gridclear.plugins.investment.declarations import (
    KEEPS_UNBUILT,
    InvestmentOptions,
    chosen_tables,
    marked,
    marked_tables,
    size_columns,
    yearly_cost,
)
from gridclear.plugins.investment.finance import FinanceOptions, annuity_factor, cost_of_equity, wacc, warn_of_finance
from gridclear.plugins.investment.sizing import OPEN, ChoosesSizes, Sizing, size_choosers
from gridclear.plugins.investment.summary import FIGURES

__all__ = [
    "KEEPS_UNBUILT",
    "ChoosesSizes",
    "FinanceOptions",
    "Investment",
    "InvestmentOptions",
    "NeedsSizes",
    "Sizing",
    "annuity_factor",
    "as_it_stands",
    "cost_of_equity",
    "edited",
    "size_choosers",
    "wacc",
    "warn_of_finance",
]


def as_it_stands(run: Run) -> Case:
    """The run's case before anything is built. Its own has stand-ins for the limits that a size will set."""
    edits = cases.Edits()
    for table in chosen_tables(run) if Investment.name in run.plugins else ():
        edits |= cases.limits_at(run.case, table, run.case.column(table, "existing_size"))
    return edited(run.case, edits, checked=False) if edits else run.case


def _as_solved(run: Run) -> Case:
    tables = [table for table in marked_tables(run) if table not in run.options["investment"].fixed]
    sizes = {table: run.case.column(table, "optimal_size") for table in tables}
    message = "is needed for investment.solved; solve the case first, or use --without investment"
    problems = [
        problem
        for table, size in sizes.items()
        for problem in run.case.origin(table).problems(
            marked(run.case, table) & np.isnan(size), "optimal_size", message
        )
    ]
    if problems:
        raise InputError(problems)
    return cases.at_sizes(run.case, sizes, "existing_size")


def _with_initial_states(run: Run) -> Case:
    edits = cases.Edits()
    for table in (table for table in marked_tables(run) if table not in run.options["investment"].fixed):
        outline = run.assets.outline[table]
        if outline.level is None and np.isnan(outline.column("initial_output", np.nan)).all():
            continue
        least = np.maximum(np.nan_to_num(run.case.column(table, "min_size")), 0.0)
        edits |= unbuilt.initial_state(run, cases.at_size(run, table, least).assets[table], marked(run.case, table))
    return edited(run.case, edits)


def _sizing(run: Run, table: str) -> Sizing:
    rows = marked(run.case, table)
    least, most, unit, existing = (
        run.case.column(table, f"{name}_size") for name in ("min", "max", "unit", "existing")
    )
    return Sizing(
        run,
        name=table,
        table=table,
        rows=rows,
        least=least,
        most=np.where(np.isnan(most), np.inf, most),
        unit=unit,
        existing=np.where(rows, existing, 0.0),
        yearly_cost=yearly_cost(run, table),
        to_year=run.options["investment"].to_year(run.case),
        at_size=partial(cases.at_size, run, table),
        cost_name=f"investment_{table}",
        is_chosen=table in chosen_tables(run),
    )


def _as_built(case: Case, sizings: list[Sizing], sizes: list[Array]) -> Case:
    case = cases.at_sizes(case, {one.table: size for one, size in zip(sizings, sizes, strict=True)}, "optimal_size")
    for sizing, size in zip(sizings, sizes, strict=True):
        case = sizing.with_units(case, size)
    return case


def _lift_stand_ins(model: Model, variable: str, least: Array, most: Array) -> None:
    """Rows take the place of the opened limits. Others, such as a line's angle limit, stay."""
    lower, upper = model.variables[variable].bounds()

    def is_open(bound: Array, share: Array) -> Array:
        mask: Array = (share != 0) & (np.abs(bound) >= 1e-3 * OPEN * np.minimum(np.abs(share), 1.0))
        return mask

    model.set_bounds(
        variable,
        np.where(is_open(lower, least), np.where(lower < 0, -np.inf, 0.0), lower),
        np.where(is_open(upper, most), np.inf, upper),
    )


class Investment(ChoosesSizes):
    """Chooses the sizes of generators, storage, converters, links, lines and any other asset."""

    name = "investment"
    Options = InvestmentOptions
    requires = ("market",)
    figures = FIGURES
    takes_chunks = True
    priced = ("investments",)
    input_options = ("sizes",)

    def columns_for(self, table: Table) -> list[Table]:
        return [size_columns(table)] if table.size else []

    def called_for(self, case: Case) -> bool:
        return any(marked(case, table).any() for table in case.tables)

    def sizings(self, run: Run) -> list[Sizing]:
        return [_sizing(run, table) for table in marked_tables(run)]

    def _not_fixed(self, run: Run) -> list[Sizing]:
        return [sizing for sizing in self.sizings(run) if sizing.table not in run.options["investment"].fixed]

    def candidates(self, case: Case, table: str) -> Array:
        rows = marked(case, table)
        return rows & ~(case.column(table, "min_size") < 0) if rows.any() and case.schemas[table].size else rows

    def sizes_in(self, result: Result, sizing: Sizing) -> Array:
        return (
            np.where(sizing.rows, outcome.stated(result, sizing.table, "size"), 0.0)
            if sizing.is_chosen
            else sizing.existing
        )

    def restated(self, run: Run, result: Result) -> dict[str, pd.DataFrame]:
        """For `FollowsAccounts`."""
        if "investments" not in result.tables:
            return {}
        frame = result.read("investments").copy()
        for sizing in (sizing for sizing in self.sizings(run) if sizing.is_chosen):
            own = frame.index[frame["table"] == sizing.table]
            rows = positions_in(run.case.ids(sizing.table), frame["asset"][own])
            for name, amounts in outcome.money(result, sizing, self.sizes_in(result, sizing)).items():
                frame.loc[own, name] = amounts[rows]
        return {"investments": frame}

    @hookimpl(specname="gridclear_prepare", tryfirst=True)
    def gridclear_prepare_sizes(self, run: Run) -> None:
        if path := run.options["investment"].sizes:
            run.case = earlier.with_sizes_of(Path(path), run)

    @hookimpl(trylast=True)
    def gridclear_prepare(self, run: Run) -> None:
        checks.warn_of_idle_limits(run)
        run.case = cases.spelt_out(run.case, marked_tables(run))
        run.case = _with_initial_states(run)
        run.case = _as_solved(run) if run.options["investment"].solved else cases.opened(run, chosen_tables(run))
        for sizing in self._not_fixed(run):
            run.case = sizing.with_units(run.case, sizing.existing * (not sizing.is_chosen))

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        return [*checks.problems(run), *(p for sizing in self._not_fixed(run) for p in checks.size_problems(sizing))]

    @hookimpl
    def gridclear_add_constraints(self, model: Model) -> None:
        for sizing in self.in_model(model):
            for variable, ((_, least), (_, most)) in sizing.bounds.items():
                _lift_stand_ins(model, variable, least, most)
                model.bounding.update(sizing.row_names(variable))

    @hookimpl(specname="gridclear_results", tryfirst=True)
    def gridclear_results_as_built(self, run: Run, solution: Solution, result: Result) -> None:
        """The other plugins report on, and recheck, a case with the limits that were built."""
        sizings = self.in_model(solution.model)
        result.case = _as_built(result.case, sizings, [sizing.solved(solution) for sizing in sizings])
        for sizing in sizings:
            if (kept := sizing.rows & ~unbuilt.can_vanish(run.case, sizing.table)).any():
                unbuilt.warn_of_free_energy(run, run.variant(result.case).assets[sizing.table], kept)

    @hookimpl(trylast=True)
    def gridclear_results(self, solution: Solution, result: Result) -> None:
        if sizings := self.in_model(solution.model):
            outcome.tabulate(solution, result, sizings)

    @hookimpl(specname="gridclear_join", tryfirst=True)
    def gridclear_join_as_built(self, run: Run, result: Result, windows: pd.DataFrame) -> None:
        """Chunks agree on the sizes. Each has found what they are worth in its own periods."""
        if sizings := [sizing for sizing in self.sizings(run) if sizing.is_chosen]:
            shares = windows["modelled_hours"].to_numpy() / run.case.timeline.hours.sum()
            result.tables["investments"] = outcome.joined(result.tables["investments"], shares)
            result.case = _as_built(result.case, sizings, [self.sizes_in(result, sizing) for sizing in sizings])
            result.tables.update(self.restated(run, result))
            result.summary["annuities"] = float(result.tables["investments"]["annuity"].sum())

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        if sizings := [sizing for sizing in self.sizings(run) if sizing.is_chosen]:
            for sizing in sizings:
                parts = map(result.part, result.spans) if len(result.spans) > 1 else [result]
                stretches = ((part, _sizing(run.variant(part.case), sizing.table)) for part in parts)
                outcome.verify(result, audit, sizing, self.sizes_in(result, sizing), stretches)
            audit.adds_up(
                "annuities", result.summary.get("annuities"), result.read("investments")["annuity"].to_numpy()
            )
