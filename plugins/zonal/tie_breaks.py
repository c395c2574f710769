"""What keeps a tie-break, or a solver's arbitrary choice, out of the money of a redispatch market."""

from dataclasses import replace

import numpy as np

from gridclear import Run, Solution
from gridclear.algorithm import solve_continuous
from gridclear.plugins.reserves import award_variables
from gridclear.plugins.zonal.ties import shared

_OF_THE_CHARGE = 0.01  # Currency per MWh.


def with_least_reserve(run: Run, solution: Solution) -> Solution:
    """No more reserve than is required, held in equal ratios of their ranges by the providers that tie."""
    model = solution.model
    if not (solution.solved and (awards := award_variables(model))):
        return solution
    ranges = {asset.table: np.diff(asset.output_range(), axis=0)[0] for asset in run.assets.select(owned=True)}
    ranges["demands"] = solution.value("demand")
    blocks = (model.variables[name] for name in awards)
    shares = {block.name: (0.0, np.minimum(block.bounds()[1], ranges[str(block.table)])) for block in blocks}
    return shared(solution, run.control, shares, kept=model.variables.keys() - shares.keys())


def priced_without_reluctance(run: Run, solution: Solution) -> Solution:
    """The same dispatch, with the prices of the program that lacks the costs named `reluctance_*`."""
    model, answer = solution.model, solution.answer
    if not (solution.solved and answer.prices_support_dispatch) or model.extend_scip:
        return solution
    cost = solution.program.cost.copy()
    for charge in (term.expression.linear for name, term in model.costs.items() if name.startswith("reluctance_")):
        cost -= np.bincount(charge.indices, charge.data, len(cost))
    program, control = solution.program.replace(cost=cost), run.control.unhurried().inner()
    priced = solve_continuous(program.with_choices_of(answer.point), control, answer.point, bound=False)
    exact = replace(solution, program=program, answer=answer.priced_by(priced))
    # Prices that move further were set by another rule, such as that of a rolling window.
    before, after = (model.case.timeline.per_hour(each.dual("balance")) for each in (solution, exact))
    is_alike = priced.solved and np.allclose(after, before, rtol=1e-4, atol=_OF_THE_CHARGE, equal_nan=True)
    return exact if is_alike else solution
