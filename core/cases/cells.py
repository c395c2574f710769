"""Cells and headers as text, and the plain values that gridclear itself writes."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from gridclear.arrays import Array

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*[1-9]|\.0)?")


def missing(column: pd.Series) -> Array:
    """A mask, without the cost of making a Series of it."""
    return np.asarray(column.array.isna())


def as_array(column: pd.Series) -> Array:
    """Numbers, with NaN for a blank, or else the cells as they are."""
    numeric = pd.api.types.is_numeric_dtype(column.dtype)
    return column.to_numpy(dtype=float, na_value=np.nan) if numeric else column.to_numpy(dtype=object)


def header_key(name: object) -> str:
    """`Marginal Cost`, `marginal-cost` and `MarginalCost` share a key."""
    return "".join(as_text(name).split()).replace("_", "").replace("-", "").casefold()


def header_named(frame: pd.DataFrame, name: str) -> Any:
    """The frame's own spelling of it, or None."""
    return next((header for header in frame.columns if header_key(header) == header_key(name)), None)


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None or pd.isna(cell) is True else str(cell)


def to_text(cells: Array) -> Array:
    with suppress(TypeError):  # Not all are text.
        if "".join(texts := list(cells)).isascii():
            return np.array(list(map(str.strip, texts)), dtype=object)
    return np.array([as_text(cell) for cell in cells], dtype=object)


def plain_numbers(cells: Array) -> tuple[Array, Array]:
    """The numbers, with NaN for a blank and 1 and 0 for true and false, and a mask of the cells that are none."""
    with suppress(ValueError, TypeError):
        return cells.astype(float, copy=False), np.zeros(cells.shape, dtype=bool)
    texts = pd.Series(to_text(cells.ravel()), dtype=object).str.casefold()
    texts = texts.mask(texts == "true", "1").mask(texts == "false", "0")
    is_number = pd.to_numeric(texts, errors="coerce").notna()
    # Python's own conversion, since that of pandas can miss the last digit.
    numbers = texts.where(is_number, "nan").to_numpy().astype(float)
    return numbers.reshape(cells.shape), (~is_number & (texts != "")).to_numpy().reshape(cells.shape)


def numbers_or_texts(texts: list[str]) -> Array:
    """A column of unknown meaning: numbers if that loses nothing (`007` would lose), else text."""
    if any(texts) and all(_PLAIN_NUMBER.fullmatch(text) for text in texts if text):
        numbers = np.array([float(text or "nan") for text in texts])
        if all(as_text(float(number)) == text.removesuffix(".0") for number, text in zip(numbers, texts, strict=True)):
            return numbers
    return np.array([text or None for text in texts], dtype=object)


def column_texts(frame: pd.DataFrame, name: str) -> Array:
    """A column of a table that may not be declared yet; blanks if it is absent."""
    if (header := header_named(frame, name)) is None:
        return np.full(len(frame), "", dtype=object)
    codes, distinct = pd.factorize(frame[header])
    texts: Array = np.append(to_text(np.asarray(distinct, dtype=object)), "")[codes]
    return texts
