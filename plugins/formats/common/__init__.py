"""What the readers share. A reader turns `SourceTable`s into `Part`s, and its `Reading` makes the case of them."""

# ruff: noqa: F401
from gridclear.plugins.formats.common.folder import SourceFolder, any_case
from gridclear.plugins.formats.common.islands import islands
from gridclear.plugins.formats.common.parts import Columns, Part, Parts, on_rows, split_series, stacked
from gridclear.plugins.formats.common.reading import Reading
from gridclear.plugins.formats.common.table import Derived, Number, SourceTable, Text, number_texts, records_table
from gridclear.plugins.formats.common.units import Curve, curve_part, startup_columns
