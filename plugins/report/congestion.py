"""How often and how dearly each line is congested."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from gridclear import Result
from gridclear.arrays import Array

_ROUNDING = 1e-4


@dataclass(frozen=True)
class Loads:
    """Each is period x line."""

    flow: Array
    loading: Array
    shadow_price: Array
    overload: Array

    @classmethod
    def of(cls, result: Result, spans: list[slice]) -> "Loads":
        shape = (sum(span.stop - span.start for span in spans), result.case.count("lines"))

        def column(name: str) -> Array:
            if name not in result.columns("lines"):
                return np.zeros(shape)
            return np.nan_to_num(np.vstack([result.array("lines", name, periods=span) for span in spans]))

        return cls(*(column(field.name) for field in fields(cls)))

    @property
    def is_overloaded(self) -> Array:
        """A reliability margin puts the limit below the capacity."""
        return (self.loading > 1 + _ROUNDING) | (self.overload > _ROUNDING * np.abs(self.flow))

    @property
    def is_at_limit(self) -> Array:
        return ((self.shadow_price > _ROUNDING) | (self.loading > 1 - _ROUNDING)) & ~self.is_overloaded


def by_line(result: Result) -> pd.DataFrame:
    """A row for each line, in the case's order."""
    hours, sums = result.case.timeline.hours[:, 0], np.zeros((4, result.case.count("lines")))
    highest = np.zeros(result.case.count("lines"))
    for span in result.spans:
        loads = Loads.of(result, [span])
        rent = loads.shadow_price * np.abs(loads.flow)
        figures = [loads.is_at_limit, loads.is_overloaded, loads.loading / hours.sum(), rent]
        sums += [hours[span] @ figure for figure in figures]
        highest = np.maximum(highest, loads.loading.max(axis=0))
    return pd.DataFrame(
        {
            "line": result.case.ids("lines"),
            "from": result.case.column("lines", "from_node"),
            "to": result.case.column("lines", "to_node"),
            "at its limit [h]": sums[0],
            "overloaded [h]": sums[1],
            "mean loading [%]": 100 * sums[2],
            "highest loading [%]": 100 * highest,
            "shadow price × flow [currency]": sums[3],
        }
    )


def congested_hours(lines: pd.DataFrame) -> pd.Series:
    return lines["at its limit [h]"] + lines["overloaded [h]"]


def most_congested(lines: pd.DataFrame) -> pd.DataFrame:
    hours = congested_hours(lines)
    return lines.loc[hours[hours > 0].sort_values(ascending=False, kind="stable").index].reset_index(drop=True)
