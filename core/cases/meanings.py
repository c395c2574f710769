"""What an unknown name likely means: by the names that other tools use, else by its spelling."""

from collections.abc import Collection, Mapping

from gridclear.cases.cells import header_key
from gridclear.cases.headers import header_keys
from gridclear.errors import nearest
from gridclear.schemas import other_names


def _likely(name: str, candidates: Collection[str], synonyms: Mapping[str, str], cutoff: float) -> str | None:
    keys = sorted(header_keys(name), key=len, reverse=True)
    for key in keys:
        for ours in candidates:
            if key in map(header_key, [ours, *synonyms.get(ours, "").split()]):
                return ours
    by_key = {header_key(ours): ours for ours in candidates}
    for key in keys:
        if close := nearest(key, by_key, cutoff):
            return by_key[close]
    # Such as `line_capacity` or `generators 2030`.
    return next((ours for key, ours in by_key.items() if len(key) > 4 and any(key in whole for whole in keys)), None)


def likely_table(name: str, candidates: Collection[str]) -> str | None:
    return _likely(name, candidates, other_names.TABLES, 0.8)


def likely_column(table: str, header: str, candidates: Collection[str], cutoff: float = 0.8) -> str | None:
    return _likely(header, candidates, other_names.COLUMNS.get(table, {}), cutoff)


def did_you_mean(likely: str | None) -> str:
    return f"did you mean {likely!r}?" if likely else ""
