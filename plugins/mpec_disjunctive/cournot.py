"""Nash-Cournot on the network as one convex program, after Hobbs (2001).

Each firm takes its rivals' outputs and the price differences between nodes as given, so one more MW
lowers its prices by 1 / Σ(1/slope) over the elastic demands that consume in its market area. The
equilibrium is then the welfare maximum less half that slope times each firm's sales squared.
"""

import numpy as np
import scipy.sparse as sp
from pydantic import Field

from gridclear import Audit, Case, Expression, Options, Plugin, PluginError, Problem, Result, Run, hookimpl
from gridclear.arrays import Array, membership
from gridclear.plugins.market import Demands, market_areas
from gridclear.plugins.mpec_disjunctive import leadership
from gridclear.plugins.mpec_disjunctive.options import Firms, firm_names, firm_problems, known_firms
from gridclear.plugins.mpec_disjunctive.ownership import owned_columns
from gridclear.solvers.routing import solve_program

_MOST_ROUNDS = 20


class CournotOptions(Options):
    firms: Firms = Field(None, description="The strategic firms, apart by commas; the default is all but `fringe`")


def strategic_firms(case: Case, given: Firms) -> list[str]:
    return firm_names(case, given) or [name for name in known_firms(case) if name.lower() != "fringe"]


def _price_slope(demands: Demands, quantity: Array, areas: Array) -> Array:
    """Period x area: the fall in price for one more MW; infinite where no demand responds."""
    members = membership(areas[demands.node], int(areas.max()) + 1)
    with np.errstate(divide="ignore"):
        response = np.where(demands.elastic, 1 / demands.slope, 0.0)
        consuming = (response * (quantity > 1e-6)) @ members
        slope: Array = 1 / np.where(consuming > 0, consuming, response @ members)
    return slope


class Cournot(Plugin):
    """Nash-Cournot equilibrium of several firms on the network."""

    name = "cournot"
    Options = CournotOptions
    requires = ("market",)
    conflicts = leadership.CONFLICTS

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        return firm_problems(run.case, strategic_firms(run.case, run.options["cournot"].firms), "cournot.firms")

    @hookimpl
    def gridclear_algorithm(self, run: Run) -> Result:
        firms = strategic_firms(run.case, run.options["cournot"].firms)
        areas = market_areas(run.case)
        demands = Demands.of(run)
        benchmark, before, _ = leadership.competitive(run, "cournot", firms, exempt_owned=False)
        if not benchmark.solved:
            return before
        model = benchmark.model
        count = int(areas.max()) + 1
        injection = benchmark.model["injection"]
        # From the keenest demands down: where the curve has kinks, that finds the equilibrium with the highest prices.
        slope = _price_slope(
            demands,
            1.0 * (demands.intercept >= demands.intercept.max(axis=1, keepdims=True, initial=0) - 1e-9),
            areas,
        )
        sales = []
        owned = {firm: owned_columns(model, benchmark.program, [firm])[: injection.linear.shape[1]] for firm in firms}
        for number, (firm, mine) in enumerate(owned.items()):
            sold = Expression(
                sp.csr_array(injection.linear @ sp.diags_array(1.0 * mine)), np.zeros(injection.shape)
            ).sum_by(areas, count)
            present = (abs(sold.linear).sum(axis=1) > 0).reshape(sold.shape)
            if np.isinf(slope[present]).any():
                raise PluginError(
                    f"cournot cannot run on this case: {firm} sells where no demand is elastic; "
                    "set market.reference_price and market.elasticity"
                )
            total = model.add_variables(f"sales_{number}", map(str, range(count)), lower=-np.inf, where=present)
            model.add_constraints(f"sales_{number}", total == sold, where=present)
            sales.append(model.variables[f"sales_{number}"].index)
        program, settled = model.program(), False
        with run.timing("solve"):
            for _ in range(_MOST_ROUNDS):
                quadratic = program.quadratic.copy()
                for index in sales:
                    quadratic[index[index >= 0]] = (model.hours * slope / 2)[index >= 0]
                answer = solve_program(program.replace(quadratic=quadratic), run.control)
                if not answer.solved:
                    return leadership.without_outcome(run, "cournot", benchmark, np.zeros(0, dtype=bool), answer)
                assumed = slope
                slope = _price_slope(demands, model["demand"].evaluate(answer.point), areas)
                if settled := np.allclose(assumed, slope):
                    break
        if not settled:
            answer = answer.replace(status="feasible", bound=-np.inf).noting(
                "no equilibrium was found: the demands that consume change with the slope assumed"
            )
        if (
            np.ptp(
                np.where(demands.elastic, demands.intercept, demands.intercept.max(axis=1, keepdims=True)), axis=1
            ).max()
            > 1e-9
        ):
            answer = answer.noting(
                "the demands' intercepts differ, so total demand has kinks: "
                "only deviations short of a kink are ruled out; epec tests all"
            )
        result = leadership.strategic_result(run, benchmark, before, firms, answer)
        result.add("nodes", cournot_slope=assumed[:, areas])
        result.summary["equilibrium"] = bool(settled)
        return result

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        areas = market_areas(run.case)
        slope = _price_slope(Demands.of(run), result.array("demands", "quantity"), areas)[:, areas]
        stated = result.array("nodes", "cournot_slope")
        audit.equal(
            "Cournot slope",
            np.nan_to_num(stated),
            np.nan_to_num(slope),
            "nodes",
            where=bool(result.summary.get("equilibrium")),
            tolerance=0.0,
        )
