"""Checks the ids and values of a `TABLE.COLUMN` series, and converts its units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pandas as pd

from gridclear.arrays import TEXT, Array
from gridclear.cases import cells, headers
from gridclear.cases.cells import true_throughout
from gridclear.cases.exemptions import Exemptions
from gridclear.cases.findings import Findings, Unread
from gridclear.cases.layouts import Layout
from gridclear.cases.origin import Origin, shown
from gridclear.cases.time.alignment import Alignment
from gridclear.cases.time.spellings import is_summary
from gridclear.cases.units import factor, parse_unit
from gridclear.cases.validation import out_of_range
from gridclear.errors import Problem, listed, nearest, suggestion
from gridclear.schemas import Column


@dataclass(frozen=True)
class Target:
    """What a series gives over time."""

    name: str
    column: Column
    ids: pd.Index
    declared: bool
    """If not, a plugin may declare the column later."""
    has_map: bool = False
    """If so, a column that the map does not name may be a spare profile."""
    may_have_gaps: bool = False


@dataclass(frozen=True)
class Member:
    """One column of a series."""

    position: int
    id: str
    unit: str | None


def _id_finder(ids: pd.Index) -> Callable[[str], str | None]:
    """A name in other letter case stands for an id, as long as only one id fits."""
    folded = ids.str.casefold()
    alone = ~folded.duplicated(keep=False)
    spelled = dict(zip(folded[alone], ids[alone], strict=True))
    return lambda name: name if name in ids else spelled.get(name.casefold())


def _refuse_or_pass_over(
    layout: Layout, foreign: list[int], absent: pd.Index, target: Target, exempt: Exemptions, findings: Findings
) -> None:
    """Remarks, sums and an export's other columns are passed over. Other numbers were meant for some id."""
    origin, unknown = layout.source.origin, []
    some_match = len(foreign) < layout.values.shape[1]
    for at in foreign:
        header = layout.values.columns[at]
        raw = layout.values.iloc[:, at].to_numpy()
        remarks = 2 * cells.are_numbers(raw).sum() <= (cells.to_text(raw.astype(object)) != "").sum()
        misspelt = any(nearest(key, absent, cutoff=0.8) for key in headers.header_keys(header))
        beside_the_point = is_summary(header) or ((remarks or layout.is_export or target.has_map) and not misspelt)
        if some_match and (beside_the_point or exempt.cover(target.name, header, origin.file)):
            findings.unread.append(Unread(origin.file, target.name, header))
        else:
            unknown.append(at)
    if not unknown:
        return
    first, *others = layout.values.columns[unknown]
    message = f"{first!r} is not an id of its table{suggestion(first, absent) or '.'}"
    message += f" Nor are {listed(map(repr, others))}." if others else ""
    if layout.cell_rows is None or layout.file_origin is None:
        cure = f' case.toml can map a header to an id under [columns."{target.name}"], or list it as `unused`'
        findings.problems.append(origin.problem(message + cure, None, first))
    else:
        row = layout.cell_rows[:, unknown[0]]
        findings.problems.append(layout.file_origin.problem(message, int(row[row >= 0].min())))


def _members(layout: Layout, target: Target, exempt: Exemptions, findings: Findings) -> list[Member]:
    given = layout.values.columns
    members = [Member(at, header, layout.unit) for at, header in enumerate(given)]
    if not given.isin(target.ids).all():
        find = _id_finder(target.ids)
        plain = {at: (name, layout.unit) for at, header in enumerate(given) if (name := find(header)) is not None}
        matches = dict(plain)
        for at in set(range(len(given))) - plain.keys():
            found = headers.id_with_unit(given[at], find)
            if found and all(found[0] != name for name, _ in plain.values()):
                matches[at] = found
        members = [Member(at, *matches[at]) for at in sorted(matches)]
        absent = target.ids.difference([member.id for member in members])
        foreign = [at for at in range(len(given)) if at not in matches]
        _refuse_or_pass_over(layout, foreign, absent, target, exempt, findings)
    names = pd.Index([member.id for member in members])
    findings.problems += [
        layout.source.origin.problem("appears twice", None, name) for name in names[names.duplicated()][:1]
    ]
    return members


def _size(unit: str, target: Target) -> Fraction | None:
    """Without a declaration a unit becomes the case's own of its kind; whether that fits is checked once declared."""
    parsed = parse_unit(unit)
    if parsed and (not target.declared or headers.is_energy(unit, target.column)):
        return parsed.size
    return factor(unit, target.column.unit)


def _in_our_units(
    numbers: Array, raw: Array, members: list[Member], hours: Array, target: Target, origin: Origin, findings: Findings
) -> Array:
    units = np.array([member.unit or "" for member in members])
    for unit in map(str, filter(None, np.unique(units))):
        chosen = units == unit
        if (size := _size(unit, target)) is None:
            header = members[int(np.argmax(chosen))].id
            findings.problems.append(origin.problem(headers.wrong_unit(unit, target.column), None, header))
            continue
        numbers = np.where(chosen, headers.converted(numbers, raw, unit, size), numbers)
        if headers.is_energy(unit, target.column):
            numbers = np.where(chosen, numbers / hours[:, None], numbers)
        if target.declared:
            headers.tell_of_units([unit], numbers[:, chosen], target.column, origin, findings)
    return numbers


def _cell_problems(
    mask: Array, message: str, raw: Array, rows: Array, members: list[Member], layout: Layout
) -> list[Problem]:
    """The first cell at fault, and how many are like it."""
    if not mask.any():
        return []
    row, at = np.unravel_index(np.argmax(mask), mask.shape)
    position, cell, origin = members[at].position, raw[row, at], layout.source.origin
    text = (
        message
        if message == "is empty"
        else f"{shown(cell)} {message or cells.why_not_a_number(cell, origin.decimal_comma)}"
    )
    if mask.sum() > 1:
        columns = listed((members[other].id for other in np.flatnonzero(mask.any(axis=0))), 3)
        text += f" (likewise {mask.sum() - 1:,} more cells, of {columns})"
    filled = rows[~mask[:, at]]
    if message == "is empty" and mask[:, at].sum() > 1 and len(filled):
        first, last = layout.source.labels[filled[[0, -1]]]
        text += f"; its values run from {first!r} to {last!r}. Fill the cells, or cut all series to a span without any"
    header = layout.values.columns[position]
    if layout.cell_rows is None or layout.file_origin is None:
        return [origin.problem(text, int(rows[row]), header)]
    if (long_row := layout.cell_rows[rows[row], position]) < 0:
        return [
            origin.problem(
                f"{header!r} has no row for period {layout.source.labels[rows[row]]!r}{text.removeprefix(message)}"
            )
        ]
    return [layout.file_origin.problem(text, int(long_row), header)]


def typed_series(
    layout: Layout, alignment: Alignment, periods: pd.Index, target: Target, exempt: Exemptions, findings: Findings
) -> tuple[pd.DataFrame, Origin] | None:
    """The series as numbers, a row for each period in order; None if it cannot be used."""
    before, origin = len(findings.problems), layout.source.origin
    members = _members(layout, target, exempt, findings)
    values = layout.values
    if len(findings.problems) > before and layout.cell_rows is not None:
        return None  # In long format, a misspelt id also leaves a hole in the right one.
    if not values.shape[1] and origin.rows is not None:
        findings.unread.append(Unread(origin.file, target.name, None, "it has no column of values"))
    if len(members) < values.shape[1]:
        values = values.iloc[:, [member.position for member in members]]
    in_order = np.array_equal(alignment.rows, np.arange(len(values)))
    raw = values.to_numpy() if in_order else values.to_numpy()[alignment.rows]
    if target.column.type == "boolean":
        numbers, unreadable = (found.reshape(raw.shape) for found in cells.to_booleans(raw.ravel()))
        unreadable_as = "is neither true nor false"
    else:
        numbers, unreadable = cells.to_numbers(raw, origin.decimal_comma, headers.takes_shares(target.column))
        unreadable_as = ""
    numbers = _in_our_units(numbers, raw, members, alignment.hours, target, origin, findings)
    faults = [
        (unreadable, unreadable_as),
        (np.isnan(numbers) & ~unreadable & (not target.may_have_gaps), "is empty"),
        *out_of_range(numbers, target.column),
    ]
    for mask, message in faults:
        findings.problems += _cell_problems(mask, message, raw, alignment.rows, members, layout)
    if len(findings.problems) > before:
        return None
    numbers = numbers if alignment.mean is None else alignment.mean @ numbers
    if target.column.type == "boolean":
        numbers = true_throughout(numbers)
    ids = pd.Index([member.id for member in members], dtype=TEXT)
    unchecked = () if target.declared else tuple({member.unit for member in members if member.unit} | {*origin.units})
    origin = origin.of_rows(alignment.rows) if alignment.mean is None else replace(origin, rows=None)
    return pd.DataFrame(numbers, periods.rename("period"), ids, copy=False), replace(origin, units=unchecked)
