"""Checks the ids and values of a `TABLE.COLUMN` series, and converts its units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pandas as pd

from gridclear.arrays import TEXT, Array
from gridclear.errors import InputError, Problem, listed, nearest, refuse, suggestion
from gridclear.plugins.spreadsheets import cells, headers
from gridclear.plugins.spreadsheets.exemptions import Exemptions
from gridclear.plugins.spreadsheets.series.layouts import Layout
from gridclear.plugins.spreadsheets.time.alignment import Alignment
from gridclear.plugins.spreadsheets.time.spellings import is_summary
from gridclear.plugins.spreadsheets.units import ambiguity, factor, parse_unit
from gridclear.reader import (
    Findings,
    Origin,
    Unread,
    out_of_range,
    shown,
    to_text,
    without_rounding_errors,
)
from gridclear.schemas import Column

_TRUTH = "true or false"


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

    @property
    def is_provisional(self) -> bool:
        """Whether the units that it is given in are checked only later, by `unit_problems`."""
        return not self.declared or self.column.unit_by is not None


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
        remarks = 2 * cells.are_numbers(raw).sum() <= (to_text(raw.astype(object)) != "").sum()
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
        # At once, since in long format a misspelt id also leaves a hole in the right one.
        raise InputError([layout.file_origin.problem(message, int(row[row >= 0].min()))])


def _members(layout: Layout, target: Target, exempt: Exemptions, findings: Findings) -> list[Member]:
    given = layout.values.columns
    members = [Member(at, header, layout.unit) for at, header in enumerate(given.tolist())]
    if not set(target.ids.tolist()).issuperset(given.tolist()):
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
    if ambiguity(unit):
        return None
    if parsed and (target.is_provisional or headers.is_energy(unit, target.column)):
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
        if not target.is_provisional:
            headers.tell_of_units([unit], numbers[:, chosen], target.column, origin, findings)
    if origin.units and not target.is_provisional:
        numbers = numbers * [_remaining(origin.units.get(member.id, ""), target.column) for member in members]
    return numbers


def _remaining(unit: str, column: Column) -> float:
    """The factor from the case's own unit of that kind, which an undeclared series took, to the column's."""
    parsed, whole = parse_unit(unit), factor(unit, column.unit)
    return float(whole / parsed.size) if parsed and whole else 1.0


def _cell_problems(
    mask: Array, message: str, raw: Array, rows: Array, members: list[Member], layout: Layout, column: Column
) -> list[Problem]:
    """The first cell at fault, and how many are like it."""
    if not mask.any():
        return []
    row, at = np.unravel_index(np.argmax(mask), mask.shape)
    position, cell, origin = members[at].position, raw[row, at], layout.source.origin
    text = (
        message
        if message == "is empty"
        else f"{shown(cell)} {message or cells.why_unreadable(column, cell, origin.decimal_comma)}"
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
    layout: Layout, alignment: Alignment, target: Target, exempt: Exemptions, findings: Findings
) -> tuple[Array, pd.Index, bool, Origin]:
    """The alignment's rows as numbers, with their ids and whether they are true and false."""
    findings, origin = replace(findings, problems=[]), layout.source.origin
    members = _members(layout, target, exempt, findings)
    values = layout.values
    if not values.shape[1] and origin.rows is not None:
        findings.unread.append(Unread(origin.file, target.name, None, "it has no column of values"))
    if len(members) < values.shape[1]:
        values = values.iloc[:, [member.position for member in members]]
    in_order = np.array_equal(alignment.rows, np.arange(len(values)))
    raw = values.to_numpy() if in_order else values.to_numpy()[alignment.rows]
    is_switch = target.column.type == "boolean" or (not target.declared and cells.are_truth_words(raw))
    column = Column(target.column.name, type="boolean") if is_switch else target.column
    numbers, unreadable = cells.read_as(column, raw, origin.decimal_comma)
    numbers = _in_our_units(numbers, raw, members, alignment.hours, target, origin, findings)
    numbers = without_rounding_errors(numbers, target.column)
    faults = [
        (unreadable, ""),
        (np.isnan(numbers) & ~unreadable & (not target.may_have_gaps), "is empty"),
        *out_of_range(numbers, column),
    ]
    for mask, message in faults:
        findings.problems += _cell_problems(mask, message, raw, alignment.rows, members, layout, column)
    refuse(findings.problems)
    ids = pd.Index([member.id for member in members], dtype=TEXT)
    unchecked = _stated_units(raw, members, is_switch) | dict(origin.units) if target.is_provisional else {}
    return numbers, ids, is_switch, replace(origin.of_rows(alignment.rows), units=unchecked)


def _stated_units(raw: Array, members: list[Member], is_switch: bool) -> dict[str, str]:
    """By id: that of the header, or else what the cells show."""
    if is_switch:
        return {member.id: _TRUTH for member in members}
    shown_units = np.where(cells.shows_percent(raw).any(axis=0), "%", "")
    return {m.id: unit for m, in_cells in zip(members, shown_units, strict=True) if (unit := m.unit or str(in_cells))}


def unit_problems(target: Target, origin: Origin, table: pd.DataFrame) -> list[Problem]:
    """Of a series that was converted before the unit of its column was known."""
    if not target.declared or not origin.units or target.column.type == "boolean":
        return []
    for column, rows in headers.for_rows(target.column, table):
        ids = set(table["id"][rows]) if target.column.unit_by and "id" in table else origin.units
        for name, unit in origin.units.items():
            if name in ids and factor(unit, column.unit) is None:
                message = "holds true or false, and not numbers" if unit == _TRUTH else headers.wrong_unit(unit, column)
                return [origin.problem(message, None, name)]
    return []
