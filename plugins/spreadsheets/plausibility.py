"""Warnings about a valid case that need no plugin's knowledge."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridclear import Case
from gridclear.errors import listed
from gridclear.plugins.spreadsheets.exemptions import Exemptions
from gridclear.plugins.spreadsheets.time.axis import oddities
from gridclear.plugins.spreadsheets.time.source import moments_of
from gridclear.schemas import STANDARD_TABLES, Table


def _time_warnings(case: Case) -> list[str]:
    """By the reading of day and month that fits best."""
    timeline = case.timeline
    found = (
        list(oddities(moments, timeline.chains, timeline.duration[:, 0], timeline.weight[:, 0]))
        for moments in moments_of(case)
    )
    return [f"{case.origin('periods').name}: {message}" for message in min(found, key=len, default=[])]


def _as_seen(name: str) -> str:
    """Without the differences that a reader cannot see."""
    visible = re.sub("[\u00ad\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", name))
    return " ".join(re.sub("[\u2010-\u2015\u2212]", "-", visible).split())


def _lookalikes(case: Case, table: Table) -> Iterator[str]:
    """Ids and labels may differ in letter case alone; groups such as firms and zones hardly do on purpose."""
    frame = case.table(table.name)
    for column in table.columns:
        if column.type != "text" or column.refers_to or column.name not in frame:
            continue
        groups: dict[str, list[str]] = {}
        for name in frame[column.name].dropna().unique().tolist():
            seen = name if name.isascii() and name.isprintable() and "  " not in name else _as_seen(name)
            groups.setdefault(seen if column.name in ("id", "technology") else seen.casefold(), []).append(name)
        if pairs := [" and ".join(map(repr, names)) for names in groups.values() if len(names) > 1]:
            yield (
                f"{case.origin(table.name).name}, column {column.name}: {listed(pairs, 3)} count as different names, "
                "but differ only in letter case or an unseen character such as a no-break space; spell them alike"
            )


def _without_effect(case: Case, table: Table) -> Iterator[str]:
    for switch in sorted({column.needs for column in table.columns if column.needs}):
        off, rows, names = ~case.column(table.name, switch), np.zeros(case.count(table.name), dtype=bool), []
        for column in (column for column in table.columns if column.needs == switch):
            given = case.column(table.name, column.name)
            idle = off & given.astype(bool) & ~pd.isna(given) & (given != column.default)
            if idle.any() and not Exemptions(case.unused).cover(table.name, column.name):
                rows |= idle
                names.append(column.name)
        if names:
            whose = listed(case.ids(table.name)[rows])
            yield (
                f"{case.origin(table.name).name}: {listed(names, 10)} of {whose} can have no "
                f"effect without {switch} = true; set that, or clear the cells"
            )


def _used_after_all(case: Case) -> Iterator[str]:
    """`unused` silences a warning; it switches nothing off."""
    used = [name for name in STANDARD_TABLES if case.count(name)]
    used += [
        f"{name}.{column.name}"
        for name in used
        for column in STANDARD_TABLES[name].columns
        if not column.needs and (column.name in case.tables[name] or f"{name}.{column.name}" in case.series)
    ]
    if names := [name for name in case.unused if name in used]:
        yield f"`unused` lists {listed(names)}, but gridclear uses what has its own names; rename or remove the data"


def case_warnings(case: Case) -> list[str]:
    found = [*case.warnings, *_time_warnings(case), *_used_after_all(case)]
    for table in case.schemas.values():
        found += [*_lookalikes(case, table), *_without_effect(case, table)] if case.count(table.name) else []
    return found
