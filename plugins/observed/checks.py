"""Rechecks the comparison from the observations and the result's other tables."""

import numpy as np
import pandas as pd

from gridclear import Audit, Result
from gridclear.errors import refusal
from gridclear.plugins.observed.fit import KEYS, by_period, fit_table, side_by_side, summary_of


def _same(audit: Audit, name: str, stated: object, expected: object) -> None:
    ours, theirs = np.asarray(expected, dtype=float).ravel(), np.asarray(stated, dtype=float).ravel()
    audit.equal(name, theirs, ours, [""] * len(ours), where=~(np.isnan(ours) & np.isnan(theirs)), tolerance=1e-6)


def _in_order(result: Result, table: str, expected: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    stated = result.read(table, list(expected.columns)).astype(dict.fromkeys(keys, str))
    if len(stated) != len(expected) or stated.duplicated(keys).any():
        raise refusal(table, f"must have exactly one row for each {' and '.join(keys)}")
    return expected[keys].astype(str).merge(stated, how="left", on=keys)


def verify(result: Result, audit: Audit) -> None:
    if result.read("observations", KEYS).duplicated().any():
        raise refusal("observations", "has a period twice for one name")
    observations = side_by_side(result, by_period(result, "observed"))
    stated = _in_order(result, "observations", observations, ["period", *KEYS])
    _same(audit, "modelled values beside the observed", stated["modelled"], observations["modelled"])
    fit = fit_table(result, observations)
    figures = fit.columns.drop(KEYS)
    _same(audit, "fit to the observations", _in_order(result, "fit", fit, KEYS)[figures], fit[figures])
    summary = summary_of(fit)
    _same(audit, "fit in the summary", [result.summary.get(name) for name in summary], list(summary.values()))
