"""Where to build new generation (3.4.2). The sites become generators whose usable capacity is a choice."""

import numpy as np
import pandas as pd
from pydantic import Field

from gridclear import Audit, Case, Column, Model, Plugin, Problem, Result, Run, Solution, Table, hookimpl
from gridclear.arrays import Array
from gridclear.plugins.extension.finance import FinanceOptions
from gridclear.plugins.extension.plausibility import warn_of_finance
from gridclear.schemas.columns import id_column, reference
from gridclear.schemas.tables import GENERATORS

_INHERITED = ("capacity", "marginal_cost", "availability", "firm", "technology", "emission_factor")


class SitingOptions(FinanceOptions):
    total: float | None = Field(
        None, ge=0, description="MW that must be built, wherever it does most good; the default is what pays"
    )


SITES = Table(
    "sites",
    id_column(),
    reference("node", "nodes", "Where the plant would be"),
    *(GENERATORS.by_name[name] for name in _INHERITED),
    Column("investment", "Cost of building", unit="currency/MW", required=True, at_least=0),
    Column("unit_size", "The plant comes in whole units of this size; empty is any size", unit="MW", above=0),
    meaning="Candidate plants. `capacity` is the most that may be built.",
)


def _generators(run: Run) -> Array:
    positions: Array = run.case.ids("generators").get_indexer(run.case.ids("sites"))
    return positions


def _annuity(run: Run) -> Array:
    """For each MW, for the hours of the case."""
    options = run.options["siting"]
    annuity: Array = run.case.column("sites", "investment") * options.annuity_factor / options.to_year(run.case)
    return annuity


class Siting(Plugin):
    """Chooses where to build generation among candidate sites."""

    name = "siting"
    Options = SitingOptions
    tables = (
        SITES,
        Table("generators", Column("site", "Set by `siting` on the units that it adds", type="boolean", default=False)),
    )
    requires = ("market",)
    conflicts = {"rolling": "an investment holds for all periods, and each window would choose its own"}

    def called_for(self, case: Case) -> bool:
        return case.count("sites") > 0

    @hookimpl
    def gridclear_prepare(self, run: Run) -> None:
        case = run.case
        new = case.sites[~case.ids("sites").isin(case.ids("generators"))]
        if len(new):
            tables = {
                "generators": pd.concat(
                    [case.generators, new.filter(["id", "node", *_INHERITED]).assign(site=True)], ignore_index=True
                )
            }
            for name in _INHERITED:
                if (series := case.series.get(f"sites.{name}")) is not None:
                    tables[f"generators.{name}"] = pd.concat(
                        [case.series.get(f"generators.{name}"), series.filter(new["id"])], axis=1
                    )
            run.case = case.replace(tables)

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        warn_of_finance(run, self.name)
        if not run.case.count("sites"):
            run.warn("siting has nothing to build: the case has no table `sites` with rows")
        taken = ~run.case.column("generators", "site")[_generators(run)]
        return run.case.origin("sites").problems(taken, "id", "is the id of a generator")

    @hookimpl
    def gridclear_add_variables(self, run: Run, model: Model) -> None:
        size = run.case.column("sites", "unit_size")
        most = run.case.values("sites", "capacity").max(axis=0)
        whole = ~np.isnan(size)
        units = model.add_variables(
            "site_units",
            "sites",
            upper=np.floor(np.nan_to_num(most / size) + 1e-9),
            where=whole,
            integer=True,
            per_period=False,
        )
        model.define(
            "built",
            np.nan_to_num(size) * units
            + model.add_variables("site_capacity", "sites", upper=most, where=~whole, per_period=False),
        )
        model.complicating += ["site_units", "site_capacity"]

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        built, units = model["built"], _generators(run)
        model.add_constraints(
            "site_output", model["output"][:, units] <= run.case.values("sites", "availability") * built, "sites"
        )
        model.add_cost("investment", (_annuity(run) * built).sum_by(units, run.case.count("generators")), "generators")
        if (total := run.options["siting"].total) is not None:
            model.add_constraints("total_built", built.sum() == total)

    @hookimpl
    def gridclear_results(self, run: Run, solution: Solution, result: Result) -> None:
        built = solution.value("built")
        result.tables["sites"] = pd.DataFrame(
            {
                "site": run.case.ids("sites"),
                "built": built,
                "investment": built * run.case.column("sites", "investment"),
            }
        )
        result.summary["mw_built"] = float(built.sum())

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        case = run.case
        built = result.tables["sites"].set_index("site")["built"].reindex(case.ids("sites")).to_numpy(dtype=float)
        size = case.column("sites", "unit_size")
        audit.between("capacity built", built, 0.0, case.values("sites", "capacity").max(axis=0), "sites")
        audit.equal("whole units", built, np.round(built / size) * size, "sites", where=~np.isnan(size))
        audit.at_most(
            "output of new plants",
            result.array("generators", "output")[:, _generators(run)],
            case.values("sites", "availability") * built,
            "sites",
        )
        audit.equal("annuities of new plants", result.summary["costs"].get("investment", np.nan), _annuity(run) @ built)
        if (total := run.options["siting"].total) is not None:
            audit.equal("total built", built.sum(), total)
