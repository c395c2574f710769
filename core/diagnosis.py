"""Says where an infeasible model fails, by finding the least violation that would mend it."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridclear.arrays import Array, membership
from gridclear.modelling.blocks import Block
from gridclear.modelling.model import Model
from gridclear.modelling.program import Answer, Program
from gridclear.result import Result
from gridclear.solvers.control import Control
from gridclear.solvers.routing import solve_program
from gridclear.solvers.successive import linearised

_NOTICEABLE = 1e-5
_SECONDS = (5, 120)  # The least and most for the search, whatever the run's time limit.
_MOST_NAMED = 5


def _least_violation(program: Program, rows: Array, control: Control) -> tuple[Program, Answer, Array]:
    """Also returns what must be added to each row's left-hand side."""
    slack = membership(rows, program.rows).T
    free = program.replace(cost=np.zeros(program.columns), quadratic=np.zeros(program.columns), offset=0.0)
    # A slack joins the period of its row, which keeps periods apart.
    entries = sp.coo_array(program.matrix[rows])
    period = np.zeros(len(rows), dtype=np.int32)
    np.maximum.at(period, entries.row, program.period[entries.col])
    free = free.with_columns(2 * len(rows), cost=1.0, entries=sp.hstack([slack, -slack]), period=np.tile(period, 2))
    answer = solve_program(free, control)
    added = np.zeros(program.rows)
    if answer.solved:
        added[rows] = np.subtract(*answer.point[program.columns :].reshape(2, -1))
    return free, answer, added


def _located(
    blocks: Iterable[Block], values: Array, mask: Array
) -> Iterable[tuple[Block, str | None, str | None, float]]:
    for block in blocks:
        span = slice(block.start, block.start + len(block.lower))
        if mask[span].any():
            labels = block.labels()
            yield from ((block, *labels[at], float(values[span][at])) for at in np.flatnonzero(mask[span]))


def _sentence(finding: Mapping[str, object]) -> str:
    period = f" in period {finding['period']}" if pd.notna(finding["period"]) else ""
    if finding["kind"] in ("shortage", "surplus"):
        state = "short" if finding["kind"] == "shortage" else "in surplus"
        return f"node {finding['id']} is {finding['amount']:,.6g} MW {state}{period}"
    which = f" of {finding['id']}" if pd.notna(finding["id"]) else ""
    return f"{finding['block']}{which} is missed by {finding['amount']:,.6g}{period}"


def explain_infeasibility(model: Model, control: Control, result: Result) -> None:
    """Add the table `infeasibility`, and notes on its largest entries."""
    original = model.program()
    program = linearised(original, np.zeros(original.columns))
    seconds = float(np.clip(control.remaining, *_SECONDS))
    control = control.replace(deadline=np.inf, engine="auto", requested_gap=0.01, progress=None).within(seconds)
    findings = [
        (p, i, "contradictory bounds", b.name, v)
        for b, p, i, v in _located(
            model.variables.values(), program.lower - program.upper, program.lower > program.upper
        )
    ]
    balances = program.price_group >= 0
    for rows in () if findings else (balances, np.ones(program.rows, dtype=bool)):
        free, answer, added = _least_violation(program.relaxed(), np.flatnonzero(rows), control)
        if answer.solved and answer.objective < _NOTICEABLE and program.is_discrete:
            free, answer, added = _least_violation(program, np.flatnonzero(rows), control)
        for block, period, name, amount in _located(model.constraints.values(), added, np.abs(added) > _NOTICEABLE):
            kind = ("shortage" if amount > 0 else "surplus") if balances[block.start] else "violation"
            findings.append((period, name, kind, block.name, abs(amount)))
        if findings and answer.duals is not None:
            binding = np.abs(free.reduced_costs(answer.point, answer.duals)) > 1e-4
            limits = [block for block in model.variables.values() if block.limit]
            findings += [
                (p, i, f"binding {model.variables[b.name].limit}", b.name, abs(v))
                for b, p, i, v in _located(limits, answer.point, binding)
            ]
        if answer.solved:
            break
    table = pd.DataFrame(findings, columns=["period", "id", "kind", "block", "amount"]).astype(
        {"period": "str", "id": "str", "amount": float}
    )
    result.tables["infeasibility"] = table
    binds = table["kind"].str.startswith("binding") if findings else pd.Series(dtype=bool)
    faults = table[~binds].nlargest(_MOST_NAMED, "amount")
    notes = [_sentence(finding) for finding in faults.to_dict("records")]
    if (~binds).sum() > len(faults):
        notes.append(
            f"{(~binds).sum() - len(faults)} more are in the table `infeasibility`; "
            f"all add up to {table[~binds]['amount'].sum():,.6g}"
        )
    for kind, ids in table[binds].groupby("kind")["id"]:
        names = list(ids.value_counts().index)
        notes.append(
            f"{kind}s: {', '.join(names[: 2 * _MOST_NAMED])}"
            + (f" and {len(names) - 2 * _MOST_NAMED} more" if len(names) > 2 * _MOST_NAMED else "")
        )
    result.summary["notes"] += notes or [
        "the linear constraints can be met; "
        "losses or a constraint added through SCIP cannot, or the search ran out of time"
    ]
