"""Finds where an infeasible model fails, by elastic programming (Chinneck 2008).

Rows get slack variables, and their sum is minimised. The slacks that remain name the periods, nodes and amounts.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridclear import Model
from gridclear.algorithm import Answer, Block, Control, Diagnosis, Program, solve_program
from gridclear.arrays import TEXT, Array
from gridclear.errors import listed
from gridclear.plugins.methods import working_set
from gridclear.plugins.methods.convex import solve_convex
from gridclear.plugins.methods.scaling import reach
from gridclear.plugins.methods.tangents import linearised

_NOTICEABLE = 1e-5
_SECONDS = (5, 120)  # The least and most for the search, whatever the run's time limit.
_DEARER = 1e3  # A violation beside the dearest cost.
_MOST_NAMED = 5
_PARTIAL = "these periods fail even with storage and ramps unlimited; once they are mended, others may show"

Finding = tuple[str | None, str | None, str, str, float]
"""Period, id, kind, block and amount."""


def _diagnosis(findings: list[Finding], *notes: str, confirms: bool = False) -> Diagnosis:
    table = pd.DataFrame(findings, columns=["period", "id", "kind", "block", "amount"])
    table = table.astype({"period": TEXT, "id": TEXT, "amount": float})
    return Diagnosis([*(infeasibility_notes(table) if findings else ()), *notes], table, confirms)


def _added(program: Program, rows: Array, answer: Answer) -> Array:
    """What the answer of an elastic program adds to the left-hand side of each row."""
    added = np.zeros(program.rows)
    if answer.solved:
        added[rows] = np.subtract(*answer.point[program.columns :].reshape(2, -1))
    return added


def _least_violation(program: Program, rows: Array, control: Control) -> tuple[Program, Answer, Array]:
    free = program.least_violation(rows)
    answer = solve_program(free, control)
    return free, answer, _added(program, rows, answer)


def _located(
    blocks: Iterable[Block], values: Array, mask: Array
) -> Iterable[tuple[Block, str | None, str | None, float]]:
    for block in blocks:
        span = slice(block.start, block.start + len(block.lower))
        if mask[span].any():
            labels = block.labels()
            yield from ((block, *labels[at], float(values[span][at])) for at in np.flatnonzero(mask[span]))


def _binding_totals(model: Model, answer: Answer, least_saving: float) -> list[Finding]:
    """The constraints on the whole horizon, such as a cap on emissions, that keep the balances from being met."""
    assert answer.duals is not None
    totals = [block for block in model.constraints.values() if block.periods is None]
    located = _located(totals, np.abs(answer.duals) * model.row_factors(), np.abs(answer.duals) > least_saving)
    return [(None, name or block.name, "binding total", block.name, saving) for block, _, name, saving in located]


def _violations(model: Model, free: Program, answer: Answer, added: Array, least_saving: float = 1e-4) -> list[Finding]:
    """A limit is named if more than `least_saving` would be saved by one more unit of it."""
    findings: list[Finding] = []
    amounts = added / model.row_factors()
    for block, period, name, amount in _located(model.constraints.values(), amounts, np.abs(added) > _NOTICEABLE):
        is_balance = model.constraints[block.name].price_group[0] >= 0
        kind = ("shortage" if amount > 0 else "surplus") if is_balance else "violation"
        findings.append((period, name, kind, block.name, abs(amount)))
    if findings and answer.duals is not None:
        binding = np.abs(free.reduced_costs(answer.point, answer.duals)) > least_saving
        limits = [block for block in model.variables.values() if block.limit]
        for block, period, name, amount in _located(limits, answer.point, binding):
            findings.append((period, name, f"binding {model.variables[block.name].limit}", block.name, abs(amount)))
        findings += _binding_totals(model, answer, least_saving)
    return findings


def _penalised_violation(program: Program, control: Control) -> tuple[Program, Answer, Array]:
    """Minimises the usual costs plus a high penalty on violated balances.

    The violation alone is so degenerate that the simplex method stalls on a large grid.
    """
    rows = np.flatnonzero(program.price_group >= 0)
    free, slacks = program.least_violation(rows), program.columns + np.arange(2 * len(rows))
    costs = np.where(np.isfinite(program.upper - program.lower) & (program.quadratic == 0), program.cost, 0.0)
    costs = np.append(costs, np.full(len(slacks), _DEARER * np.abs(costs).max(initial=1.0)))
    penalised = free.replace(cost=costs, price_group=program.price_group).bounded(slacks, 0.0, min(reach(program), 1e9))
    answer = solve_convex(penalised, control)
    return penalised, answer, _added(program, rows, answer)


def _periods_apart(program: Program) -> Program:
    """The relaxation without the rows that link periods."""
    entries = sp.coo_array(program.matrix)
    links = np.zeros(program.rows, dtype=bool)
    links[entries.row[1:][(np.diff(entries.row) == 0) & (np.diff(program.period[entries.col]) != 0)]] = True
    if not links.any():
        return program
    matrix = sp.csr_array(sp.diags_array(1.0 * ~links) @ program.matrix)
    lower, upper = np.where(links, -np.inf, program.row_lower), np.where(links, np.inf, program.row_upper)
    return program.replace(matrix=matrix, row_lower=lower, row_upper=upper)


def _on_large_grid(model: Model, program: Program, control: Control, is_linear: bool) -> Diagnosis | None:
    """Tries the periods without their links first, which is far quicker. The worst period then gives the proof."""
    apart = _periods_apart(program)
    for relaxation in [program] if apart is program else [apart, program]:
        penalised, answer, added = _penalised_violation(relaxation, control)
        if np.abs(added).max() > _NOTICEABLE:
            row = int(np.argmax(np.abs(added)))
            worst = working_set.period_alone(program, int(penalised.period[penalised.matrix[[row]].indices.max()]))
            balances = np.flatnonzero(worst.price_group >= 0)
            proof = _least_violation(worst, balances, working_set.for_feasibility(worst, control))[1]
            findings = _violations(model, penalised, answer, added, least_saving=penalised.cost[-1] / 100)
            notes = [_PARTIAL] * (relaxation is not program)
            return _diagnosis(findings, *notes, confirms=is_linear and proof.bound > _NOTICEABLE)
    return None


def _without_cause(model: Model, program: Program) -> str:
    if not model.extend_scip and program.squares is None:
        return "no violation beyond the solvers' tolerances was found: the case is on the edge of feasibility"
    cause = "a constraint added through SCIP" if model.extend_scip else "losses or another constraint with squares"
    return f"the linear constraints can be met, so the cause is {cause}"


def diagnose(model: Model, control: Control) -> Diagnosis:
    """Tries the balances alone first, since a shortage says more than any other violation."""
    original = model.program()
    program = linearised(original, np.zeros(original.columns))
    crossed = _located(model.variables.values(), program.lower - program.upper, program.lower > program.upper)
    if findings := [(period, name, "contradictory bounds", b.name, amount) for b, period, name, amount in crossed]:
        return _diagnosis(findings, confirms=True)
    seconds = float(np.clip(control.remaining, *_SECONDS))
    control = control.replace(deadline=np.inf, engine="auto", requested_gap=0.01, progress=None).within(seconds)
    is_large = working_set.suits(program.replace(quadratic=0 * program.quadratic))
    if is_large and (found := _on_large_grid(model, program.relaxed(), control, original.squares is None)):
        return found
    for rows in (np.flatnonzero(program.price_group >= 0), np.arange(program.rows)):
        free, answer, added = _least_violation(program.relaxed(), rows, control)
        if answer.solved and answer.objective < _NOTICEABLE and program.is_discrete:
            free, answer, added = _least_violation(program, rows, control)
        if answer.solved and (answer.bound > _NOTICEABLE or answer.objective < _NOTICEABLE):
            # Without its losses a surplus may be too large, so then the violation proves nothing.
            confirms = answer.bound > _NOTICEABLE and original.squares is None
            findings = _violations(model, free, answer, added)
            return _diagnosis(findings, *[_without_cause(model, original)] * (not findings), confirms=confirms)
        if control.expired:
            ending = "was interrupted" if control.interrupted else "ran out of time"
            return _diagnosis([], f"the search for the cause {ending}")
    return _diagnosis([], _without_cause(model, original))


def _sentence(finding: Mapping[Any, Any]) -> str:
    period = f" in period {finding['period']}" if pd.notna(finding["period"]) else ""
    if finding["kind"] in ("shortage", "surplus"):
        state = "short" if finding["kind"] == "shortage" else "in surplus"
        return f"node {finding['id']} is {finding['amount']:,.6g} MW {state}{period}"
    which = f" of {finding['id']}" if pd.notna(finding["id"]) else ""
    return f"{finding['block']}{which} is missed by {finding['amount']:,.6g}{period}"


def infeasibility_notes(table: pd.DataFrame) -> list[str]:
    """On the largest entries of a table `infeasibility`."""
    binds = table["kind"].str.startswith("binding")
    faults = table[~binds].nlargest(_MOST_NAMED, "amount")
    notes = [_sentence(finding) for finding in faults.to_dict("records")]
    if (~binds).sum() > len(faults):
        notes.append(
            f"{(~binds).sum() - len(faults)} more are in the table `infeasibility`; "
            f"all add up to {table[~binds]['amount'].sum():,.6g}"
        )
    if len(periods := table[~binds]["period"].dropna().unique()) > _MOST_NAMED:
        notes.append(f"{len(periods):,} periods are affected: {listed(periods, 2 * _MOST_NAMED)}")
    for kind, ids in table[binds].groupby("kind")["id"]:
        notes.append(f"{kind}s: {listed(ids.value_counts().index, 2 * _MOST_NAMED)}")
    return notes
