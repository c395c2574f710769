"""A series whose columns are sums of a few profiles, such as a region's wind or a fuel's price."""

from __future__ import annotations

from collections import UserDict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridclear.arrays import TEXT, Array, Sparse, positions_in

MAP_ENDING = ".map"


@dataclass(frozen=True, eq=False)
class Shared:
    profiles: pd.DataFrame
    """Period x profile."""
    terms: pd.DataFrame
    """The rows of `SERIES_MAP`."""

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Shared:
        """With equal columns kept once, under the first one's id."""
        numbers, candidates, firsts = frame.to_numpy(), dict[int, int](), []
        for at, column in enumerate(numbers.T):
            first = candidates.setdefault(hash(column.tobytes()), at)
            firsts.append(first if np.array_equal(numbers[:, first], column) else at)
        terms = pd.DataFrame({"id": frame.columns, "profile": frame.columns[firsts]})
        return cls(frame.iloc[:, np.unique(firsts)], terms)

    def __len__(self) -> int:
        return len(self.profiles)

    @cached_property
    def columns(self) -> pd.Index:
        """The ids in the map, and then those that have a column of their own."""
        mapped = pd.Index(self.terms["id"].unique(), dtype=TEXT)
        named = {*mapped.tolist(), *self.terms["profile"].tolist()}
        return mapped.append(
            pd.Index([name for name in self.profiles.columns.tolist() if name not in named], dtype=TEXT)
        )

    def _term(self, name: str) -> Array:
        if name not in self.terms:
            return np.ones(len(self.terms))
        return self.terms[name].to_numpy(dtype=float, na_value=1.0)

    @cached_property
    def weights(self) -> Sparse:
        """Id x profile. The last column is for a profile that is 1 throughout."""
        count, mapped = self.profiles.shape[1], self.terms["id"].nunique()
        used = np.where(self.terms["profile"].isna(), count, positions_in(self.profiles.columns, self.terms["profile"]))
        rows = np.append(positions_in(self.columns, self.terms["id"]), np.arange(mapped, len(self.columns)))
        columns = np.append(used, positions_in(self.profiles.columns, self.columns[mapped:]))
        factors = np.append(self._term("factor") / self._term("efficiency"), np.ones(len(self.columns) - mapped))
        weights = sp.csr_array((factors, (rows, columns)), shape=(len(self.columns), count + 1))
        weights.eliminate_zeros()
        return weights

    def to_numpy(self, periods: Any = slice(None), ids: Array | None = None) -> Array:
        given = self.profiles.to_numpy()[periods]
        weights = self.weights if ids is None else self.weights[ids]
        if (np.diff(weights.indptr) == 1).all() and (weights.indices < given.shape[1]).all():
            scaled: Array = np.take(given, weights.indices, axis=1) * weights.data
            return scaled
        values: Array = (weights @ np.vstack([given.T, np.ones(len(given))])).T
        return values

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.to_numpy(), self.profiles.index, self.columns, copy=False)

    def with_profiles(self, profiles: pd.DataFrame) -> Shared:
        """The same profiles over other periods."""
        other = Shared(profiles, self.terms)
        other.__dict__.update(columns=self.columns, weights=self.weights)
        return other


class SeriesByName(UserDict[str, pd.DataFrame]):
    """A case's series. A shared one is spelt out, a column for each id, only for whoever asks for it by name."""

    def __init__(self, given: Any = ()) -> None:
        self._shared: dict[str, Shared] = {}
        held: Any = given.as_stored() if isinstance(given, SeriesByName) else given
        super().__init__(held)

    def __getitem__(self, name: str) -> pd.DataFrame:
        held: Any = self.data[name]
        if isinstance(held, Shared):
            # The frame is kept, so that a change to it reaches the solver.
            self._shared[name], self.data[name] = held, held.frame()
        return self.data[name]

    def as_stored(self) -> dict[str, pd.DataFrame | Shared]:
        """Each in its shared form, unless it has none or was changed since."""
        unchanged = {
            name: shared
            for name, shared in self._shared.items()
            if isinstance(self.data.get(name), pd.DataFrame) and self.data[name].equals(shared.frame())
        }
        return {name: unchanged.get(name, held) for name, held in self.data.items()}


def rows_of(series: pd.DataFrame | Shared, rows: Any) -> pd.DataFrame | Shared:
    return series.with_profiles(series.profiles.iloc[rows]) if isinstance(series, Shared) else series.iloc[rows]


def numbers_of(series: pd.DataFrame | Shared, rows: Any = slice(None)) -> Array:
    return series.to_numpy(rows) if isinstance(series, Shared) else series.to_numpy()[rows]


def in_two_tables(given: dict[str, Any]) -> dict[str, Any]:
    """With each shared series as its profiles and its map, as they are stored."""
    shared = {name: held for name, held in given.items() if isinstance(held, Shared)}
    maps = {name + MAP_ENDING: held.terms for name, held in shared.items() if name + MAP_ENDING not in given}
    return given | {name: held.profiles for name, held in shared.items()} | maps
