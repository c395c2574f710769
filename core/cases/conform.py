"""Brings all of a case's tables into their declared form, and collects every fault on the way."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridclear.arrays import Array
from gridclear.cases import validation
from gridclear.cases.cells import header_key
from gridclear.cases.series import indexed_by_period, typed_series
from gridclear.errors import Problem, suggestion
from gridclear.schemas import Column, Table

if TYPE_CHECKING:
    from gridclear.cases.case import Case


def conform(case: Case) -> list[Problem]:
    """Replace the case's frames with typed ones; the case is usable only if nothing is returned."""
    problems: list[Problem] = []
    unreadable: dict[str, dict[str, Array]] = {}
    for name, frame in case.tables.items():
        table = case.schemas.get(name) or Table(name)
        case.tables[name], case.origins[name], unreadable[name] = validation.typed_table(
            frame, table, case.origin(name), problems
        )
    if not len(case.table("nodes")):
        problems.append(case.origin("nodes").problem("a case needs a nodes table with at least one row"))
        return problems
    filled = [name for name, frame in case.tables.items() if len(frame)]
    broken_series = _conform_series(case, problems)
    for name in filled:
        if name in case.schemas:
            problems += _table_problems(case, case.schemas[name], unreadable[name], broken_series)
    return problems


def _conform_series(case: Case, problems: list[Problem]) -> set[str]:
    declared = len(case.table("periods")) > 0
    given = case.ids("periods").dropna().unique() if declared else None
    frames = {name: indexed_by_period(frame, given, case.origin(name), problems) for name, frame in case.series.items()}
    if given is None:
        given = max((frame.index for frame in frames.values()), key=len, default=pd.Index([])).unique()
        given = given if len(given) else pd.Index(["1"], dtype="str")
        case.tables["periods"] = pd.DataFrame({"id": given})
    broken, typed = set(), {}
    for name, frame in frames.items():
        table, _, wanted = name.partition(".")
        origin = case.origin(name)
        columns = case.schemas[table].columns if table in case.schemas else ()
        column = next((c for c in columns if header_key(c.name) == header_key(wanted)), None)
        key = f"{table}.{column.name}" if column else name
        series = None
        if table not in case.tables:
            problems.append(origin.problem(f"the case has no table {table!r}{suggestion(table, case.tables)}"))
        elif column and not column.varies:
            problems.append(origin.problem(f"{key} cannot vary over time"))
        elif key in typed:
            problems.append(origin.problem(f"{key} is given twice"))
        else:
            column = column or Column(wanted, allows_infinity=True)
            series = typed_series(frame, column, case.ids(table), given, origin, problems)
        if series is None or len(given) != case.count("periods"):
            broken.add(key)
        else:
            typed[key] = series
    case.series = typed
    return broken


def _table_problems(case: Case, table: Table, unreadable: dict[str, Array], broken_series: set[str]) -> list[Problem]:
    frame, origin = case.tables[table.name], case.origin(table.name)
    problems = validation.duplicate_ids(frame["id"], origin) if "id" in frame and "id" in table.by_name else []
    usable = not problems and not any(name.startswith(f"{table.name}.") for name in broken_series)
    for column in table.columns:
        key = f"{table.name}.{column.name}"
        if column.required and key not in broken_series:
            if column.name not in frame and key not in case.series:
                problems.append(validation.missing_column(column.name, frame, table, origin))
                continue
            empty = frame[column.name].isna().to_numpy() if column.name in frame else np.ones(len(frame), dtype=bool)
            if key in case.series:
                empty = empty & ~case.ids(table.name).isin(case.series[key].columns)
            problems += origin.problems(empty & ~unreadable.get(column.name, np.False_), column.name, "is empty")
        if column.refers_to and column.name in frame and ("id" in case.table(column.refers_to)):
            problems += validation.unknown_references(frame[column.name], case.ids(column.refers_to), column, origin)
    if not usable:
        return problems

    def lookup(name: str) -> Array:
        varies = f"{table.name}.{name}" in case.series
        return case.values(table.name, name) if varies else case.column(table.name, name)

    # A row with an unreadable cell is already reported, and its blank would trip the rules.
    readable = ~np.any([np.zeros(len(frame), dtype=bool), *unreadable.values()], axis=0)
    for rule in table.rules:
        problems += origin.problems(
            np.atleast_2d(rule.broken(lookup)).any(axis=0) & readable, rule.column, rule.message
        )
    return problems
