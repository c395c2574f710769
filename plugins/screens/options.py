"""The options of `screens`."""

from typing import Literal

from pydantic import Field

from gridclear import Options

TOLERANCE = 1e-3
"""MW. What `verify` lets a quantity be off by is no shortfall, no output and no room on a line."""


class ScreensOptions(Options):
    zones: str | None = Field(
        None,
        description="The column of `nodes` that names the zones, or `none`; the default is the market's, or `zone`",
    )
    fringe: str | list[str] | None = Field(
        None, description="Firms, apart by commas, that stand for many small owners; the default is one named `fringe`"
    )
    threshold: float = Field(1.1, gt=0, description="Residual supply index below which hours are counted")
    imports: Literal["capacity", "flow", "none"] = Field(
        "capacity", description="What a zone can import: up to its borders' capacity, what it did import, or nothing"
    )
    storage: Literal["power", "output"] = Field(
        "power", description="What a storage has available: its full power, or only what it did discharge"
    )
    withhold_all: bool = Field(False, description="A firm can withhold must-take and minimum output too")
    placeholder: float = Field(
        999_999.0, gt=0, description="MW from which a capacity is no real one, and counts only as far as it is used"
    )
