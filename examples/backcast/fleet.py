"""From the list of plants to blocks that bid: their costs, what they have available, and what heat demand forces."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from inputs import Year
from parameters import BLOCK, COLDEST_DAY, GAS_POWER_TO_HEAT, HOURS_OF_A_PEAK, SUMMER_HEAT, Parameters

_TECHNOLOGIES = {"combined cycle gas turbine": "ccgt", "open cycle gas turbine": "ocgt"}
_QUICK = ("ocgt", "oil")  # They start within the hour, and are not committed.
_MOST_CO2_OF_A_FUEL = 0.45  # t/MWh. Lignite has 0.41, so a larger factor is for a MWh of electricity.
_MOTHBALLED_BELOW = 0.5  # Mean availability.
_USUAL_AVAILABILITY = 0.82  # The fleet's in 2017 and 2018, for a year without reports.
_SEASON = 29 * 24  # Hours.


@dataclass(frozen=True)
class Fleet:
    """`units` has the columns of a case's generators. The series have hours down and units across."""

    units: pd.DataFrame
    available: pd.DataFrame
    cost: pd.DataFrame


def _availability(year: Year) -> pd.DataFrame:
    """As a share. A plant without a report follows the season of those with its fuel.

    Some reports are of a whole site, and so exceed their plant. Reactors are refuelled in turn, and have no season.
    """
    plants = year.plants
    reported = (year.available / np.maximum(year.available.max(), plants["maxPower"][year.available.columns])).clip(
        0, 1
    )
    in_use = plants.loc[reported.columns[reported.mean() > _MOTHBALLED_BELOW]]

    def usual(fuel: str) -> pd.Series:
        peers = in_use["maxPower"][in_use["fuel"] == fuel]
        peers = peers if len(peers) else in_use["maxPower"]
        if peers.empty:
            return pd.Series(_USUAL_AVAILABILITY, reported.index)
        share = reported[peers.index] @ peers / peers.sum()
        if fuel == "uranium":
            return pd.Series(reported[peers.index].mean().median(), share.index)
        return share.rolling(_SEASON, center=True, min_periods=1).mean()

    by_fuel = {fuel: usual(fuel) for fuel in plants["fuel"].unique()}
    return pd.DataFrame({name: reported.get(name, by_fuel[fuel]) for name, fuel in plants["fuel"].items()})


def _emission_factors(year: Year) -> pd.Series:
    """For each MWh of electricity. The years differ in what their factors are for, and within one year so does oil."""
    given = year.plants["fuel"].map(year.emissions)
    return given.where(given > _MOST_CO2_OF_A_FUEL, given / year.plants["efficiency"])


def _costs(year: Year, parameters: Parameters) -> pd.DataFrame:
    plants = year.plants
    delivery = parameters.coal_delivery * (plants["fuel"] == "hard coal")
    fuel = (year.fuel_prices[plants["fuel"]].set_axis(plants.index, axis=1) + delivery) / plants["efficiency"]
    return fuel + np.outer(year.fuel_prices["co2"], _emission_factors(year)) + plants["variableCosts"]


def season(year: Year) -> np.ndarray:
    """By hour: a cosine, from 1 in midwinter to -1 in midsummer."""
    return np.cos(2 * np.pi * (np.arange(len(year.load)) / 24 - COLDEST_DAY) / 365)


def _heat_led(year: Year, parameters: Parameters) -> pd.DataFrame:
    """The share of each plant that heat demand keeps running. Without temperatures, it follows the season."""
    plants, hours = year.plants, year.load.index
    winter = (1 + season(year)) / 2
    heat = plants["maxExtraction"] * (plants["heatExtraction"].str.lower() == "yes")
    power = parameters.heat_led_share * heat * np.where(plants["fuel"] == "natural gas", GAS_POWER_TO_HEAT, 1.0)
    shares = np.outer(SUMMER_HEAT + (1 - SUMMER_HEAT) * winter, (power / plants["maxPower"]).clip(0, 1))
    return pd.DataFrame(shares, hours, plants.index)


def _block_names(plants: pd.DataFrame, mean_cost: pd.Series) -> pd.Series:
    """Plants of one technology and like cost form a block, so that a year's commitment takes minutes."""
    in_order = plants.loc[mean_cost.sort_values(kind="stable").index]
    middle = in_order.groupby("technology")["maxPower"].cumsum() - in_order["maxPower"] / 2
    return (in_order["technology"] + " " + (middle // BLOCK + 1).astype(int).astype(str))[plants.index]


def _merged(plants: pd.DataFrame, names: pd.Series, available: pd.DataFrame, cost: pd.DataFrame) -> Fleet:
    """Sizes add up, and all else is weighted by size."""
    capacity = plants["maxPower"].groupby(names).sum()
    weight = plants["maxPower"] / plants["maxPower"].groupby(names).transform("sum")
    means = plants.select_dtypes("number").mul(weight, axis=0).groupby(names).sum()
    units = means.assign(capacity=capacity, technology=plants["technology"].groupby(names).first())
    return Fleet(units, available.T.groupby(names).sum().T, (cost * weight).T.groupby(names).sum().T)


def _with_commitment(blocks: Fleet) -> Fleet:
    """Ramps are left out: in an hour each plant can cross its whole range."""
    units, is_quick = blocks.units, blocks.units["technology"].isin(_QUICK)
    start_cost = units["hotStartCosts"] / HOURS_OF_A_PEAK  # A relaxed price would put all of it into one hour.
    committed = pd.DataFrame(
        {
            "min_share": units["min_share"],
            "startup_cost": start_cost * blocks.available.mean(),
            "min_up": units["minOperatingTime"].round(),
            "min_down": units["minDowntime"].round(),
        }
    )
    generators = units[["technology", "capacity"]].assign(committable=~is_quick).join(committed[~is_quick])
    return Fleet(generators, blocks.available, blocks.cost + is_quick * start_cost)


def thermal_fleets(year: Year, parameters: Parameters) -> tuple[Fleet, Fleet]:
    """What follows the price, and what follows the demand for heat."""
    plants = year.plants.replace({"technology": _TECHNOLOGIES})
    plants["min_share"] = plants["minPower"] / plants["maxPower"]
    available = _availability(year) * plants["maxPower"] * parameters.net_share
    cost, forced = _costs(year, parameters), available * _heat_led(year, parameters)
    flexible = _with_commitment(_merged(plants, _block_names(plants, cost.mean()), available - forced, cost))
    heating = plants.index[forced.any()]
    names = plants["technology"][heating] + " heat-led"
    heat_led = _merged(plants.loc[heating], names, forced[heating], cost[heating])
    units = heat_led.units[["technology", "capacity"]].assign(must_take=True)
    return flexible, Fleet(units, heat_led.available, heat_led.cost)
