"""The options of `observed`."""

from pydantic import Field

from gridclear import Options


class ObservedOptions(Options):
    prices: str | None = Field(
        None, description="A CSV or Parquet file of observed prices: one column, or one for each zone or node"
    )
    generation: str | None = Field(None, description="Likewise of observed output, with a column for each technology")
    names: dict[str, str] = Field(
        {},
        description="By header, the zone, node or technology that it stands for; `a + b` is a sum of technologies",
    )
