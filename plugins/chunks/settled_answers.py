"""A settled stage's answer, kept for the later rounds in which other stages rest on it."""

import numpy as np
import pandas as pd

from gridclear.algorithm import Answer
from gridclear.plugins.chunks.subproblem import Pieces, arrays_in

_OF_ROWS = ("duals", "unpriced", "price_rule")


def as_tables(answer: Answer, prefix: str) -> dict[str, pd.DataFrame]:
    """None are made of an answer that says more than its numbers."""
    if answer.status != "optimal" or answer.notes or answer.duals is None or not answer.prices_support_dispatch:
        return {}
    by_row = {name: getattr(answer, name) for name in _OF_ROWS if getattr(answer, name) is not None}
    return {f"{prefix}columns": pd.DataFrame({"x": answer.x}), f"{prefix}rows": pd.DataFrame(by_row)}


def read_answer(pieces: Pieces) -> Answer:
    vectors = arrays_in(pieces["columns"]) | arrays_in(pieces["rows"])
    return Answer("optimal", is_tie_broken=True).replace(**{name: np.array(v) for name, v in vectors.items()})
