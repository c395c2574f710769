"""Declarations of tables, options and results. Validation and the column reference derive from them."""

from gridclear.schemas.columns import Column, Rule, Table
from gridclear.schemas.options import Options, Settings
from gridclear.schemas.results import Summary

__all__ = ["Column", "Options", "Rule", "Settings", "Summary", "Table"]
