"""The options of `market`."""

from typing import Literal

from pydantic import Field

from gridclear import Options


class MarketOptions(Options):
    reference_price: float | None = Field(None, gt=0, description="Reference price of demands that have none")
    elasticity: float | None = Field(None, le=0, description="Elasticity of demands that have none; ELMOD uses -0.25")
    co2_price: float = Field(0.0, ge=0, description="Price of a tonne of CO2")
    value_of_lost_load: float | None = Field(None, gt=0, description="Price at which fixed demand may be shed")
    value_of_surplus: float | None = Field(
        None, description="Cost of spilling a MWh that nobody takes, with either sign; prices stop at minus that"
    )
    costs_at_size_zero: bool = Field(
        False, description="A row of size 0 keeps its fixed costs, inflow and initial level, as in MATPOWER and PyPSA"
    )
    energy_loops: Literal["refuse", "warn"] = Field(
        "refuse", description="What to do about converters that make energy by running in a loop"
    )
    memory: float | None = Field(
        None,
        gt=0,
        description="GB that one model may take; empty is what the machine, a container or `ulimit -v` leaves",
    )

    @property
    def price_floor(self) -> float | None:
        return None if self.value_of_surplus is None else -abs(self.value_of_surplus)
