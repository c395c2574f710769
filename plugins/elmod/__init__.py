"""ELMOD's data preparation (3.3): functions, and a preset of technology defaults."""

from gridclear.plugins.elmod.preparation import (
    line_parameters,
    marginal_cost,
    spread_demand,
    wind_availability,
    wind_speed_at_height,
)
from gridclear.plugins.elmod.preset import Elmod

__all__ = ["Elmod", "line_parameters", "marginal_cost", "spread_demand", "wind_availability", "wind_speed_at_height"]
