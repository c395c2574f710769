"""What the data leave open. docs/backcast.md explains each value."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    """Chosen by calibrate.py on 2017 and 2018 alone."""

    net_share: float = 0.96
    """Of a plant's listed capacity, what reaches the market."""
    unlisted_share: float = 0.1
    """Of the load above BASE_LOAD, what plants meet that the fleet does not list."""
    heat_led_share: float = 0.3
    """MW of output that each MW of heat extraction forces in midwinter, for a steam plant."""
    coal_delivery: float = 0.5
    """EUR for a MWh of hard coal, from the port to the plant."""
    markup_slope: float = 0.5
    """EUR/MWh that bids rise by for each GW of residual load above the year's mean."""
    winter_premium: float = 2.0
    """EUR/MWh that bids rise by in midwinter, and fall by in midsummer."""


BASE_LOAD = 35_000.0  # MW, about the lowest of a year.
GAS_POWER_TO_HEAT = 2.0  # Relative to a steam plant's.
SUMMER_HEAT = 0.2  # Relative to midwinter's.
COLDEST_DAY = 20
PREMIUMS = {"wind onshore": 50.0, "wind offshore": 140.0}  # EUR/MWh. All other renewables take no notice of the price.
FURTHER_IMPORTS = 200.0  # EUR/MWh, beyond the observed trade.
RESERVE_SHORTAGE = 100.0  # EUR/MW for an hour.
LOWEST_PRICE, HIGHEST_PRICE = -500.0, 3000.0  # The exchange's limits.
HOURS_OF_A_PEAK = 4  # Over which a plant earns its start.
BLOCK = 2_000.0  # MW that are committed together.
