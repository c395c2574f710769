"""DC load flow, (3.2) and (3.14), with HVDC links."""

from gridclear import Asset, Audit, Case, Model, Plugin, Result, Run, Solution, hookimpl
from gridclear.plugins.dcflow import checks, lines, links, plausibility
from gridclear.plugins.dcflow.grid import DcFlowOptions, Grid
from gridclear.plugins.dcflow.losses import add_loss_curve

__all__ = ["DcFlow", "DcFlowOptions", "Grid", "add_loss_curve", "lines", "links"]


class DcFlow(Plugin):
    """DC load flow with line limits, phase shifts, angle limits and HVDC links."""

    name = "dcflow"
    Options = DcFlowOptions
    takes_chunks = True
    requires = ("market",)

    def called_for(self, case: Case) -> bool:
        return bool(case.count("lines") or case.count("links"))

    @hookimpl
    def gridclear_assets(self, run: Run) -> list[Asset]:
        return [links.declaration(run), lines.declaration(run)]

    @hookimpl
    def gridclear_validate(self, run: Run) -> None:
        plausibility.warn(run)

    @hookimpl
    def gridclear_add_variables(self, run: Run, model: Model) -> None:
        grid = model.shared["dcflow"] = Grid.of(run)
        if run.options["dcflow"].convention == "powermodels" and run.case.column("lines", "phase_shift").any():
            run.note("the powermodels convention ignores the phase shifts in this case")
        by_lines = lines.add_variables(model, grid)
        by_links = links.add_variables(run, model)
        model.add_to("injection", "network", by_lines + by_links)

    @hookimpl
    def gridclear_add_constraints(self, run: Run, model: Model) -> None:
        lines.add_kirchhoff(model, model.shared["dcflow"])
        links.add_constraints(run, model)

    @hookimpl
    def gridclear_results(self, run: Run, solution: Solution, result: Result) -> None:
        lines.tabulate(solution, result, lines.as_built(run, solution.model, result))
        links.tabulate(run, solution, result)

    @hookimpl
    def gridclear_migrate(self, run: Run, result: Result) -> None:
        links.migrate(run, result)
        if not run.case.values("lines", "capacity").all():  # Such lines tied the angles in version 1.
            result.summary["options"].setdefault(self.name, {})["keeps_unbuilt"] = True

    @hookimpl
    def gridclear_verify_periods(self, run: Run, result: Result, audit: Audit) -> None:
        checks.verify(run, result, audit, links.verify(run, result, audit))
